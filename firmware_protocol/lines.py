"""What every firmware shares: lines of ASCII, and numbers that G-code readers cannot misread."""

import math
from dataclasses import dataclass

# Marlin's M115 line, the longest that any firmware sends, is about 250 bytes.
LONGEST_LINE = 1024


@dataclass(frozen=True)
class Text:
    """A line with no meaning to a host: chatter, or a damaged reply."""

    text: str


class LineSplitter:
    """Turns bytes, however they were chopped up, into whole lines."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[str]:
        """The lines that `data` completes, trimmed. Blank ones are left out."""
        *lines, unfinished = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = unfinished[:LONGEST_LINE]
        trimmed = (line[:LONGEST_LINE].decode("latin-1").strip() for line in lines)
        return [line for line in trimmed if line]


def number(value: float) -> str:
    """Fixed point with a full stop: Marlin reads `1e-05` as 1 and `2,5` as 2, without complaint."""
    if not math.isfinite(value) or abs(value) >= 1e6:
        raise ValueError(f"{value} cannot be sent to a stage")
    return f"{round(value, 3) + 0.0:.3f}".rstrip("0").rstrip(".")


def move_words(x: float, y: float, mm_per_second: float) -> str:
    """The feed comes last, so that GRBL refuses a jog that was cut short."""
    return f"X{number(x)} Y{number(y)} F{number(max(1, round(mm_per_second * 60, 0)))}"
