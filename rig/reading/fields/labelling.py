"""Searches the ways to part one face into statements and to label them.

Every way gets a score from `scores`. The best gives the fields, and a field's probability is the share of the
ways, weighted by score, that agree with it.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

from rig.language import cues
from rig.language.folding import folded_in_place
from rig.language.scripts import has_ideographs
from rig.reading.fields.layout import Piece
from rig.reading.fields.names import join_lines, words_of
from rig.reading.fields.scores import NEVER, SCORES, Label
from rig.reading.fields.statement import Face, Statement, bond, gap_between, telling_size
from rig.record import FieldName

_BEAM = 300
_LONGEST_STATEMENT = 8  # pieces
_ONCE: frozenset[Label] = frozenset({"title", "subtitle", "publisher", "place", "year", "volume", "series"})
_NO_TITLE = -9.0
_NEGLIGIBLE = 10.0  # a way this far behind the best has under 0.00005 of its probability
_FAR = 5  # letter heights: room for a picture
_SEEN_TWICE = 2.0  # for a statement that the other face makes too


@dataclass(frozen=True)
class Field:
    """A field as one face has it. Only people have several texts, and a role for each."""

    texts: tuple[str, ...]
    pieces: tuple[Piece, ...]
    roles: tuple[cues.Role, ...] = ()


@dataclass(frozen=True)
class Labelling:
    """One way to read a face."""

    score: float = 0.0
    statements: tuple[tuple[Label, Statement], ...] = ()

    def of(self, *labels: Label) -> list[Statement]:
        return [statement for label, statement in self.statements if label in labels]

    @cached_property
    def labels(self) -> list[Label]:
        return [label for label, _ in self.statements]

    @cached_property
    def has_author(self) -> bool:
        return bool(self.of("name")) or any(each.credit and each.credit[0] == "author" for each in self.of("credit"))

    @cached_property
    def fields(self) -> dict[FieldName, Field]:
        found = {name: _single(self.of(*labels), name) for name, labels in _SINGLE_FIELDS.items()}
        found["authors"], found["contributors"] = (
            self._people(are_authors=True),
            self._people(are_authors=False),
        )
        return {name: field for name, field in found.items() if field.texts}

    def _people(self, *, are_authors: bool) -> Field:
        people: list[tuple[cues.Role, str]] = []
        pieces: list[Piece] = []
        for label, statement in self.statements:
            credit = statement.credit if label == "credit" else None
            role, _, names = credit or ("author", 0, statement.names if label == "name" else [])
            if names and (role == "author") == are_authors:
                people += [(role, _trimmed(name)) for name in names]
                pieces += statement.pieces
        return Field(tuple(name for _, name in people), tuple(pieces), roles=tuple(role for role, _ in people))


_SINGLE_FIELDS: dict[FieldName, tuple[Label, ...]] = {
    "title": ("title", "rest_of_title"),
    "subtitle": ("subtitle",),
    "publisher": ("publisher",),
    "series": ("series",),
    "volume": ("volume",),
    "place": ("place",),
    "year": ("year",),
}


@dataclass(frozen=True)
class FaceReading:
    """The likeliest labelling of a face, beside its rivals."""

    ways: Sequence[Labelling]

    @property
    def best(self) -> Labelling:
        return self.ways[0]

    def probability(self, name: FieldName) -> float:
        """How likely it is that the best labelling has this field right, be it present or absent."""
        ways = [way for way in self.ways if way.score > self.best.score - _NEGLIGIBLE]
        weights = [math.exp(way.score - self.best.score) for way in ways]
        keys = [letters_of(way.fields.get(name)) for way in ways]
        return sum(weight for weight, key in zip(weights, keys, strict=True) if key == keys[0]) / sum(weights)


def letters_of(field: Field | None) -> str:
    """A field without its case, marks and spaces, for comparing."""
    return _letters(" ".join(field.texts)) if field else ""


def label_face(pieces: Sequence[Piece], is_spine: bool, other_face: FaceReading | None = None) -> FaceReading:
    """Label the pieces of one face, which are in reading order."""
    if not pieces:
        return FaceReading([Labelling()])
    face = Face(max(map(telling_size, pieces)), is_spine, any(has_ideographs(piece.text) for piece in pieces))
    bonds = [0.0, *(bond(pieces, index) for index in range(1, len(pieces)))]
    echoes = {(label, _letters(each.text)) for label, each in other_face.best.statements} if other_face else set()
    ways_to = [[Labelling()]]
    for end in range(1, len(pieces) + 1):
        ways = []
        for start in range(max(end - _LONGEST_STATEMENT, 0), end):
            statement = Statement(tuple(pieces[start:end]), face)
            for label, rule in SCORES.items():
                if (score := rule(statement) + sum(bonds[start + 1 : end])) > NEVER:
                    score += _SEEN_TWICE * (label != "other" and (label, _letters(statement.text)) in echoes)
                    ways += [
                        (way.score + score + _fit(way, label, statement), way, label, statement)
                        for way in ways_to[start]
                    ]
        best = heapq.nlargest(_BEAM, (way for way in ways if way[0] > NEVER), key=itemgetter(0))
        ways_to.append(
            [Labelling(score, (*way.statements, (label, statement))) for score, way, label, statement in best]
        )
    finished = [Labelling(way.score + _NO_TITLE * (not way.of("title")), way.statements) for way in ways_to[-1]]
    return FaceReading(sorted(finished, key=lambda way: -way.score))


def _fit(way: Labelling, label: Label, statement: Statement) -> float:
    """How well a statement goes with those before it."""
    labels = way.labels
    previous = labels[-1] if labels else None
    if label in _ONCE and label in labels:
        return NEVER
    if label in ("subtitle", "rest_of_title"):
        is_far = previous is not None and gap_between(way.statements[-1][1].pieces[-1], statement.pieces[0]) > _FAR
        if label == "subtitle":
            return -1.5 * is_far if previous in ("title", "rest_of_title") else NEVER
        return 0 if labels[-2:] == ["title", "other"] or (previous == "title" and is_far) else NEVER
    if label == "name":
        return -5.0 * way.has_author - 2.0 * (previous in ("place", "publisher"))
    if label == "credit" and statement.credit and statement.credit[0] == "author":
        return -3.5 * way.has_author
    if label == "publisher":
        return 1.0 * way.has_author + 3.5 * (previous == "place")
    return 1.0 * (label in ("place", "year") and previous == "publisher")


def _single(statements: list[Statement], name: FieldName) -> Field:
    if not statements:
        return Field((), ())
    text = join_lines([statement.text for statement in statements])
    if name == "publisher" and (opening := cues.PUBLISHED_BY.match(folded_in_place(text))):
        text = text[opening.end() :]
    return Field((_trimmed(text),), tuple(piece for statement in statements for piece in statement.pieces))


def _trimmed(text: str) -> str:
    """Without the marks that only part it from its neighbours. An abbreviation keeps its stop."""
    text = text.strip(" ,:;-/")
    last = words_of(text)[-1:]
    return text.rstrip(".") if last and len(last[0]) > 3 else text


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))
