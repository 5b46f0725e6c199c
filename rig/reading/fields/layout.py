"""Puts the lines of one face of a book in reading order, as the pieces that fields are made of."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from rig.language import cues
from rig.language.folding import folded_in_place
from rig.reading.fields.names import name_score, words_of
from rig.reading.ocr.line_reader import TextLine

_BLOCK_GAP = 1.6  # in letter heights: lines any further apart are in separate blocks


@dataclass(frozen=True, eq=False)
class Piece:
    """A line, or the part of one that may be a statement by itself.

    It is placed in the frame where the face's lines run to the right and follow each other downwards.
    """

    text: str
    line: TextLine
    start: int  # of `text` in the line's
    left: float
    right: float
    top: float
    bottom: float
    depth: float  # from 0 at the head of the book to 1 at its foot

    @property
    def size(self) -> float:
        return self.line.size

    @property
    def letter_confidences(self) -> list[float]:
        confidences = self.line.spelling.confidences[self.start :]
        return [probability for sign, probability in zip(self.text, confidences, strict=False) if sign.isalnum()]

    def gap_to(self, other: "Piece") -> tuple[float, float]:
        """The clear space along and across the lines; negative where the two overlap."""
        along = max(self.left, other.left) - min(self.right, other.right)
        return along, max(self.top, other.top) - min(self.bottom, other.bottom)


def pieces_in_order(lines: list[TextLine], shape: tuple[int, int]) -> list[Piece]:
    """`shape` is the cover's height and width."""
    if not lines:
        return []
    weights: dict[tuple[float, ...], float] = {}
    for line in lines:
        axis = np.eye(2)[int(line.strip.is_vertical)]
        heading = tuple(axis * np.sign(axis @ line.strip.direction))
        weights[heading] = weights.get(heading, 0) + line.merit
    heading = max(weights, key=weights.__getitem__)
    placed = [_place(line, np.array(heading), shape) for line in lines]
    is_spine = max(shape) > 3 * min(shape)
    return [part for piece in _in_order(placed) for part in _split(piece, is_spine or piece.line.strip.is_vertical)]


def _place(line: TextLine, heading: np.ndarray, shape: tuple[int, int]) -> Piece:
    along = line.letters.path @ heading
    across = float(line.strip.centre @ (heading[::-1] * (-1, 1)))
    x, y = line.strip.centre
    # A spine may be photographed lying down, with its head to the left.
    depth = x / shape[1] if shape[1] > 3 * shape[0] else y / shape[0]
    half = line.size / 2
    return Piece(line.text, line, 0, along.min(), along.max(), across - half, across + half, depth)


def _in_order(pieces: list[Piece]) -> list[Piece]:
    """Block by block, so that two columns are not read across; within a block, row by row."""
    rows: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda piece: piece.top + piece.bottom):
        if rows and all(_share_a_row(piece, other) for other in rows[-1]):
            rows[-1].append(piece)
        else:
            rows.append([piece])
    ordered = [piece for row in rows for piece in sorted(row, key=lambda piece: piece.left)]
    block_of = dict(enumerate(range(len(ordered))))
    for (first, one), (second, other) in combinations(enumerate(ordered), 2):
        along, across = one.gap_to(other)
        size = max(one.size, other.size)
        if across < _BLOCK_GAP * size and along < (size if _share_a_row(one, other) else 0):
            block_of = _merged(block_of, first, second)
    return [ordered[index] for index in sorted(block_of, key=block_of.__getitem__)]


def _merged(block_of: Mapping[int, int], first: int, second: int) -> dict[int, int]:
    kept, lost = sorted((block_of[first], block_of[second]))
    return {index: kept if block == lost else block for index, block in block_of.items()}


def _share_a_row(one: Piece, other: Piece) -> bool:
    along, across = one.gap_to(other)
    small = min(one.size, other.size)
    return across < -0.4 * small and along > -small


def _split(piece: Piece, is_spine: bool) -> Iterator[Piece]:
    """Part a line wherever a credit, a volume, a place or a year begins or ends within it."""
    text, plain = piece.text, folded_in_place(piece.text)
    cuts = {0, len(text)}
    is_one_statement = name_score(text) >= 2 or cues.PUBLISHED_BY.match(plain)  # "Otto von Bismarck"
    for credit in cues.CREDIT.finditer(plain):
        rest = text[credit.end() :]
        if not credit["weak"] and (not rest or name_score(rest) > -1) and not is_one_statement:
            cuts.add(credit.start())
    for pattern in (cues.VOLUME, cues.YEAR, cues.PLACE):
        cuts.update(end for found in pattern.finditer(plain) for end in found.span())
    # On a spine, a name and a title often share a line, parted by a dash or a colon.
    cuts.update(found.end() for found in re.finditer(r"\s[-/]\s|[:;]\s", text))
    cuts.update(_name_ends(text))
    if is_spine and (two_words := re.match(r"\S+ \S+ (?=\S+ \S)", text)) and name_score(two_words.group()) > 3:
        cuts.add(two_words.end())
    starts = [start for start, end in pairwise(sorted(cuts)) if words_of(text[start:end])]
    for start, end in pairwise([0, *starts[1:], len(text)]):
        part = text[start:end]
        yield replace(piece, text=part.strip(), start=start + len(part) - len(part.lstrip()))


def _name_ends(text: str) -> Iterator[int]:
    """Where a name with initials stops or starts within a longer line, as on a spine: "J. VERNE  MICHEL STROGOFF"."""
    name = r"(?:[^\W\d]\.\s?)+[^\W\d]{3,}"
    if opening := re.match(rf"{name}\s(?=[^\W\d]{{3}})", text):
        yield opening.end()
    if (closing := re.search(rf"(?<=[^\W\d]{{4}}\s){name}$", text)) and name_score(text) < 2:
        yield closing.start()
