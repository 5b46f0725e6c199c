"""Videos and folders of frames, read one frame at a time."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import cv2

from rig.arrays import ColourImage
from rig.errors import InputError
from rig.storage.images import IMAGE_SUFFIXES, read_image

_FFMPEG_QUIET = "-8"
_LEAST_SHARE_OF_STATED_FRAMES = 0.95  # containers only estimate their count of frames


class Video:
    """`warnings` is complete once the frames have been read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.warnings: list[str] = []
        capture = self._open()
        self.frame_count = max(0, int(capture.get(cv2.CAP_PROP_FRAME_COUNT)))
        capture.release()

    def frames(self) -> Iterator[ColourImage]:
        capture, read_count = self._open(), 0
        try:
            while (frame := capture.read()[1]) is not None:
                read_count += 1
                yield frame
        finally:
            capture.release()
        if read_count == 0:
            raise self._unreadable()
        if read_count < _LEAST_SHARE_OF_STATED_FRAMES * self.frame_count:
            self.warnings.append(f"The video is cut short: {read_count} of its {self.frame_count} frames were read.")

    def _open(self) -> cv2.VideoCapture:
        # Our own messages replace the decoder's. A playlist must not make it reach for the network.
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", _FFMPEG_QUIET)
        os.environ.setdefault("OPENCV_FFMPEG_CAPTURE_OPTIONS", "protocol_whitelist;file")
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        capture = cv2.VideoCapture(str(self._path.absolute()), cv2.CAP_FFMPEG)
        if not capture.isOpened() or _is_text_drawn_as_video(capture):
            capture.release()
            raise self._unreadable()
        return capture

    def _unreadable(self) -> InputError:
        return InputError(
            f"{self._path} is neither a video nor a picture that can be read.",
            "If it was being copied or recorded, copy it again; otherwise convert it to MP4, JPEG, PNG or TIFF.",
        )


class FrameFolder:
    """The pictures in a folder, with frame2 before frame10. `warnings` is complete once they have been read."""

    def __init__(self, path: Path) -> None:
        self.warnings: list[str] = []
        pictures = (
            file for file in path.iterdir() if file.suffix.lower() in IMAGE_SUFFIXES and not file.name.startswith(".")
        )
        self._files = sorted(pictures, key=_natural_order)
        self.frame_count = len(self._files)
        if self.frame_count < 2:
            raise InputError(
                f"The folder {path} holds {'only one picture' if self._files else 'no pictures'}.",
                "A folder is read as the frames of one scan. To process what is inside it, name those files.",
            )

    def frames(self) -> Iterator[ColourImage]:
        for file in self._files:
            try:
                yield read_image(file)
            except InputError:
                self.warnings.append(f"The frame {file.name} cannot be read and was left out.")


def _is_text_drawn_as_video(capture: cv2.VideoCapture) -> bool:
    """FFmpeg opens any .txt file, and plays it as a terminal would show it."""
    return int(capture.get(cv2.CAP_PROP_FOURCC)) == cv2.VideoWriter.fourcc(*"ansi")


def _natural_order(path: Path) -> list[str | int]:
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
