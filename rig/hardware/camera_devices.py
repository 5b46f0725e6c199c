"""Finding and opening cameras, and saying why one will not open."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cv2

from rig.errors import CameraError
from rig.hardware.camera_controls import Capture
from rig.hardware.camera_nodes import NodeKind, kind_of_node
from rig.hardware.camera_stream import Stream
from rig.hardware.ports import permission_cure, programs_using

VIDEO_CLASS = Path("/sys/class/video4linux")
DEVICE_FOLDER = Path("/dev")
INDEXES_TO_TRY = 4
STREAM_TIME_LIMIT_MS = 5000
# DirectShow comes first because it reports its controls truly, and can hold the white balance.
BACK_ENDS = {"linux": (cv2.CAP_V4L2,), "win32": (cv2.CAP_DSHOW, cv2.CAP_MSMF)}
RECONNECT = "Unplug it and plug it in again, straight into the computer rather than a hub."
CHECK_STREAM = "Check the address, the network and the program that serves the stream."
NEEDS_DRIVER = 'needs camera.driver = "picamera2"'
NODE_CURES = {
    "bare sensor": "It is a bare sensor, such as a Raspberry Pi's ribbon camera, which gives pictures only through "
    'libcamera. On a Pi, set camera.driver to "picamera2"; docs/cameras.md says what to install.',
    "other": "It is a codec or a camera's metadata, not a camera. `rig doctor` lists the cameras.",
}
PERMISSION_CURES = {
    "darwin": "allow this terminal under System Settings, Privacy & Security, Camera",
    "win32": "allow desktop apps under Settings, Privacy & security, Camera",
}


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
                number, name = int(entry.name.removeprefix("video")), (entry / "name").read_text().strip()
                kind = kind_of_node(DEVICE_FOLDER / entry.name, name)
                if kind != "other":
                    found.append(CameraListing(number, name if kind == "camera" else f"{name} ({NEEDS_DRIVER})"))
    return sorted(found, key=lambda camera: camera.device)


def _opens(index: int) -> bool:
    if capture := _open(index):
        capture.release()
    return capture is not None


def open_capture(device: int | str) -> Capture:
    """Open a camera by its number, its device path or the URL of its stream."""
    if capture := _open(device):
        return Stream(capture, lambda: _open(device)) if _is_stream(device) else capture
    raise _explain(device)


def cure_for_silence(device: int | str) -> str:
    """What to do if this camera opens but sends no frames."""
    return CHECK_STREAM if _is_stream(device) else NODE_CURES.get(_kind_of(device), RECONNECT)


def _open(device: int | str) -> cv2.VideoCapture | None:
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    back_ends, options = BACK_ENDS.get(sys.platform, (cv2.CAP_ANY,)), []
    if _is_stream(device):
        back_ends = (cv2.CAP_FFMPEG,)
        options += [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, STREAM_TIME_LIMIT_MS]
        options += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, STREAM_TIME_LIMIT_MS]
    for back_end in back_ends:
        with suppress(cv2.error):
            capture = cv2.VideoCapture(device, back_end, options)
            if capture.isOpened():
                return capture
    return None


def _is_stream(device: int | str) -> bool:
    return "://" in str(device)


def _node_of(device: int | str) -> Path:
    return DEVICE_FOLDER / f"video{device}" if isinstance(device, int) else Path(device)


def _kind_of(device: int | str) -> NodeKind:
    try:
        node = _node_of(device).resolve()
        return kind_of_node(node, (VIDEO_CLASS / node.name / "name").read_text().strip())
    except (OSError, ValueError):
        return "camera"


def _explain(device: int | str) -> CameraError:
    cause = f"Camera {device} cannot be opened."
    if _is_stream(device):
        return CameraError(cause, CHECK_STREAM)
    if sys.platform == "linux":
        path = _node_of(device)
        if not path.exists():
            return CameraError(f"There is no camera {device}.", "Plug it in; `rig doctor` lists the cameras.")
        if not os.access(path, os.R_OK | os.W_OK):
            return CameraError(f"You have no permission to use camera {device}.", permission_cure(str(path)))
        if cure := NODE_CURES.get(_kind_of(device)):
            return CameraError(cause, cure)
        if others := programs_using(str(path)):
            return CameraError(f"Camera {device} is in use by {others[0]}.", "Close that program.")
    permission = PERMISSION_CURES.get(sys.platform, "allow this terminal to use cameras")
    return CameraError(cause, f"Close other programs that use it, and {permission}. `rig doctor` lists the cameras.")
