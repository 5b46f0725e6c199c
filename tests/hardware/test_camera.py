import cv2
import pytest

from rig.errors import CameraError
from rig.hardware.camera import Camera
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.camera import SimulatedCapture
from rig.hardware.simulated.faults import FaultKind
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.scanning.setup.picture_quality import edge_blur

SIZE = (160, 120)


@pytest.fixture
def simulator(simulate):
    return simulate(start=(150, 150))


@pytest.fixture
def capture(simulator):
    return SimulatedCapture(simulator, Renderer(SimulatedBook(), Optics(SIZE)))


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


def test_the_simulated_lens_obeys_the_focus_setting(simulator, capture):
    blurs = []
    for focus in (None, 60, None):
        with Camera(capture, "0", SIZE, simulator.clock, focus=focus) as camera:
            assert camera.lock().warnings == ()
            blurs.append(edge_blur(camera.still()))
    assert (blurs[1] or 9) > 2 * max(blurs[0], blurs[2])


def test_simulated_bad_reads_cost_only_their_own_frames(simulator, capture):
    simulator.faults.struck_at[FaultKind.BAD_FRAMES] = 0
    with Camera(capture, "0", SIZE, simulator.clock) as camera:
        assert camera.lock().warnings == ()
        frames = frames_during(6, camera, simulator)
        sent_count = round((frames[-1].time - frames[0].time) * 30) + 1
        assert 0 < sum(frame.missed_before for frame in frames[1:]) == sent_count - len(frames) < 15
        assert {frame.image.shape for frame in frames} == {(120, 160, 3)}
        assert camera.frame_rate == pytest.approx(30)


def test_a_blocked_camera_sends_good_frames_of_something_else(camera, simulator):
    book = camera.still()
    simulator.faults.struck_at[FaultKind.BLOCKED_CAMERA] = simulator.clock.now()
    frames = frames_during(2, camera, simulator)
    assert sum(cv2.absdiff(frame.image, book).mean() > 20 for frame in frames) == pytest.approx(45, abs=1)
    assert len(frames) == pytest.approx(60, abs=1)
