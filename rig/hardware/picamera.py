"""A Raspberry Pi's ribbon camera, through Picamera2: `camera.driver = "picamera2"`."""

import importlib
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from rig.arrays import ColourImage
from rig.errors import CameraError, SettingsError

FRAME_RATE = 30
FRAME_TIME_LIMIT = 2.0
FOCUSING_TIME_LIMIT = 8.0
ADAPTING_TIME_LIMIT = 6.0
CONTROL_LATENCY_FRAMES = 10  # a control waits behind six queued buffers, and then for the sensor
STEADY_FRAMES, STEADY_SHARE = 8, 0.01
FOCUS_STEPS_A_DIOPTRE = 100
AUTOMATIC = 0  # as an exposure or a gain
CHECK_RIBBON = "Switch the Pi off and check both ends of the ribbon. `rpicam-hello --list-cameras` should list it."

Metadata = dict[str, Any]


class PiCamera:
    def __init__(
        self, device: int | str = 0, frame_size: tuple[int, int] = (640, 480), focus: float | None = None
    ) -> None:
        """`focus` is in hundredths of a dioptre: 100,000 over the distance in millimetres."""
        picamera2, libcamera = _import_libraries()
        self._enums = libcamera.controls
        self._focus = focus
        self.name = f"{device} ({_model_of(picamera2.Picamera2.global_camera_info(), device)})"
        self.warnings: list[str] = []
        try:
            self._camera = picamera2.Picamera2(device)
        except RuntimeError as error:
            raise CameraError(f"Camera {self.name} cannot be opened.", "Close other programs that use it.") from error
        try:
            self._start(frame_size)
        except BaseException:
            self.close()
            raise

    def read(self) -> tuple[ColourImage, float]:
        with self._next_request() as request:
            picture, metadata = request.make_array("main"), request.get_metadata()
        # The stamp marks the end of the first row's exposure. The middle row's ends half a read-out later.
        exposed = metadata["SensorTimestamp"] / 1e9 - metadata["ExposureTime"] / 2e6 + self._readout / 2
        return picture, max(time.monotonic() - exposed, 0.0)

    def lock(self, exposure_s: float | None = None) -> float:
        self.warnings = list(self._lasting_warnings)
        exposure = max(1, round(exposure_s * 1e6)) if exposure_s else AUTOMATIC
        frame_duration = max(self._frame_duration, exposure)
        self._set(
            ExposureTime=exposure,
            AnalogueGain=AUTOMATIC,
            AwbEnable=True,
            FrameDurationLimits=(frame_duration, frame_duration),
        )
        chosen = self._settle()
        if self._has_motor and self._focus is None:
            self._find_focus()
            chosen = self._settle()
        # The digital gain makes up what the sensor fell short by, and goes back to one when the rest is fixed.
        gain = min(_total_gain(chosen), self._camera.camera_controls["AnalogueGain"][1])
        self._set(
            ExposureTime=chosen["ExposureTime"],
            AnalogueGain=gain,
            AwbEnable=False,
            ColourGains=chosen.get("ColourGains"),
        )
        return float(self._settle()["ExposureTime"] / 1e6)

    def close(self) -> None:
        self._camera.cancel_all_and_flush()  # or closing would wait behind a frame that never comes
        self._camera.close()

    def _start(self, frame_size: tuple[int, int]) -> None:
        camera = self._camera
        mode = _widest_mode(camera.sensor_modes, frame_size)
        self._readout = 1 / mode["fps"]
        self._frame_duration = round(1e6 / min(FRAME_RATE, mode["fps"]))
        camera.configure(
            camera.create_video_configuration(
                main={"size": tuple(frame_size), "format": "RGB888"},  # which is blue, green, red in memory
                sensor={"output_size": mode["size"], "bit_depth": mode["bit_depth"]},
                controls={"FrameDurationLimits": (self._frame_duration, self._frame_duration)},
            )
        )
        self._lasting_warnings = []
        if (size := tuple(camera.camera_configuration()["main"]["size"])) != tuple(frame_size):
            sizes = "The camera gives {}x{} frames, not the {}x{} that were asked for."
            self._lasting_warnings.append(sizes.format(*size, *frame_size))
        self._has_motor = "AfMode" in camera.camera_controls
        if self._focus is not None and self._has_motor:
            farthest, nearest = (FOCUS_STEPS_A_DIOPTRE * end for end in camera.camera_controls["LensPosition"][:2])
            if not farthest <= self._focus <= nearest:
                raise SettingsError(
                    f"Camera {self.name} cannot focus at {self._focus}.",
                    f"Set camera.focus between {farthest:.0f} and {nearest:.0f}, or leave it out.",
                )
            self._hold_lens(self._focus / FOCUS_STEPS_A_DIOPTRE)
        elif self._focus is not None:
            self._lasting_warnings.append("This camera has no focus motor, so camera.focus has no effect.")
        camera.start()

    def _find_focus(self) -> None:
        self._set(AfRange=self._enums.AfRangeEnum.Full)  # a book may lie nearer than the normal range
        try:
            is_focused = self._camera.autofocus_cycle(wait=FOCUSING_TIME_LIMIT)
        except TimeoutError:
            self._camera.cancel_all_and_flush()
            is_focused = False
        if not is_focused:
            self.warnings.append("The camera found no focus. Lay a cover with lettering under it, or set camera.focus.")
        self._hold_lens(self._next_metadata().get("LensPosition"))

    def _hold_lens(self, dioptres: float | None) -> None:
        self._set(AfMode=self._enums.AfModeEnum.Manual, LensPosition=dioptres)

    def _settle(self) -> Metadata:
        """A frame's metadata, once the last controls have taken effect and its values have come to rest."""
        deadline = time.monotonic() + ADAPTING_TIME_LIMIT
        for _ in range(CONTROL_LATENCY_FRAMES):
            self._next_metadata()
        recent: deque[tuple[float, ...]] = deque(maxlen=STEADY_FRAMES)
        while True:
            metadata = self._next_metadata()
            recent.append((metadata["ExposureTime"] * _total_gain(metadata), *metadata.get("ColourGains", ())))
            if len(recent) == STEADY_FRAMES and np.all(np.ptp(recent, axis=0) <= STEADY_SHARE * np.abs(recent[-1])):
                return metadata
            if time.monotonic() > deadline and len(recent) == STEADY_FRAMES:
                warning = "The camera's exposure and colour did not settle. Keep the light steady and the view clear."
                self.warnings += [] if warning in self.warnings else [warning]
                return metadata

    def _set(self, **controls: object) -> None:
        """Picamera2 refuses a control that the module lacks."""
        offered = self._camera.camera_controls
        self._camera.set_controls({name: to for name, to in controls.items() if name in offered and to is not None})

    def _next_metadata(self) -> Metadata:
        with self._next_request() as request:
            return dict(request.get_metadata())

    @contextmanager
    def _next_request(self) -> Iterator[Any]:
        try:
            request = self._camera.capture_request(wait=FRAME_TIME_LIMIT)
        except TimeoutError:
            self._camera.cancel_all_and_flush()  # or the abandoned job would keep a buffer for ever
            raise CameraError("The sensor sends no frames.", CHECK_RIBBON) from None
        try:
            yield request
        finally:
            request.release()


