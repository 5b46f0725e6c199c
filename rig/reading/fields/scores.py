"""A cataloguer's rules of thumb for what each statement is, as log-odds."""

import math
import re
from collections.abc import Callable
from typing import Literal, TypeAlias

from rig.language import cues
from rig.language.folding import folded_in_place
from rig.reading.fields.names import name_score, words_of
from rig.reading.fields.statement import Statement, is_link, is_open, names_score, ramp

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
        - 1.0 * is_link(statement.words[0], statement.text)
        - 3 * is_open(statement.text)
        - 4 * is_bare_word
        - _foreign_matter(statement)
    )


def _rest_of_title(statement: Statement) -> float:
    """A title that goes on below a picture or its caption."""
    is_linked = is_link(statement.words[0], statement.text)
    return (-0.5 if is_linked else -4 + 2 * statement.ordinariness) - statement.smallness - _foreign_matter(statement)


def _subtitle(statement: Statement) -> float:
    has_cue = cues.SUBTITLE.match(statement.plain) is not None
    return (
        -1.8
        + 2.5 * has_cue
        - 2 * ramp(-statement.smallness, -0.3, 0)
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
        - 0.8 * ramp(-statement.smallness, -0.15, 0)
        - 5 * bool(is_firm or cues.SERIES.search(statement.plain) or cues.PLACE.fullmatch(statement.plain))
        - 6 * bool(cues.CREDIT.match(statement.plain) and statement.words[0] not in cues.PARTICLES)
        - (3.5 if statement.face.is_spine else 0.5) * statement.at_foot
    )


def _credit(statement: Statement) -> float:
    if statement.credit is None:
        return NEVER
    _, strength, names = statement.credit
    return strength + 0.7 * names_score(names) - 6 * bool(cues.FIRM.search(statement.plain))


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
    has_place = any(cues.PLACE.fullmatch(folded_in_place(piece.text).strip(" .,:")) for piece in statement.pieces)
    has_credit = statement.credit is not None and statement.credit[1] > 0
    score -= 3 * (sum(bool(stray.search(statement.plain)) for stray in strays) + has_credit) + 1.5 * has_place
    return (
        score
        - 3 * statement.dangles
        - 1.2 * ramp(-statement.smallness, -0.25, 0)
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
