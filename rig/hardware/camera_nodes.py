"""Telling cameras from the other things that Linux calls /dev/video: codecs, image processors and bare sensors."""

import os
import re
import struct
import sys
from pathlib import Path
from typing import Literal

NodeKind = Literal["camera", "bare sensor", "other"]

QUERY_CAPABILITIES = 0x80685600
ANSWER = struct.Struct("=88xI12x")  # of `v4l2_capability`, only what this one node can do
CAPTURES = 0x1 | 0x1000
TAKES_PICTURES_IN = 0x4000 | 0x8000
NEEDS_A_PIPELINE = 0x2000_0000
BARE_SENSOR_NAMES = re.compile(r"unicam|rp1-cfe|intel ipu", re.IGNORECASE)
OTHER_NAMES = re.compile(r"\b(codec|isp|pispbe|rpivid|hevc|rkvdec|cedrus|vpu|dec|enc|decoder?|encoder?)\b")


def kind_of_node(path: Path, name: str) -> NodeKind:
    """By what it says that it can do, or by its name if it may not be asked."""
    abilities = _abilities(path)
    if abilities is not None and (abilities & TAKES_PICTURES_IN or not abilities & CAPTURES):
        return "other"
    if BARE_SENSOR_NAMES.match(name) or (abilities or 0) & NEEDS_A_PIPELINE:
        return "bare sensor"
    return "other" if abilities is None and OTHER_NAMES.search(name) else "camera"


def _abilities(path: Path) -> int | None:
    if sys.platform != "linux":
        return None
    import fcntl

    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            return int(ANSWER.unpack(fcntl.ioctl(descriptor, QUERY_CAPABILITIES, bytes(ANSWER.size)))[0])
        finally:
            os.close(descriptor)
    except OSError:
        return None