def _import_libraries() -> tuple[ModuleType, ModuleType]:
    try:
        return importlib.import_module("picamera2"), importlib.import_module("libcamera")
    except (ImportError, ValueError) as error:
        if "numpy" in str(error).lower():
            cure = "Its simplejpeg was built for an older NumPy. In this environment, run "
            cure += "`pip install --ignore-installed --no-deps simplejpeg`."
        else:
            cure = "On Raspberry Pi OS, run `sudo apt install python3-picamera2`, and make the virtual environment "
            cure += "from the system's Python with `--system-site-packages`."
        raise CameraError(f"Picamera2 cannot be imported: {str(error).rstrip('.')}.", cure) from error


def _model_of(cameras: list[Metadata], device: int | str) -> str:
    if not isinstance(device, int) or device < 0:
        raise SettingsError(f"Picamera2 has no camera {device!r}.", "Set camera.device to a number, from 0.")
    if device >= len(cameras):
        raise CameraError(f"There is no camera {device}: Picamera2 finds {len(cameras)}.", CHECK_RIBBON)
    if "/usb" in cameras[device]["Id"]:
        raise SettingsError(f"Picamera2's camera {device} is a USB camera.", "For that, leave camera.driver out.")
    return str(cameras[device]["Model"])


def _widest_mode(modes: list[Metadata], frame_size: tuple[int, int]) -> Metadata:
    """Left alone, Picamera2 takes the mode nearest in size, which for small frames is a crop from the middle."""

    def area(mode: Metadata) -> float:
        return float(mode["crop_limits"][2] * mode["crop_limits"][3])

    def merit(mode: Metadata) -> tuple[float, ...]:
        width, height = mode["size"]
        enlargement = max(frame_size[0] / width, frame_size[1] / height, 1)
        view = round(area(mode) / max(map(area, modes)), 1)
        return -enlargement, min(round(mode["fps"]), FRAME_RATE), view, -width * height, mode["bit_depth"]

    return max(modes, key=merit)


def _total_gain(metadata: Metadata) -> float:
    return float(metadata["AnalogueGain"] * metadata.get("DigitalGain", 1.0))
