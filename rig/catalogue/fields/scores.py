"""A cataloguer's rules of thumb, as log-odds: which lines go together, and what each statement is."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from rig.catalogue.fields import cues
from rig.catalogue.fields.layout import Piece
from rig.catalogue.fields.names import join_lines, name_score, ordinariness, split_names, words_of
from rig.catalogue.ocr.scripts import has_ideographs

Label: TypeAlias = Literal[
    "title",
    "rest_of_title",
    "subtitle",
    "name",
    "credit",
    "publisher",
    "place",
    "year",
    "volume",
    "series",
    "note",
    "other",
]
NEVER = -math.inf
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
        return cues.plain(self.text)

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
        return _ramp(self.pieces[-1].depth, _FOOT - 0.12, _FOOT + 0.04)

    @cached_property
    def credit(self) -> tuple[cues.Role, float, list[str]] | None:
        """If it opens with words such as "edited by": their role, how telling they are, and the names."""
        for suffix, role in cues.JAPANESE_ROLES.items():
            if self.text.endswith(suffix) and len(self.text) > len(suffix) + 1:
                return role, 2.0 if suffix in "作文画絵" else 4.0, [self.text.removesuffix(suffix).strip()]
        lines = "\n".join(piece.text for piece in self.pieces)
        found = cues.CREDIT.match(cues.plain(lines)) or cues.SHORT_CREDIT.match(cues.plain(lines))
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
        return _names_score(self.names) - 3 * self.dangles

    @cached_property
    def ordinariness(self) -> float:
        """From 0 for names to 1 for everyday words."""
        return _ordinariness(self.text)

    @cached_property
    def dangles(self) -> int:
        """How many of its ends cannot end a statement, as "of" or a hyphen cannot."""
        return _is_link(self.words[0], self.text) + (_is_open(self.text) and len(self.words[-1]) > 1)


def telling_size(piece: Piece) -> float:
    """A piece's size, marked down where it is too short or too doubtful to be the main lettering."""
    is_slight = piece.line.letter_count < 3 and not has_ideographs(piece.text)
    return piece.size * (0.5 if is_slight else 1) * (0.6 + 0.4 * _ramp(piece.line.legibility, 0.55, 0.8))


def bond(pieces: Sequence[Piece], index: int) -> float:
    """The odds that the piece at `index` goes on with the statement of the one before it."""
    before, after = pieces[index - 1 : index + 1]
    opening = _first_word(after.text)
    grammar = 3.5 * _is_open(before.text) + (1 if opening in cues.BY_OR_OF else 2.5) * _is_link(opening, after.text)
    if before.line is after.line:
        return grammar + (-1 if before.text[-1] in ".,:;-/" else 1.5)
    gaps = [gap_between(*pieces[at - 1 : at + 1]) for at in range(max(index - 1, 1), min(index + 2, len(pieces)))]
    gap = gap_between(before, after)
    score = grammar + 2.2 - 4.7 * _ramp(gap, 0.7, 3.2) - 1.2 * _ramp(gap - min(gaps), 0.3, 1.0)
    if not any(set(words_of(cues.plain(piece.text))) <= cues.FUNCTION_WORDS for piece in (before, after)):
        change = abs(math.log(before.size / after.size))
        score += 0.5 - 3.2 * _ramp(change, 0.1, 0.65) - 0.8 * (before.text.isupper() != after.text.isupper())
    if not grammar:
        score -= 1.3 * _ramp(abs(_ordinariness(before.text) - _ordinariness(after.text)), 0.5, 0.9)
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
    return (re.findall(r"&|[^\W_]+", cues.plain(text)) or [""])[0]


def _is_link(word: str, text: str) -> bool:
    return word in cues.LINKS and not text.lower().startswith(word + ".")


def _is_open(text: str) -> bool:
    """Whether more must follow."""
    last = re.search(r"(?:&|[^\W_]+|[^\W\d]-)$", cues.plain(text))
    word = last.group() if last else ""
    return word in cues.FUNCTION_WORDS - {"i", "e"} or word.endswith(("-", "の", "と"))


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0), 1)


def _names_score(names: list[str]) -> float:
    scores = [name_score(name) for name in names] or [-8]
    return (min(scores) + max(scores)) / 2 + (1.5 if min(scores) > 2 else -1) * (len(scores) - 1)


def _foreign_matter(statement: Statement) -> float:
    """How strongly the words say that this is, or runs into, something other than a title."""
    credits = (found for found in cues.CREDIT.finditer(statement.plain) if not found["weak"])
    has_credit = any(name_score(statement.text[found.end() :]) > -1 or found.lastgroup != "bare" for found in credits)
    patterns = ((cues.FIRM, 5), (cues.VOLUME, 4), (cues.NOTE, 2), (cues.SERIES, 1))
    return 3 * has_credit + sum(weight for pattern, weight in patterns if pattern.search(statement.plain))


def _title(statement: Statement) -> float:
    opens_well = statement.words[0] in cues.ARTICLES and statement.nameness < 1
    is_bare_word = set(statement.words) <= cues.FUNCTION_WORDS or not any(map(str.isalpha, statement.text))
    return (
        0.8 * opens_well
        - 5.5 * statement.smallness
        - 0.3 * max(statement.nameness, 0)
        - 1.5 * bool(re.match(r"\w\. ", statement.text))
        - 1.5 * statement.at_foot * (statement.pieces[0].depth > 0.5) * (not statement.face.is_japanese)
        - 1.0 * _is_link(statement.words[0], statement.text)
        - 3 * _is_open(statement.text)
        - 4 * is_bare_word
        - _foreign_matter(statement)
    )


