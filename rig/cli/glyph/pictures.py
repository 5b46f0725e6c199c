"""The pictures that the `rig glyph` commands read and write."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from rig.arrays import ColourImage, Floats, Mask
from rig.disk.durable import write_whole
from rig.errors import InputError, SettingsError
from rig.processing.glyphs.ink import ink_mask
from rig.processing.glyphs.moments import pose
from rig.processing.glyphs.normalising import HEIGHT, ROWS
from rig.processing.glyphs.shape_model import ShapeModel
from rig.storage.media.images import read_image

MAX_PIXELS = 40_000_000
_FORMATS = {".png": "PNG", ".pbm": "PPM", ".pgm": "PPM", ".bmp": "BMP", ".tif": "TIFF", ".tiff": "TIFF"}
_MARK = (40, 40, 230)  # red, which is neither gilt nor paper
_SHEET_COLUMNS, _CELL_WIDTH = 12, 2 * HEIGHT


def check_outputs(inputs: Iterable[Path | None], pictures: Iterable[Path | None], other: Path | None = None) -> None:
    """Refuse, before any work, a picture that cannot be saved exactly, or a result that would replace an input."""
    outputs = [path for path in pictures if path]
    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            raise SettingsError(f"{path} does not name a lossless picture.", f"End its name in {', '.join(_FORMATS)}.")
    taken = {path.resolve() for path in inputs if path}
    for path in outputs + ([other] if other else []):
        if path.resolve() in taken or path.is_dir():
            raise SettingsError(
                f"{path} is a folder, an input or another output.", "Give the result a name of its own."
            )
        taken.add(path.resolve())


def read_lettering(path: Path) -> tuple[ColourImage, Mask]:
    """A picture and the mask of its lettering."""
    pixel_count = 0
    # The size is known without decoding. A file that fails here fails again below, with its reason.
    with suppress(Exception), warnings.catch_warnings(action="ignore"), Image.open(path) as header:
        pixel_count = header.width * header.height
    if pixel_count > MAX_PIXELS:
        raise InputError(f"{path} has more than {MAX_PIXELS // 10**6} million pixels.", "Crop it to the lettering.")
    image = read_image(path)
    return image, ink_mask(image)


def write_picture(path: Path, pixels: ColourImage | Mask) -> None:
    """Save in the format that the name asks for."""
    suffix = path.suffix.lower()
    image = Image.fromarray(pixels if pixels.ndim == 2 else pixels[..., ::-1])
    encoded = io.BytesIO()
    image.convert({".pbm": "1", ".pgm": "L"}.get(suffix, image.mode)).save(encoded, _FORMATS[suffix])
    write_whole(path, encoded.getvalue())


def with_marks(image: ColourImage, marks: Mask) -> ColourImage:
    """The picture, paler, with the marks in red."""
    drawn = image // 2 + np.uint8(96)
    drawn[marks > 0] = _MARK
    return drawn


def with_curves(image: ColourImage, curves: Iterable[Floats]) -> ColourImage:
    marks = np.zeros(image.shape[:2], np.uint8)
    lines = [np.rint(curve).astype(np.int32) for curve in curves]
    return with_marks(image, cv2.polylines(marks, lines, False, (255,), 1 + min(marks.shape) // 300))


def model_sheet(models: Sequence[ShapeModel], examples: Mapping[str, Sequence[Mask]]) -> ColourImage:
    """Each model's mean shape over the average of its character's examples."""
    sheet = np.zeros((-(-len(models) // _SHEET_COLUMNS) * ROWS, _SHEET_COLUMNS * _CELL_WIDTH), np.float32)
    curves = []
    for place, model in enumerate(models):
        row, column = divmod(place, _SHEET_COLUMNS)
        left, top = column * _CELL_WIDTH, row * ROWS
        for mask in examples[model.character]:
            centred = cv2.getRectSubPix(mask, (_CELL_WIDTH, ROWS), (pose(mask).centre[0], (ROWS - 1) / 2))
            sheet[top : top + ROWS, left : left + _CELL_WIDTH] += centred / len(examples[model.character])
        curves += model.curves(model.mean + np.array([left + _CELL_WIDTH / 2, top + model.row]))
    return with_curves(cv2.cvtColor(255 - sheet.astype(np.uint8), cv2.COLOR_GRAY2BGR), curves)
