"""OpenCV's FFmpeg, opened quietly on a file or on bare units of video."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2

from rig.disk.durable import explaining_write_errors

_FFMPEG_QUIET = "-8"
_START_CODE = b"\0\0\0\1"


@contextmanager
def capturing(path: Path, thread_count: int = 1) -> Iterator[cv2.VideoCapture]:
    # Our own messages replace the decoder's.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", _FFMPEG_QUIET)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    # Given an absolute path, FFmpeg lets a playlist name other files but no network address.
    # As bytes, which the stubs do not know of, since a name from another system need not be valid UTF-8.
    name, options = os.fsencode(path.absolute()), [cv2.CAP_PROP_N_THREADS, thread_count]
    capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, options)  # type: ignore[call-overload]
    try:
        yield capture
    finally:
        capture.release()


@contextmanager
def capturing_units(codec: str, units: Iterable[bytes], thread_count: int = 1) -> Iterator[cv2.VideoCapture]:
    with (
        explaining_write_errors(Path(tempfile.gettempdir())),
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        with (stream := Path(folder) / f"salvaged.{codec}").open("wb") as target:
            target.writelines(_START_CODE + unit for unit in units)
        with capturing(stream, thread_count) as capture:
            yield capture
