"""Finding and opening cameras, and saying why one will not open."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cv2

from rig.errors import CameraError
from rig.hardware.ports import permission_cure, programs_using

VIDEO_CLASS = Path("/sys/class/video4linux")
DEVICE_FOLDER = Path("/dev")
INDEXES_TO_TRY = 4
STREAM_TIME_LIMIT_MS = 5000


@dataclass(frozen=True)
class CameraListing:
    device: int
    description: str


def list_cameras() -> list[CameraListing]:
    """Linux names its cameras. Elsewhere the only way to find one is to open it."""
    if sys.platform != "linux":
        return [CameraListing(index, "camera") for index in range(INDEXES_TO_TRY) if _opens(index)]
    found = []
    for entry in VIDEO_CLASS.glob("video*"):
        with suppress(OSError, ValueError):
            if (entry / "index").read_text().strip() == "0":  # the others carry only metadata
                number = int(entry.name.removeprefix("video"))
                found.append(CameraListing(number, (entry / "name").read_text().strip()))
    return sorted(found, key=lambda camera: camera.device)


def _opens(index: int) -> bool:
    capture = cv2.VideoCapture(index)
    is_open = capture.isOpened()
    capture.release()
    return is_open


def open_capture(device: int | str) -> cv2.VideoCapture:
    """Open a camera by its number, its device path or the URL of its stream."""
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    if isinstance(device, str) and "://" in device:
        limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, STREAM_TIME_LIMIT_MS]
        limits += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, STREAM_TIME_LIMIT_MS]
        capture = cv2.VideoCapture(device, cv2.CAP_FFMPEG, limits)
    else:
        capture = cv2.VideoCapture(device, cv2.CAP_V4L2 if sys.platform == "linux" else cv2.CAP_ANY)
    if not capture.isOpened():
        raise _explain(device)
    return capture


def _explain(device: int | str) -> CameraError:
    if sys.platform == "linux" and "://" not in str(device):
        path = DEVICE_FOLDER / f"video{device}" if isinstance(device, int) else Path(device)
        if not path.exists():
            return CameraError(f"There is no camera {device}.", "Plug it in; `rig doctor` lists the cameras.")
        if not os.access(path, os.R_OK | os.W_OK):
            return CameraError(f"You have no permission to use camera {device}.", permission_cure(str(path)))
        if others := programs_using(str(path)):
            return CameraError(f"Camera {device} is in use by {others[0]}.", "Close that program.")
    return CameraError(
        f"Camera {device} cannot be opened.",
        "Close other programs that use it, and allow this terminal to use cameras. `rig doctor` lists them.",
    )
