"""Against a stand-in that follows Picamera2's manual, with the modes of two of the Pi's cameras."""

import sys
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from rig.errors import CameraError, SettingsError
from rig.hardware import picamera
from rig.hardware.camera import Camera
from rig.hardware.picamera import PiCamera
from rig.hardware.simulated.clock import SteppedClock

MANUAL, AUTO, FULL_RANGE = 0, 1, 2
ENUMS = SimpleNamespace(AfModeEnum=SimpleNamespace(Manual=MANUAL), AfRangeEnum=SimpleNamespace(Full=FULL_RANGE))
MODES = {  # size, bit depth, frame rate, and the part of the sensor that is used
    "imx219": [
        ((640, 480), 10, 103.3, (1000, 752, 1280, 960)),
        ((1640, 1232), 8, 83.7, (0, 0, 3280, 2464)),
        ((1640, 1232), 10, 41.9, (0, 0, 3280, 2464)),
        ((1920, 1080), 10, 47.6, (680, 692, 1920, 1080)),
        ((3280, 2464), 10, 21.2, (0, 0, 3280, 2464)),
    ],
    "imx708": [
        ((1536, 864), 10, 120.1, (768, 432, 3072, 1728)),
        ((2304, 1296), 10, 56.0, (0, 0, 4608, 2592)),
        ((4608, 2592), 10, 14.4, (0, 0, 4608, 2592)),
    ],
}
RED_CLOTH = {"RGB888": (30, 40, 160), "BGR888": (160, 40, 30)}  # the names give the order within a word
LATENCY_FRAMES, PROCESSING_TIME, BUFFERS = 8, 0.025, 6
SHARP_AT = 4.2


