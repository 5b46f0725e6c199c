import os
import struct
import sys

import cv2
import pytest

from rig.errors import CameraError
from rig.hardware import camera_devices
from rig.hardware.camera_devices import list_cameras, open_capture
from rig.hardware.simulated.clock import SteppedClock
from rig.scanning.devices import make_camera
from rig.storage.settings import Settings
from tests.hardware.webcams import BackEnd, Webcam

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="Video4Linux")
# By number: the index within its device, the name, and the abilities that videodev2.h defines.
RASPBERRY_PI = {
    0: (0, "unicam-image", 0x2520_0001),
    1: (0, "LG UltraFine Display Camera: LG", 0x0420_0001),
    2: (1, "LG UltraFine Display Camera: LG", 0x04A0_0000),
    10: (0, "bcm2835-codec-decode", 0x0420_4000),
    13: (0, "bcm2835-isp-output0", 0x0420_0002),
    19: (0, "rpi-hevc-dec", 0x0420_4000),
}


@pytest.fixture
def opencv(mocker):
    return mocker.patch("cv2.VideoCapture")


@pytest.fixture
def raspberry_pi(mocker, tmp_path):
    mocker.patch.object(camera_devices, "VIDEO_CLASS", tmp_path / "class")
    mocker.patch.object(camera_devices, "DEVICE_FOLDER", tmp_path)
    for number, (index, name, abilities) in RASPBERRY_PI.items():
        (entry := tmp_path / "class" / f"video{number}").mkdir(parents=True)
        (entry / "index").write_text(f"{index}\n")
        (entry / "name").write_text(f"{name}\n")
        (tmp_path / f"video{number}").write_bytes(struct.pack("=88xI12x", abilities))
    return tmp_path


@linux_only
@pytest.mark.parametrize("may_be_asked", [True, False])
def test_only_cameras_are_listed(may_be_asked, raspberry_pi, mocker):
    if may_be_asked:
        mocker.patch("fcntl.ioctl", lambda descriptor, request, answer: os.read(descriptor, len(answer)))
        (raspberry_pi / "class/video10/name").write_text("an accelerator by any other name")
    listed = {camera.device: camera.description for camera in list_cameras()}
    assert listed == {0: 'unicam-image (needs camera.driver = "picamera2")', 1: RASPBERRY_PI[1][1]}


@linux_only
@pytest.mark.parametrize(
    ("device", "advice"), [(0, "libcamera"), (1, "hub"), (10, "not a camera"), ("rtsp://camera.invalid", "network")]
)
def test_the_cure_for_no_frames_fits_the_device(device, advice, raspberry_pi, opencv, mocker):
    mocker.patch("rig.scanning.devices.Clock", SteppedClock)
    opencv.return_value.grab = lambda: False
    opencv.return_value.getBackendName = lambda: "ANY"
    with (
        pytest.raises(CameraError, match=f"no frames.*{advice}"),
        make_camera(Settings().changed("camera", device=device)),
    ):
        pass


@linux_only
def test_why_a_camera_will_not_open(raspberry_pi, opencv, mocker):
    opencv.return_value.isOpened.return_value = False
    with pytest.raises(CameraError, match="There is no camera 3"):
        open_capture(3)
    with pytest.raises(CameraError, match="libcamera"):
        open_capture(str(raspberry_pi / "video0"))
    mocker.patch("os.access", return_value=False)
    with pytest.raises(CameraError, match="no permission"):
        open_capture(1)


@pytest.mark.parametrize(
    ("platform", "back_ends", "advice"),
    [("win32", [cv2.CAP_DSHOW, cv2.CAP_MSMF], "desktop apps"), ("darwin", [cv2.CAP_ANY], "System Settings")],
)
def test_other_systems_find_cameras_by_opening_them(platform, back_ends, advice, opencv, mocker):
    mocker.patch.object(camera_devices, "sys", platform=platform)
    opencv.side_effect = lambda index, *_: mocker.Mock(isOpened=lambda: index == 1)
    assert [camera.device for camera in list_cameras()] == [1]
    opencv.reset_mock()
    with pytest.raises(CameraError, match=advice):
        open_capture(0)
    assert [call.args[1] for call in opencv.call_args_list] == back_ends


def test_a_stream_that_timed_out_in_a_freeze_connects_again(opencv, mocker):
    webcam = Webcam()
    mocker.patch("rig.scanning.devices.Clock", return_value=webcam.clock)

    def connect(*_):
        connected_at = webcam.clock.now()
        capture = BackEnd(webcam, lambda _: "no grab" if webcam.clock.now() > connected_at + 5 else None)
        capture.isOpened = lambda: True
        return capture

    opencv.side_effect = connect
    with make_camera(Settings().changed("camera", device="rtsp://camera.invalid")) as camera:
        webcam.clock.suspend(10)
        camera.still()
    assert opencv.call_count == 2