def _rest_of_title(statement: Statement) -> float:
    """A title that goes on below a picture or its caption."""
    is_linked = _is_link(statement.words[0], statement.text)
    return (-0.5 if is_linked else -4 + 2 * statement.ordinariness) - statement.smallness - _foreign_matter(statement)


def _subtitle(statement: Statement) -> float:
    has_cue = cues.SUBTITLE.match(statement.plain) is not None
    return (
        -1.8
        + 2.5 * has_cue
        - 2 * _ramp(-statement.smallness, -0.3, 0)
        - 0.5 * max(statement.nameness + 1, 0)
        - 1.0 * (len(statement.words) == 1 and not has_cue)
        - 1.5 * statement.at_foot
        - 2.5 * statement.dangles
        - _foreign_matter(statement)
    )


def _name(statement: Statement) -> float:
    """An author's name with no "by". The foot of a spine is the publisher's place."""
    is_firm = cues.FIRM.search(statement.plain) or cues.MAYBE_FIRM.search(statement.plain)
    return (
        statement.nameness
        - 0.8 * _ramp(-statement.smallness, -0.15, 0)
        - 5 * bool(is_firm or cues.SERIES.search(statement.plain) or cues.PLACE.fullmatch(statement.plain))
        - 6 * bool(cues.CREDIT.match(statement.plain) and statement.words[0] not in cues.PARTICLES)
        - (3.5 if statement.face.is_spine else 0.5) * statement.at_foot
    )


def _credit(statement: Statement) -> float:
    if statement.credit is None:
        return NEVER
    _, strength, names = statement.credit
    return strength + 0.7 * _names_score(names) - 6 * bool(cues.FIRM.search(statement.plain))


def _publisher(statement: Statement) -> float:
    foot = statement.at_foot
    if cues.FIRM.search(statement.plain) or cues.PUBLISHED_BY.match(statement.plain):
        score = 3.5 + 2 * foot
    elif cues.MAYBE_FIRM.search(statement.plain):
        score = -2.5 + 5.5 * foot
    else:
        score = -5 + (6.5 if statement.face.is_spine else 4.8) * foot - 1.5 * statement.ordinariness
        score -= 2 * bool(re.search(r"'s \w", statement.plain))  # "Bohn's Standard ..." names a series
        score += 0.3 * min(max(statement.nameness, -4), 3) - 3 * (len("".join(statement.words)) < 3)
    strays = (cues.YEAR, cues.STREET, cues.VOLUME, cues.NOTE, cues.SERIES)
    has_place = any(cues.PLACE.fullmatch(cues.plain(piece.text).strip(" .,:")) for piece in statement.pieces)
    has_credit = statement.credit is not None and statement.credit[1] > 0
    score -= 3 * (sum(bool(stray.search(statement.plain)) for stray in strays) + has_credit) + 1.5 * has_place
    return (
        score
        - 3 * statement.dangles
        - 1.2 * _ramp(-statement.smallness, -0.25, 0)
        - 0.6 * max(len(statement.pieces) - 2, 0)
    )


def _place(statement: Statement) -> float:
    rest = cues.NAME_JOINER.sub("", cues.PLACE.sub("", statement.plain))
    return NEVER if words_of(rest) or not cues.PLACE.search(statement.plain) else 0.5 + 2.5 * statement.at_foot


def _year(statement: Statement) -> float:
    return 1.5 + 2 * statement.at_foot if cues.YEAR.fullmatch(statement.plain.strip(" .,-")) else NEVER


def _volume(statement: Statement) -> float:
    if cues.VOLUME.fullmatch(statement.plain.strip(" ,-")):
        return 5
    return 0.5 if cues.BARE_VOLUME.fullmatch(statement.plain) else NEVER


def _series(statement: Statement) -> float:
    if not cues.SERIES.search(statement.plain) or cues.FIRM.search(statement.plain):
        return NEVER
    return 1.5 - 2 * statement.dangles - 1.5 * (len(statement.words) == 1 and not statement.face.is_japanese)


def _note(statement: Statement) -> float:
    is_address = cues.STREET.search(statement.plain) and statement.at_foot > 0
    if not (cues.NOTE.search(statement.plain) or is_address):
        return NEVER
    return 1.5 - 1.5 * (len(statement.pieces) - 1) - 2 * statement.dangles


def _other(statement: Statement) -> float:
    """A motto, a caption or a misread ornament: likelier the smaller and the more doubtful it is."""
    doubt = 1 - min(piece.line.legibility for piece in statement.pieces)
    return (
        -3.0
        + 1.2 * min(statement.smallness, 1)
        + 4 * doubt
        - 0.5 * statement.at_foot
        - 0.8 * (len(statement.pieces) - 1)
        - statement.dangles
    )


SCORES: dict[Label, Callable[[Statement], float]] = {
    "title": _title,
    "rest_of_title": _rest_of_title,
    "subtitle": _subtitle,
    "name": _name,
    "credit": _credit,
    "publisher": _publisher,
    "place": _place,
    "year": _year,
    "volume": _volume,
    "series": _series,
    "note": _note,
    "other": _other,
}