class Module:
    """Stands in for the class `Picamera2` and for its one instance."""

    def __init__(self, model="imx708"):
        self.clock, self.model, self.id = SteppedClock(), model, "/base/soc/i2c0mux/i2c@1"
        self.sensor_modes = [
            dict(zip(("size", "bit_depth", "fps", "crop_limits"), mode, strict=True)) for mode in MODES[model]
        ]
        self.camera_controls = dict.fromkeys(("ExposureTime", "AwbEnable", "ColourGains", "FrameDurationLimits"))
        self.camera_controls["AnalogueGain"] = (1.0, 16.0, None)
        if model == "imx708":
            self.camera_controls |= {"AfMode": (0, 2, 0), "AfRange": (0, 2, 0), "LensPosition": (0.0, 15.0, 1.0)}
        self.controls = {"ExposureTime": 0, "AnalogueGain": 0, "AwbEnable": True, "LensPosition": 1.0}
        self.pending = deque([{}] * LATENCY_FRAMES)
        self.needed, self.total, self.red_gain, self.wanted_red_gain = 24_000, 5000, 1.0, 2.0
        self.lent = self.abandoned = self.number = 0
        self.is_open = self.is_running = self.is_busy = self.is_unplugged = self.flickers = False
        self.focusing = "succeeds"

    def global_camera_info(self):
        return [{"Model": self.model, "Id": self.id, "Num": 0}]

    def __call__(self, camera_num):
        if self.is_busy:
            raise RuntimeError("Camera __init__ sequence did not complete.")
        self.is_open = True
        return self

    def create_video_configuration(self, main, sensor, controls):
        size = tuple(side // 2 * 2 for side in main["size"])
        return {"main": main | {"size": size}, "sensor": sensor, "controls": controls}

    def configure(self, configuration):
        self.configuration = configuration
        self.set_controls(configuration["controls"])

    def camera_configuration(self):
        return self.configuration

    def start(self):
        self.is_running = True

    def set_controls(self, controls):
        if unknown := controls.keys() - self.camera_controls.keys():
            raise RuntimeError(f"Control {unknown} is not advertised by libcamera")
        if self.is_running:
            self.pending[-1] = self.pending[-1] | controls
        else:
            self.controls |= controls

    def capture_request(self, wait):
        assert self.is_running
        if self.is_unplugged or self.lent + self.abandoned >= BUFFERS:
            self.time_out(wait)
        self.controls |= self.pending.popleft()
        self.pending.append({})
        period, self.number = self.controls["FrameDurationLimits"][0] / 1e6, self.number + 1
        stamp = ((self.clock.now() - PROCESSING_TIME + 1e-6) // period + 1) * period
        self.clock.sleep(stamp + PROCESSING_TIME - self.clock.now())
        self.metadata = metadata = self.adapt() | {"SensorTimestamp": round(stamp * 1e9)}
        self.lent += 1
        return SimpleNamespace(make_array=self.picture, get_metadata=lambda: metadata, release=self.take_back)

    def adapt(self):
        controls = self.controls
        self.total += 0.2 * (self.needed * (1 + self.flickers * (self.number % 2)) - self.total)
        exposure = min(controls["ExposureTime"] or min(round(self.total), 10_000), controls["FrameDurationLimits"][1])
        digital = 1.0 if controls["AnalogueGain"] else 1.05
        gain = controls["AnalogueGain"] or self.total / exposure / digital
        self.red_gain += 0.1 * (self.wanted_red_gain - self.red_gain)
        colours = (self.red_gain, 1.5) if controls["AwbEnable"] else controls["ColourGains"]
        metadata = {"ExposureTime": exposure, "AnalogueGain": gain, "DigitalGain": digital, "ColourGains": colours}
        return metadata | ({"LensPosition": controls["LensPosition"]} if "AfMode" in self.camera_controls else {})

    def picture(self, stream):
        stream = self.configuration[stream]
        picture = np.full((*stream["size"][::-1], 3), RED_CLOTH[stream["format"]], np.uint8)
        picture[0, 0] = self.number % 256
        return picture

    def take_back(self):
        self.lent -= 1

    def autofocus_cycle(self, wait):
        self.set_controls({"AfMode": AUTO})
        if self.focusing == "hangs":
            self.time_out(wait)
        for _ in range(20):
            self.capture_request(wait).release()
        self.controls["LensPosition"] = SHARP_AT if self.focusing == "succeeds" else 1.0
        return self.focusing == "succeeds"

    def time_out(self, wait):
        self.clock.sleep(wait)
        self.abandoned += 1
        raise TimeoutError

    def cancel_all_and_flush(self):
        self.abandoned = 0

    def close(self):
        self.is_open = self.is_running = False


@pytest.fixture
def plug_in(monkeypatch):
    def plug_in(model="imx708", **state):
        module = Module(model)
        vars(module).update(state)
        monkeypatch.setitem(sys.modules, "picamera2", SimpleNamespace(Picamera2=module))
        monkeypatch.setitem(sys.modules, "libcamera", SimpleNamespace(controls=ENUMS))
        monkeypatch.setattr(picamera, "time", SimpleNamespace(monotonic=module.clock.now))
        return module

    return plug_in


def total_exposure(module):
    return module.metadata["ExposureTime"] * module.metadata["AnalogueGain"] * module.metadata["DigitalGain"]


def test_it_runs_as_any_camera_with_the_sensor_s_times(plug_in):
    module, frames = plug_in(), []
    with Camera(PiCamera(frame_size=(64, 48)), "Pi", (64, 48), module.clock) as camera:
        locked = camera.lock(0.004)
        with camera.listening(frames.append):
            module.clock.sleep(0.5)
        last, last_stamp = frames[-1], module.metadata["SensorTimestamp"] / 1e9
        assert camera.frame_rate == pytest.approx(30, rel=0.01)
    assert (locked.exposure, locked.warnings, locked.is_held) == (0.004, (), True)
    assert last.time == pytest.approx(last_stamp - 0.002 + 0.5 / 56, abs=1e-4)
    assert last.image[5, 5].tolist() == [30, 40, 160]
    assert module.lent == 0


@pytest.mark.parametrize(
    ("model", "size", "mode"),
    [
        ("imx219", (640, 480), (1640, 1232)),
        ("imx219", (1920, 1080), (1920, 1080)),
        ("imx219", (2560, 1440), (3280, 2464)),
        ("imx708", (640, 480), (2304, 1296)),
        ("imx708", (1920, 1080), (2304, 1296)),
    ],
)
def test_it_takes_the_widest_mode_that_is_large_and_fast_enough(plug_in, model, size, mode):
    module = plug_in(model)
    PiCamera(frame_size=size)
    assert module.configuration["sensor"] == {"output_size": mode, "bit_depth": 10}


@pytest.mark.parametrize("model", MODES)
def test_each_lock_adapts_and_then_holds(plug_in, model):
    module, driver = plug_in(model), PiCamera(frame_size=(64, 48))
    for needed, red_gain, asked in [(24_000, 2.0, None), (60_000, 1.2, 0.05), (8000, 1.6, None)]:
        module.needed, module.wanted_red_gain = needed, red_gain
        assert driver.lock(asked) == pytest.approx(asked or min(needed / 1e6, 0.01), rel=0.01)
        module.needed, module.wanted_red_gain = 1000, 3.0
        for _ in range(30):
            driver.read()
        assert total_exposure(module) == pytest.approx(needed, rel=0.01)
        assert module.metadata["ColourGains"][0] == pytest.approx(red_gain, rel=0.02)
        assert driver.warnings == []
    assert model == "imx219" or (module.controls["AfMode"], module.controls["LensPosition"]) == (MANUAL, SHARP_AT)


def test_a_set_focus_is_kept(plug_in):
    module = plug_in()
    PiCamera(focus=350).lock()
    assert (module.controls["AfMode"], module.controls["LensPosition"]) == (MANUAL, 3.5)


@pytest.mark.parametrize(
    ("state", "settings", "warning"),
    [
        ({"focusing": "fails"}, {}, "found no focus"),
        ({"focusing": "hangs"}, {}, "found no focus"),
        ({"flickers": True}, {}, "did not settle"),
        ({"model": "imx219"}, {"focus": 300}, "no focus motor"),
        ({}, {"frame_size": (641, 480)}, "gives 640x480 frames, not the 641x480"),
    ],
)
def test_what_it_cannot_do_is_a_warning(plug_in, state, settings, warning):
    module, driver = plug_in(**state), PiCamera(**settings)
    driver.lock()
    assert [warning in given for given in driver.warnings] == [True]
    assert module.abandoned == 0


@pytest.mark.parametrize(
    ("state", "settings", "error", "message"),
    [
        ({}, {"device": 1}, CameraError, "no camera 1: Picamera2 finds 1"),
        ({}, {"device": "/dev/video0"}, SettingsError, "to a number"),
        ({"id": "/base/scb/pcie/usb@0"}, {}, SettingsError, "is a USB camera"),
        ({"is_busy": True}, {}, CameraError, "Close other programs"),
        ({}, {"focus": 2000}, SettingsError, "between 0 and 1500"),
    ],
)
def test_a_camera_that_cannot_be_used_is_left_closed(plug_in, state, settings, error, message):
    module = plug_in(**state)
    with pytest.raises(error, match=message):
        PiCamera(**settings)
    assert not module.is_open


def test_a_loose_ribbon_is_named(plug_in):
    module = plug_in(is_unplugged=True)
    with pytest.raises(CameraError, match="ends of the ribbon"), Camera(PiCamera(), "Pi", (640, 480), module.clock):
        pass
    assert module.abandoned == 0


def test_a_missing_library_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "picamera2", None)
    with pytest.raises(CameraError, match=r"apt install python3-picamera2.*--system-site-packages"):
        PiCamera()


def test_a_library_built_for_an_older_numpy_is_told_apart(monkeypatch, tmp_path):
    (tmp_path / "picamera2.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "picamera2", raising=False)
    with pytest.raises(CameraError, match="simplejpeg"):
        PiCamera()
