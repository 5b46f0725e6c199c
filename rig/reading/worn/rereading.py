"""Straightens and restores the doubtful lines of a cover, and reads them again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from rapidfuzz.distance import Levenshtein

from rig.arrays import Floats, Mask
from rig.errors import InputError
from rig.language.scripts import has_ideographs
from rig.language.word_probability import rarity
from rig.processing.glyphs.normalising import BASELINE, HEIGHT, ROWS, NormalLine, normalise
from rig.processing.glyphs.restoration import Restorer
from rig.processing.glyphs.stroke_snakes import Relief
from rig.processing.glyphs.traces import lift_traces
from rig.reading.ocr.line_reader import TextLine
from rig.reading.ocr.picture import Picture
from rig.reading.ocr.recogniser import LINE_ROWS, Recogniser, Slot
from rig.reading.ocr.spacing import with_spaces
from rig.reading.ocr.spelling import Spelling, mended, spell
from rig.reading.ocr.strip import Strip
from rig.reading.ocr.voting import sureness, vote
from rig.reading.worn.shape_check import SecondOpinion
from rig.storage.reading_settings import Restoration

_ASKEW = 0.08  # a slope or a slant
_MAX_LINES = 4  # the largest, which bounds the time that a page of small print takes
_FEWEST_LETTERS = 3
_LONGEST = 40  # letter heights
_VIEW_ROWS = np.s_[4:-4]  # the part of a normal line that fills the recogniser's view as it likes
_LETTER_ROWS = np.s_[12:-12]
_BROKEN, _CLUTTERED = 1.8, 8  # pieces for each letter; more than the second are a pattern on the cloth
_RARER_IF_BROKEN, _RARER_IF_SOUND = 3, -1  # decades by which a new reading's words may be less likely
_LESS_LEGIBLE = 0.1  # a restored line that reads worse than the picture by more is not used
_WIDEST_BREAK = 0.1 * HEIGHT
_RESTORED_LETTER = 0.5  # the highest confidence of a letter that only the restored line shows


class Restored(NamedTuple):
    """A line laid straight, before and after."""

    strip: Strip
    seen: Floats
    lifted: Floats
    normal: NormalLine
    pieces_per_letter: float  # of the gilt that was seen


class Rereader:
    """Gives doubtful lines one more view, and their doubtful letters a second opinion."""

    def __init__(self, recogniser: Recogniser, restoration: Restoration, opinion: SecondOpinion | None) -> None:
        self._recogniser = recogniser
        self._restoration = restoration
        self._opinion = opinion

    def warm_up(self) -> None:
        """Reach the kernels that the settings call for, with one broken stroke."""
        figure = np.zeros((ROWS, ROWS), np.float32)
        figure[BASELINE - HEIGHT : BASELINE, 32:40] = 1
        figure[32:34] = 0
        figure = self._with_breaks_mended(figure)
        if self._opinion and self._restoration != "off":
            self._opinion.warm_up(Relief.of(figure))

    def reread(
        self, lines: Sequence[TextLine], picture: Picture, shape: tuple[int, int]
    ) -> tuple[list[TextLine], Mask | None]:
        """The lines, and the pixels that were added to those whose text has changed, if any has."""
        result = list(lines)
        added = np.zeros(shape, np.uint8)
        doubtful = [line for line in lines if self._restoration != "off" and _is_worth_restoring(line)]
        for line in sorted(doubtful, key=lambda line: -line.size)[:_MAX_LINES]:
            restored = self._restore(line, picture)
            spelling = self._read(line, restored) if restored else None
            if restored and spelling and _is_credible_change(line.spelling, spelling, restored.pieces_per_letter):
                doubted = _doubting_changes(spelling, line.text)
                result[lines.index(line)] = replace(line, spelling=doubted, is_restored=True)
                _mark(added, restored)
        return result, added if any(line.is_restored for line in result) else None

    def _restore(self, line: TextLine, picture: Picture) -> Restored | None:
        strip = line.fitted(ROWS / HEIGHT)
        cut = np.atleast_3d(strip.cut(picture.pixels, ROWS, picture.scale))
        towards_ink = line.ink.colour - line.ink.ground
        seen = (cut - line.ink.ground) @ towards_ink / max(line.ink.contrast, 1) ** 2
        lifted = lift_traces(seen)
        pieces = cv2.connectedComponents((seen[_LETTER_ROWS] > 0.5).view(np.uint8))[0] / line.letter_count
        if pieces > _CLUTTERED or np.count_nonzero(lifted > 0.5) < HEIGHT * _FEWEST_LETTERS:
            return None
        lifted = self._with_breaks_mended(lifted)
        normal = normalise(lifted)
        # The cut is nearly right already, so another height means that ornaments or a second line misled.
        is_credible = 0.7 < normal.transform[1, 1] < 1.4
        return Restored(strip, seen, lifted, normal, pieces) if is_credible else None

    def _with_breaks_mended(self, figure: Floats) -> Floats:
        if self._restoration != "gvf" and self._restoration != "genetic":
            return figure
        mask = (figure > 0.5) * np.uint8(255)
        try:
            mended = Restorer(self._restoration).restore(mask, _WIDEST_BREAK)
        except InputError:  # a line that has crumbled into too many specks is read from its traces alone
            return figure
        return np.maximum(figure, (mended & ~mask) / np.float32(255))

    def _read(self, line: TextLine, restored: Restored) -> Spelling | None:
        normal = restored.normal
        # Resampling softens faint strokes, so the recogniser gets the normal line only if that is clearly straighter.
        is_askew = np.abs(normal.transform[[0, 1], [1, 0]]).max() > _ASKEW
        figure = normal.figure if is_askew else restored.lifted
        printed = (255 - 255 * figure[_VIEW_ROWS]).astype(np.uint8)
        zoom = LINE_ROWS / len(printed)
        view = cv2.resize(printed, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        again = with_spaces(self._recogniser.read(view), view)
        if sureness(again) < max(line.legibility - _LESS_LEGIBLE, _LESS_LEGIBLE):
            return None
        slots = vote([line.slots, again])
        if self._opinion and slots:
            columns = _positions(slots, again) * figure.shape[1]
            if not is_askew:
                columns = normal.transform[0] @ np.broadcast_arrays(columns, ROWS / 2, 1)
            slots = self._opinion.revise(slots, columns, Relief.of(normal.figure))
        return mended(spell(slots))


def _is_worth_restoring(line: TextLine) -> bool:
    is_lettering = not (line.is_column or has_ideographs(line.text)) and line.letter_count >= _FEWEST_LETTERS
    return is_lettering and not line.is_settled and line.band.length < _LONGEST * line.size


def _positions(slots: Sequence[Slot], placed: Sequence[Slot]) -> Floats:
    """Where each slot of a vote lies, from 0 to 1, going by one view whose slots have positions."""
    ours = [at for at, slot in enumerate(slots) if slot.best]
    theirs = [slot for slot in placed if slot.best]
    steps = Levenshtein.opcodes([slots[at].best.lower() for at in ours], [slot.best.lower() for slot in theirs])
    pairs = [(-1, 0.0)]
    for step in (step for step in steps if step.tag in ("equal", "replace")):
        partners = theirs[step.dest_start : step.dest_end]
        pairs += zip(ours[step.src_start : step.src_end], (slot.position for slot in partners), strict=False)
    return np.interp(np.arange(len(slots)), *np.array([*pairs, (len(slots), 1.0)]).T)


def _is_credible_change(before: Spelling, after: Spelling, pieces_per_letter: float) -> bool:
    """Restoring only garbles a line that is doubtful for its ornate typeface, so sound letters need good cause."""
    old, new = ([word.casefold() for word in each.words] for each in (before, after))
    allowed = _RARER_IF_BROKEN if pieces_per_letter >= _BROKEN else _RARER_IF_SOUND
    return new != old and len(new) >= len(old) and rarity(after.text) - rarity(before.text) < allowed


def _doubting_changes(spelling: Spelling, before: str) -> Spelling:
    confidences = list(spelling.confidences)
    for change in Levenshtein.editops(before, spelling.text):
        at = min(change.dest_pos, len(confidences) - 1)
        confidences[at] = min(confidences[at], _RESTORED_LETTER)
    return Spelling(spelling.text, tuple(confidences))


def _mark(added: Mask, restored: Restored) -> None:
    """Draw on the cover what is ink in the restored line and was not in the picture."""
    strip, (rows, columns) = restored.strip, restored.seen.shape
    is_added = (restored.lifted > 0.5) & (restored.seen < 0.5)
    top, bottom = (strip.displaced(np.full(columns, side * strip.height), 0).path for side in (-0.5, 0.5))
    found = cv2.findContours(is_added.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    outlines = [
        top[x] + (bottom - top)[x] * (y[:, np.newaxis] + 0.5) / rows for x, y in (contour[:, 0].T for contour in found)
    ]
    cv2.fillPoly(added, [np.rint(outline).astype(np.int32) for outline in outlines], (255,))
