"""The little of MP4 and QuickTime that it takes to salvage a video that ends before its index."""

import mmap
import re
import sys
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

_SUFFIXES = (".mp4", ".mov", ".m4v")
_MAX_NEIGHBOURS = 12
_MAX_BOXES = 100_000
# A unit of video is its length in four bytes, and then a header that tells its kind.
_LENGTH = rb"\0(?=(?!\0\0[\0\1])[\0-\x7f].."
_UNIT_STARTS = {
    "h264": re.compile(_LENGTH + rb"[\x01\x21\x41\x61\x25\x45\x65\x06\x09\x27\x28\x67\x68])", re.DOTALL),
    "hevc": re.compile(_LENGTH + rb"[\0\2\4\6\x08\x0a\x10\x12\x26\x28\x2a\x40\x42\x44\x46\x4e\x50][\1-\7])", re.DOTALL),
}
_UNIT_WORTH = 8000  # bytes: more than the sound of one frame


@dataclass(frozen=True)
class Boxes:
    """The top level of a file: where each kind of box has its content, and whether the last one is whole."""

    spans: dict[bytes, tuple[int, int]]
    is_cut: bool
    is_still_picture: bool = False

    @property
    def lacks_index(self) -> bool:
        return b"mdat" in self.spans and b"moov" not in self.spans


@dataclass(frozen=True)
class DecoderSetup:
    """The parameter sets of a video, and the file that lent them, if any."""

    codec: str
    units: tuple[bytes, ...]
    lender: Path | None = None


def read_boxes(path: Path) -> Boxes:
    """Empty for a file of any other kind."""
    spans: dict[bytes, tuple[int, int]] = {}
    with path.open("rb") as file:
        opening, file_size, start = file.read(12), file.seek(0, 2), 0
        for _ in range(_MAX_BOXES if opening[4:8] in (b"ftyp", b"wide", b"mdat", b"moov") else 0):
            file.seek(min(start, file_size))
            size, kind = int.from_bytes(file.read(4)), file.read(4)
            if not kind.isalnum():
                break
            size = int.from_bytes(file.read(8)) if size == 1 else size
            content = file.tell()
            end = start + size if start + size >= content else file_size  # a recording in progress has no size yet
            if end > file_size and kind in (b"mdat", b"moov", b"moof"):
                return Boxes(spans | ({kind: (content, file_size)} if kind == b"mdat" else {}), is_cut=True)
            spans[kind], start = (content, end), end
    return Boxes(spans, is_cut=False, is_still_picture=opening[4:] in (b"ftypheic", b"ftypheix", b"ftypmif1"))


def setups_near(path: Path) -> list[DecoderSetup]:
    """The different setups of the whole videos beside this one, those next to it by name first."""
    videos = sorted({path, *(file for file in path.parent.glob("[!.]*") if file.suffix.lower() in _SUFFIXES)})
    here = videos.index(path)
    setups: dict[tuple[bytes, ...], DecoderSetup] = {}
    for _, video in sorted(enumerate(videos), key=lambda each: abs(each[0] - here))[1 : 1 + _MAX_NEIGHBOURS]:
        with suppress(OSError, ValueError, IndexError):
            if video.is_file() and (setup := _setup_of(video)):
                setups.setdefault(setup.units, setup)
    return list(setups.values())


def bare_stream(path: Path, setup: DecoderSetup, max_bytes: int = sys.maxsize) -> Iterator[bytes]:
    """The units that a decoder takes by itself."""
    yield from setup.units
    yield from read_units(path, setup.codec, max_bytes)


def read_units(path: Path, codec: str, max_bytes: int) -> Iterator[bytes]:
    """The video's whole units, without their container."""
    start, end = read_boxes(path).spans[b"mdat"]
    with _mapped(path) as data:
        yield from _units(data, start, min(end, start + max_bytes), codec)


def _units(data: mmap.mmap, start: int, end: int, codec: str) -> Iterator[bytes]:
    """Sound lies between the units, and any bytes may pass for the start of one.

    The true units are those that, without overlapping, are many and account for most of the file.
    """
    starts = [found.start() for found in _UNIT_STARTS[codec].finditer(data, start, end)]
    stops = [at + 4 + int.from_bytes(data[at : at + 4]) for at in starts]
    following = [bisect_left(starts, stop) for stop in stops]
    best_from = [0] * (len(starts) + 1)
    for number in reversed(range(len(starts))):
        worth = min(stops[number], end) - starts[number] + _UNIT_WORTH
        best_from[number] = max(best_from[number + 1], worth + best_from[following[number]])
    number = 0
    while number < len(starts):
        is_unit = best_from[number] > best_from[number + 1]
        if is_unit and stops[number] <= end:
            yield data[starts[number] + 4 : stops[number]]
        number = following[number] if is_unit else number + 1


def _setup_of(path: Path) -> DecoderSetup | None:
    span = read_boxes(path).spans.get(b"moov", (0, 0))
    with _mapped(path) as data:
        if (at := data.find(b"avcC", *span)) >= 0:
            sequence_sets, at = _listed_units(data, at + 10, data[at + 9] & 0x1F)
            return DecoderSetup("h264", (*sequence_sets, *_listed_units(data, at + 1, data[at])[0]), path)
        if (at := data.find(b"hvcC", *span)) >= 0:
            list_count, at, units = data[at + 26], at + 27, []
            for _ in range(list_count):
                listed, at = _listed_units(data, at + 3, data[at + 2])
                units += listed
            return DecoderSetup("hevc", tuple(units), path)
    return None


def _listed_units(data: mmap.mmap, at: int, count: int) -> tuple[list[bytes], int]:
    """Units that each follow their length in two bytes, and where they end."""
    units = []
    for _ in range(count):
        units.append(data[at + 2 : at + 2 + int.from_bytes(data[at : at + 2])])
        at += 2 + len(units[-1])
    return units, at


@contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data
