"""Training shape models from fonts and from corrected results."""

import string
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rig.arrays import Floats, Mask
from rig.errors import InputError
from rig.processing.glyphs.ink import ink_mask
from rig.processing.glyphs.normalising import BASELINE, HEIGHT, Baselines, normalise
from rig.processing.glyphs.shape_model import ShapeModel
from rig.processing.glyphs.training import learn_character
from rig.reading.ocr.strip import Strip
from rig.reading.worn.model_file import StoredModel, write_models
from rig.review.book import Book
from rig.storage.media.images import read_image
from rig.storage.results import COVER

LATIN = string.ascii_uppercase + string.digits + string.ascii_lowercase

_FONT_SIZE = 120
_NO_SUCH_CHARACTER = "\U0010fffd"  # drawn as the font's sign for a missing one
_SPECK = 0.01 * HEIGHT**2  # pixels
_MAX_EXAMPLES = 200  # of one character; more change nothing


def train(sources: Sequence[Path], out: Path, characters: str | None = None) -> dict[str, list[Mask]]:
    """Learn from font files and result folders, save the models, and return the examples of each character.

    With no characters named, a font gives the Latin letters and the digits, and a result all that it has.
    """
    examples: dict[str, list[Mask]] = defaultdict(list)
    for source in sources:
        for character, mask in _from_result(source) if source.is_dir() else _from_font(source, characters or LATIN):
            if character in characters if characters else character.isalnum():
                examples[character].append(mask)
    if not examples:
        raise InputError(
            "There is no letter to learn from.",
            "Name a font that has these characters, or results whose letters stand apart and whose text is right.",
        )
    models = [model for each in sorted(examples) for model in learn_character(each, examples[each][:_MAX_EXAMPLES])]
    write_models(out, [_stored(model) for model in models], [source.name for source in sources])
    return dict(sorted(examples.items()))


def _stored(model: ShapeModel) -> StoredModel:
    return StoredModel(
        character=model.character,
        strokes=list(model.strokes),
        row=round(model.row, 2),
        row_spread=round(model.row_spread, 2),
        mean=model.mean.round(2).ravel().tolist(),
        modes=model.modes.round(2).reshape(len(model.modes), -1).tolist(),
    )


def _from_font(path: Path, characters: str) -> Iterator[tuple[str, Mask]]:
    try:
        with path.open("rb") as file:
            font = ImageFont.truetype(file, _FONT_SIZE)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as a font.", "Name a TrueType or OpenType file, or a result folder."
        ) from error
    foot = 2 * _FONT_SIZE

    def drawn(character: str) -> Floats:
        page = Image.new("L", (3 * _FONT_SIZE, 3 * _FONT_SIZE))
        ImageDraw.Draw(page).text((_FONT_SIZE // 2, foot), character, 255, font, anchor="ls")
        return np.asarray(page, np.float32) / 255

    head = foot + min(font.getbbox("H", anchor="ls")[1], -_FONT_SIZE / 3) - 0.5
    missing = drawn(_NO_SUCH_CHARACTER)
    for character in dict.fromkeys(characters):
        if not np.array_equal(figure := drawn(character), missing):
            # A low threshold keeps hairlines whole.
            mask = (normalise(figure, Baselines(0, foot - 0.5, head, head)).figure > 0.25) * np.uint8(255)
            if mask.any():
                yield character, mask


def _from_result(folder: Path) -> Iterator[tuple[str, Mask]]:
    """The letters of each word that falls into as many marks as its text has characters."""
    lines = Book.open(folder).corrected_lines()
    cover = read_image(folder / COVER)
    for line in (line for line in lines if len(line.polygon) >= 4 and len(line.polygon) % 2 == 0):
        tops, bottoms = np.split(np.array(line.polygon), 2)
        strip = Strip((tops + bottoms[::-1]) / 2, float(np.linalg.norm(tops[0] - bottoms[-1])))
        if min(strip.height, strip.length) >= 1 and (mask := ink_mask(strip.cut(cover, 2 * HEIGHT))).any():
            yield from _labelled(_marks((normalise(mask / 255).figure > 0.4) * np.uint8(255)), line.text.split())


def _marks(line: Mask) -> list[Mask]:
    """The letters of a normal line from left to right, each with its dot or accent."""
    _, labels, boxes, centres = cv2.connectedComponentsWithStats(line)
    in_line = np.flatnonzero((boxes[:, 4] > _SPECK) & (abs(centres[:, 1] - BASELINE + HEIGHT / 2) < 0.8 * HEIGHT))
    groups: list[list[int]] = []
    for label in sorted(set(in_line.tolist()) - {0}, key=lambda label: -boxes[label, 4]):
        below = (
            group for group in groups if abs(centres[label, 0] - centres[group[0], 0]) < 0.3 * boxes[group[0], 2] + 2
        )
        if group := next(below, None):
            group.append(label)
        else:
            groups.append([label])
    return [np.isin(labels, group) * np.uint8(255) for group in sorted(groups, key=lambda group: centres[group[0], 0])]


def _labelled(marks: list[Mask], words: list[str]) -> Iterator[tuple[str, Mask]]:
    """The widest gaps part the words."""
    if len(marks) < len(words) or not words:
        return
    extents = np.array([np.flatnonzero(mark.any(axis=0))[[0, -1]] for mark in marks])
    spaces = np.sort(np.argsort(extents[:-1, 1] - extents[1:, 0])[: len(words) - 1]) + 1
    for word, members in zip(words, np.split(np.arange(len(marks)), spaces), strict=True):
        if len(word) == len(members):
            yield from zip(word, (marks[at] for at in members), strict=True)
