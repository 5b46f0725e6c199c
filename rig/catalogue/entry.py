"""What every catalogue reader yields."""

import re
import unicodedata
from dataclasses import dataclass, field

_NAMED_IN_A_NOTE = 10
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")


@dataclass(frozen=True)
class Entry:
    """One book. `codes` are its ISBNs, as 13 digits, and the barcodes of its copies."""

    id: str
    title: str
    author: str | None = None
    codes: tuple[str, ...] = ()


@dataclass
class Remarks:
    """What a reader had to skip or to assume, for the user to see."""

    assumptions: list[str] = field(default_factory=list)
    skipped_count: int = 0
    _first_skipped: list[str] = field(default_factory=list)

    def skip(self, where: str, why: str) -> None:
        self.skipped_count += 1
        if self.skipped_count <= _NAMED_IN_A_NOTE:
            self._first_skipped.append(f"{where} ({why})")

    @property
    def sentences(self) -> list[str]:
        if not self.skipped_count:
            return self.assumptions
        more = ", and more" if self.skipped_count > _NAMED_IN_A_NOTE else ""
        skipped = f"Left out {self.skipped_count} of the catalogue's entries: {', '.join(self._first_skipped)}{more}."
        return [*self.assumptions, skipped]


def tidy(text: str) -> str:
    """In composed form and with single spaces, however the file had it."""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def isbns_in(text: str) -> list[str]:
    """Every ISBN in a field, in the 13-digit form that a barcode has."""
    found = re.findall(r"(?<!\d)(?:97[89]\d{10}|\d{9}[\dX])(?!\d)", text.upper().replace("-", ""))
    return [isbn if len(isbn) == 13 else _with_check_digit("978" + isbn[:9]) for isbn in found]


def _with_check_digit(digits: str) -> str:
    total = sum(int(digit) * (3 if position % 2 else 1) for position, digit in enumerate(digits))
    return digits + str(-total % 10)
