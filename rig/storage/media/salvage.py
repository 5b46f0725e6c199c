"""Salvages an MP4 or QuickTime video that ends before its index.

The index comes last, so an interrupted recording or copy has none. The pictures can still be told apart, but the few
bytes that set up their decoder were in the index. They are rebuilt from the encoder's note, or else borrowed from
another video of the same camera.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import product, takewhile
from pathlib import Path

import numpy as np

from rig.arrays import ColourImage
from rig.errors import InputError
from rig.storage.media import mp4, x264
from rig.storage.media.capture import capturing_units

_OPENING_BYTES = 16_000_000  # holds the first frame
_OPENING_UNITS = 8  # hold the note
_FLAT_DEVIATION = 1.0  # grey levels
_USUAL_WIDTHS = (640, 1280, 1920, 480, 720, 1080, 800, 960, 1024, 1600, 2048, 2160, 2560, 2592, 3840, 4096)
_COLUMN_COUNTS = range(6, 129)  # all of these are tried
_MAX_ROWS = 256
_MAX_TALLNESS = 2  # rows for each column
_KEY_SLICE = 5  # a kind of unit
_SPOILT_BYTES = 3


def find_setup(path: Path) -> mp4.DecoderSetup:
    for setup in _likely_setups(path):
        frame = _first_frame(setup.codec, mp4.bare_stream(path, setup, _OPENING_BYTES))
        # With the wrong setup the decoder soon gives up, and fills in the rest of the picture with one grey.
        if frame is not None and frame[len(frame) // 2 :].std() > _FLAT_DEVIATION:
            return setup
    raise InputError(
        f"{path} is cut short before its index, without which its pictures cannot be decoded.",
        "Copy it again. If the recording itself was interrupted, put any whole video from the same camera, "
        "at the same settings, in its folder: the frames can then be salvaged.",
    )


def _likely_setups(path: Path) -> Iterator[mp4.DecoderSetup]:
    units = list(mp4.read_units(path, "h264", _OPENING_BYTES))
    settings, slices = x264.Settings.noted_in(b"\0".join(units[:_OPENING_UNITS])), _first_slices(units)
    if settings and slices and (shape := _find_shape(settings, slices)):
        yield mp4.DecoderSetup("h264", settings.parameter_sets(shape))
    yield from mp4.setups_near(path)


def _find_shape(settings: x264.Settings, slices: list[bytes]) -> x264.Shape | None:
    """A wrong width soon derails the decoder, and too few rows stop it early. Either way it misses a slice's end."""

    def reaches_end(shape: x264.Shape, slice_count: int) -> bool:
        before, last = [*settings.parameter_sets(shape), *slices[: slice_count - 1]], slices[slice_count - 1]
        spoilt = last[:-_SPOILT_BYTES] + bytes(byte ^ 0x55 for byte in last[-_SPOILT_BYTES:])
        frame, spoilt_frame = (_first_frame("h264", [*before, each]) for each in (last, spoilt))
        return frame is not None and (spoilt_frame is None or not np.array_equal(frame, spoilt_frame))

    up_to_longest = 1 + slices.index(max(slices, key=len))
    tall = next((shape for shape in _tall_shapes() if reaches_end(shape, up_to_longest)), None)
    if tall is None:
        return None
    rows = bisect_left(
        range(tall.rows + 1), True, 1, key=lambda rows: reaches_end(tall._replace(rows=rows), len(slices))
    )
    if rows > tall.rows:
        return None
    return tall._replace(rows=rows, padding=(_likely_padding(tall.columns), _likely_padding(rows)))


def _likely_padding(block_count: int) -> int:
    """Nearly every camera's sides are multiples of 20."""
    return min(block_count * x264.BLOCK % 20, x264.BLOCK - 2)


def _tall_shapes() -> Iterator[x264.Shape]:
    """Every width, the usual ones first, with rows to spare."""
    usual = [-(-width // x264.BLOCK) for width in _USUAL_WIDTHS]
    for counts in (usual, [count for count in _COLUMN_COUNTS if count not in usual]):
        for chroma_format, columns in product(x264.CHROMA_FORMATS, counts):
            yield x264.Shape(columns, min(_MAX_ROWS, _MAX_TALLNESS * columns), chroma_format)


def _first_slices(units: list[bytes]) -> list[bytes]:
    """Those of the first frame. A slice whose first bit is set starts at the top left, and so starts a frame."""
    slices = [unit for unit in units if unit[0] & 0x1F <= _KEY_SLICE]
    return slices[:1] + list(takewhile(lambda unit: not unit[1] & 0x80, slices[1:]))


def _first_frame(codec: str, units: Iterable[bytes]) -> ColourImage | None:
    with capturing_units(codec, units) as capture:
        return capture.read()[1]
