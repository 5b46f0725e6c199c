import cv2
import pytest

from rig.errors import CameraError
from rig.hardware import camera_devices
from rig.hardware.camera import Camera
from rig.hardware.camera_controls import lock_controls
from rig.hardware.simulated.book import Book
from rig.hardware.simulated.camera import SimulatedCapture
from rig.hardware.simulated.faults import FaultKind
from rig.hardware.simulated.renderer import Optics, Renderer

SIZE = (160, 120)


@pytest.fixture
def simulator(simulate):
    return simulate(start=(150, 150))


@pytest.fixture
def capture(simulator):
    return SimulatedCapture(simulator, Renderer(Book(), Optics(SIZE)))


@pytest.fixture
def camera(simulator, capture):
    with Camera(capture, "0", SIZE, simulator.clock) as camera:
        yield camera


def frames_during(seconds, camera, simulator):
    frames = []
    with camera.listening(frames.append):
        simulator.clock.sleep(seconds)
    return frames


def test_frames_are_fresh_after_a_long_pause(camera, simulator):
    simulator.clock.sleep(10)
    began = simulator.clock.now()
    frames = frames_during(1, camera, simulator)
    assert frames[0].time >= began
    assert len(frames) == pytest.approx(30, abs=1)
    assert camera.frame_rate == pytest.approx(30)
    assert not any(frame.missed_before for frame in frames)


def test_stale_frames_keep_their_true_time(camera, simulator):
    simulator.faults.struck_at[FaultKind.STALE_FRAMES] = 0
    newest = frames_during(1, camera, simulator)[-1]
    assert simulator.clock.now() - newest.time == pytest.approx(4.5 / 30, abs=0.6 / 30)


def test_dropped_frames_are_counted(camera, simulator):
    simulator.faults.struck_at[FaultKind.DROPPED_FRAMES] = simulator.clock.now() + 0.51
    assert sum(frame.missed_before for frame in frames_during(2, camera, simulator)) == 30
    camera.check()


@pytest.mark.parametrize(
    ("fault", "message"), [("frozen-frames", "frozen"), ("black-frames", "black"), ("unplug-camera", "stopped sending")]
)
def test_a_dead_camera_is_noticed_and_its_frames_are_withheld(fault, message, camera, simulator):
    camera.still()
    simulator.faults.struck_at[FaultKind(fault)] = 0
    assert len(frames_during(0.5, camera, simulator)) <= 1
    with pytest.raises(CameraError, match=message):
        camera.still()


def test_a_substituted_frame_size_is_reported(simulator, capture):
    with Camera(capture, "0", (640, 480), simulator.clock) as camera:
        assert camera.frame_size == SIZE
        assert "160x120" in camera.warnings[0]


def test_a_camera_that_never_starts(simulator, capture):
    simulator.faults.struck_at[FaultKind.UNPLUG_CAMERA] = 0
    with pytest.raises(CameraError, match="no frames"), Camera(capture, "0", SIZE, simulator.clock):
        pass


def test_locking_holds_every_control(camera, capture):
    locked = camera.lock()
    assert (locked.exposure, locked.warnings) == (pytest.approx(0.005), ())
    switches = (cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_AUTO_WB, cv2.CAP_PROP_AUTOFOCUS)
    assert [capture.get(switch) for switch in switches] == [1, 0, 0]


def test_locking_keeps_the_brightness_when_the_camera_misreports_its_exposure(camera, capture):
    automatic = camera.still().mean()
    capture.set(cv2.CAP_PROP_EXPOSURE, 12)
    camera.lock()
    assert camera.still().mean() == pytest.approx(automatic, rel=0.12)


def test_controls_that_claim_success_but_do_not_hold_are_named(camera, capture, mocker):
    mocker.patch.object(capture, "set", return_value=True)
    warnings = " ".join(camera.lock().warnings)
    assert all(f"{name} did not lock" in warnings for name in ("exposure", "white balance", "focus"))


@pytest.mark.parametrize(("backend", "mode", "exposure"), [("V4L2", 1, 78), ("DSHOW", 0, -7), ("MSMF", 0, -7)])
def test_each_back_end_gets_its_own_spelling(backend, mode, exposure, mocker):
    controls = {}
    capture = mocker.Mock(
        set=controls.__setitem__, get=lambda key: controls.get(key, -1), getBackendName=lambda: backend
    )
    assert lock_controls(capture, 1 / 128, lambda: 100).warnings == ()
    assert (controls[cv2.CAP_PROP_AUTO_EXPOSURE], controls[cv2.CAP_PROP_EXPOSURE]) == (mode, exposure)


def test_why_a_camera_will_not_open(mocker, tmp_path):
    mocker.patch.object(camera_devices, "DEVICE_FOLDER", tmp_path)
    mocker.patch("cv2.VideoCapture").return_value.isOpened.return_value = False
    with pytest.raises(CameraError, match="There is no camera 3"):
        camera_devices.open_capture(3)
    (tmp_path / "video3").touch()
    mocker.patch("os.access", return_value=False)
    with pytest.raises(CameraError, match="no permission"):
        camera_devices.open_capture(3)


def test_metadata_nodes_are_not_listed_as_cameras(mocker, tmp_path):
    for number in (0, 1):
        (tmp_path / f"video{number}").mkdir()
        (tmp_path / f"video{number}" / "index").write_text(f"{number}\n")
        (tmp_path / f"video{number}" / "name").write_text("Webcam\n")
    mocker.patch.object(camera_devices, "VIDEO_CLASS", tmp_path)
    assert camera_devices.list_cameras() == [camera_devices.CameraListing(0, "Webcam")]
