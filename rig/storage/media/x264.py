"""Rebuilds the parameter sets of a video from the note of its settings that x264 puts before the first frame.

x264 is the H.264 encoder of FFmpeg, OBS and HandBrake. The fields are those of ITU-T H.264, section 7.3.2.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

BLOCK = 16  # pixels on the side of a macroblock
# For 4:2:0, 4:2:2, 4:4:4 and grey: the pixels across and down that share one colour.
CHROMA_FORMATS = {1: (2, 2), 2: (2, 1), 3: (1, 1), 0: (1, 1)}

_NOTE = re.compile(rb"x264 - core \d+[ -~]* - options: ([ -~]+)")
_PROFILE_AND_LEVEL = bytes([244, 0, 62])  # High 4:4:4 at level 6.2, which allows everything
_UNSUPPORTED = ("interlaced", "cqm", "intra_refresh")
_MIDDLE_QUANTISER = 26
_TEN_BIT_QUANTISER = 81  # the highest, which is all that tells of the depth
_MAX_REFERENCES = 16


class Shape(NamedTuple):
    """What the note leaves out."""

    columns: int
    rows: int
    chroma_format: int
    padding: tuple[int, int] = (0, 0)  # pixels at the right and the bottom that only fill the last blocks


@dataclass(frozen=True)
class Settings:
    options: dict[str, str]

    @classmethod
    def noted_in(cls, opening: bytes) -> Self | None:
        note = _NOTE.search(opening)
        options = dict(re.findall(r"(\w+)=(\S+)", note[1].decode())) if note else {}
        return cls(options) if options and all(options.get(name, "0") == "0" for name in _UNSUPPORTED) else None

    def parameter_sets(self, shape: Shape) -> tuple[bytes, bytes]:
        return _unit(b"\x67" + _PROFILE_AND_LEVEL, self._sequence_fields(shape)), _unit(b"\x68", self._picture_fields())

    def _sequence_fields(self, shape: Shape) -> list[str]:
        b_frames, pyramid = self._number("bframes"), self._number("b_pyramid")
        levels = 2 if pyramid else 1
        delay = levels if b_frames else 0  # frames that are decoded before their turn
        references = min(_MAX_REFERENCES, max(self._number("ref"), 4 if pyramid else delay + 1))
        order_bits = _bits_to_count(4 * levels * (b_frames + 2))
        (right, bottom), (across, down) = shape.padding, CHROMA_FORMATS[shape.chroma_format]
        return [
            _unsigned(0),  # this set's id
            _unsigned(shape.chroma_format) + ("0" if shape.chroma_format == 3 else ""),
            _unsigned(2 if self._number("qpmax") == _TEN_BIT_QUANTISER else 0) * 2,  # bits past 8, in luma and chroma
            _flag(self.options.get("qp") == "0"),  # lossless
            "0",  # no scaling matrices
            _unsigned(_bits_to_count(levels * references + 1) - 4),  # of a frame's number
            _unsigned(0) + _unsigned(order_bits - 4) if b_frames else _unsigned(2),  # how frames are ordered
            _unsigned(references - (pyramid == 1)),
            "0",  # no gaps between frame numbers
            _unsigned(shape.columns - 1) + _unsigned(shape.rows - 1),
            "11",  # whole frames, motion inferred by 8×8
            "1" + _unsigned(0) + _unsigned(right // across) + _unsigned(0) + _unsigned(bottom // down),  # cropping
            "1" + "0" * 8 + "11",  # of all the hints for display, only the restrictions:
            _unsigned(0) * 2 + _unsigned(15) * 2,  # none on size or motion,
            _unsigned(delay) + _unsigned(references),  # and the frames to hold back
        ]

    def _picture_fields(self) -> list[str]:
        is_constant = self.options.get("rc") in ("crf", "cqp") and not self._number("stitchable")
        quantiser = self._number("crf") + self._number("qp") if is_constant else _MIDDLE_QUANTISER
        chroma_offset = _signed(self._number("chroma_qp_offset"))
        return [
            _unsigned(0) * 2,  # this set's id, and the sequence's
            _flag(self._number("cabac")),
            "0" + _unsigned(0),  # no fields, one group of slices
            _unsigned(max(1, self._number("ref")) - 1) + _unsigned(0),
            _flag(self._number("weightp")) + _flag(self._number("weightb")) + "0",
            _signed(quantiser - _MIDDLE_QUANTISER) + _signed(0) + chroma_offset,
            "1" + _flag(self._number("constrained_intra")) + "0",  # slices set their deblocking; none is redundant
            _flag(self._number("8x8dct")) + "0" + chroma_offset,
        ]

    def _number(self, option: str) -> int:
        """Its whole part, or 0 if it does not apply to this video."""
        number = re.match(r"-?\d{1,3}", self.options.get(option, ""))
        return int(number[0]) if number else 0


def _bits_to_count(highest: int) -> int:
    return max(4, highest.bit_length())


def _flag(value: int) -> str:
    return "1" if value else "0"


def _unsigned(value: int) -> str:
    """The exponential Golomb code."""
    return f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1)


def _signed(value: int) -> str:
    return _unsigned(2 * abs(value) - (value > 0))


def _unit(header: bytes, fields: list[str]) -> bytes:
    bits = "".join(fields) + "1"
    bits += "0" * (-len(bits) % 8)
    # The 3 keeps two zeros from passing for the start of the next unit.
    return header + re.sub(rb"\0\0(?=[\0-\3])", b"\0\0\3", int(bits, 2).to_bytes(len(bits) // 8))
