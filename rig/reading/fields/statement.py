"""Runs of lines that may make one field: what can be said of each, and the log-odds that lines go together."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from rig.language import cues
from rig.language.folding import folded_in_place
from rig.language.scripts import has_ideographs
from rig.reading.fields.layout import Piece
from rig.reading.fields.names import join_lines, name_score, ordinariness, split_names, words_of

_FOOT = 0.8  # an imprint stands below this share of the cover's height


@dataclass(frozen=True)
class Face:
    """What a statement is judged against: the front or the spine that it stands on."""

    largest_size: float
    is_spine: bool
    is_japanese: bool


@dataclass(frozen=True)
class Statement:
    """Pieces in a row that may make one field."""

    pieces: tuple[Piece, ...]
    face: Face

    @cached_property
    def text(self) -> str:
        return join_lines([piece.text for piece in self.pieces])

    @cached_property
    def plain(self) -> str:
        return folded_in_place(self.text)

    @cached_property
    def words(self) -> list[str]:
        return re.findall(r"&|[^\W_]+", self.plain) or [""]

    @cached_property
    def smallness(self) -> float:
        """0 for the face's largest lettering, and 0.7 for lettering half its size."""
        return max(math.log(self.face.largest_size / max(map(telling_size, self.pieces))), 0)

    @cached_property
    def at_foot(self) -> float:
        """From 0 well above the foot of the cover to 1 within it."""
        return ramp(self.pieces[-1].depth, _FOOT - 0.12, _FOOT + 0.04)

    @cached_property
    def credit(self) -> tuple[cues.Role, float, list[str]] | None:
        """If it opens with words such as "edited by": their role, how telling they are, and the names."""
        for suffix, role in cues.JAPANESE_ROLES.items():
            if self.text.endswith(suffix) and len(self.text) > len(suffix) + 1:
                return role, 2.0 if suffix in "作文画絵" else 4.0, [self.text.removesuffix(suffix).strip()]
        lines = "\n".join(piece.text for piece in self.pieces)
        found = cues.CREDIT.match(folded_in_place(lines)) or cues.SHORT_CREDIT.match(folded_in_place(lines))
        if not found or not (names := split_names(lines[found.end() :].split("\n"))):
            return None
        if found.lastgroup in ("bare", "weak"):
            # Before a lone surname, "de" or "van" is more likely a part of it.
            is_particle = found.group().strip() in cues.PARTICLES and len(words_of(names[0])) == 1
            return "author", (5.0 if found["bare"] else 0.5 - 1.5 * is_particle) + ("\n" in found.group()), names
        return next(role for role in cues.ROLES if found[role]), 6.5, names

    @cached_property
    def names(self) -> list[str]:
        return split_names([piece.text for piece in self.pieces])

    @cached_property
    def nameness(self) -> float:
        return names_score(self.names) - 3 * self.dangles

    @cached_property
    def ordinariness(self) -> float:
        """From 0 for names to 1 for everyday words."""
        return _ordinariness(self.text)

    @cached_property
    def dangles(self) -> int:
        """How many of its ends cannot end a statement, as "of" or a hyphen cannot."""
        return is_link(self.words[0], self.text) + (is_open(self.text) and len(self.words[-1]) > 1)


def telling_size(piece: Piece) -> float:
    """A piece's size, marked down where it is too short or too doubtful to be the main lettering."""
    is_slight = piece.line.letter_count < 3 and not has_ideographs(piece.text)
    return piece.size * (0.5 if is_slight else 1) * (0.6 + 0.4 * ramp(piece.line.legibility, 0.55, 0.8))


def bond(pieces: Sequence[Piece], index: int) -> float:
    """The probability that the piece at `index` goes on with the statement of the one before it."""
    before, after = pieces[index - 1 : index + 1]
    opening = _first_word(after.text)
    grammar = 3.5 * is_open(before.text) + (1 if opening in cues.BY_OR_OF else 2.5) * is_link(opening, after.text)
    if before.line is after.line:
        return grammar + (-1 if before.text[-1] in ".,:;-/" else 1.5)
    gaps = [gap_between(*pieces[at - 1 : at + 1]) for at in range(max(index - 1, 1), min(index + 2, len(pieces)))]
    gap = gap_between(before, after)
    score = grammar + 2.2 - 4.7 * ramp(gap, 0.7, 3.2) - 1.2 * ramp(gap - min(gaps), 0.3, 1.0)
    if not any(set(words_of(folded_in_place(piece.text))) <= cues.FUNCTION_WORDS for piece in (before, after)):
        change = abs(math.log(before.size / after.size))
        score += 0.5 - 3.2 * ramp(change, 0.1, 0.65) - 0.8 * (before.text.isupper() != after.text.isupper())
    if not grammar:
        score -= 1.3 * ramp(abs(_ordinariness(before.text) - _ordinariness(after.text)), 0.5, 0.9)
    score -= 1.5 * bool(re.search(r"[^\W\d]{4}[.:]$", before.text))
    return score - 3 * bool(before.line.strip.direction @ after.line.strip.direction < 0.5)


def gap_between(before: Piece, after: Piece) -> float:
    """The clear space between two pieces, in letter heights."""
    along, across = before.gap_to(after)
    return max(along / 1.5, across) / ((before.size + after.size) / 2)


def _ordinariness(text: str) -> float:
    words = words_of(text)
    return sum(map(ordinariness, words)) / len(words)


def _first_word(text: str) -> str:
    return (re.findall(r"&|[^\W_]+", folded_in_place(text)) or [""])[0]


def is_link(word: str, text: str) -> bool:
    return word in cues.LINKS and not text.lower().startswith(word + ".")


def is_open(text: str) -> bool:
    """Whether more must follow."""
    last = re.search(r"(?:&|[^\W_]+|[^\W\d]-)$", folded_in_place(text))
    word = last.group() if last else ""
    return word in cues.FUNCTION_WORDS - {"i", "e"} or word.endswith(("-", "の", "と"))


def ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0), 1)


def names_score(names: list[str]) -> float:
    scores = [name_score(name) for name in names] or [-8]
    return (min(scores) + max(scores)) / 2 + (1.5 if min(scores) > 2 else -1) * (len(scores) - 1)
