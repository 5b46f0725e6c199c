"""Lines as the OCR would give them, so that fields and matching are tested without a picture."""

import numpy as np

from rig.reading.fields.assembly import assemble_record
from rig.reading.ocr.ink import Ink
from rig.reading.ocr.line_reader import TextLine
from rig.reading.ocr.picture import CoverShape
from rig.reading.ocr.spelling import Spelling
from rig.reading.ocr.strip import Strip

FRONT, SPINE = CoverShape((1000, 700)), CoverShape((1000, 200))
GILT = Ink(np.array([80.0, 175, 215]), np.array([70.0, 35, 25]))


def line(text, y, size=30, x=350, doubtful="", heading=(1, 0), is_column=False):
    """A line centred on x and y. The letters in `doubtful` were read at even odds."""
    half = np.array(heading) * (0.33 * len(text) + 0.5) * size
    strip = Strip(np.array([x, y]) + np.array([-half, half]), 1.6 * size)
    spelling = Spelling(text, tuple(0.5 if sign in doubtful else 0.999 for sign in text))
    return TextLine(strip, Strip(strip.path, size), spelling, spelling.confidence, GILT, size, is_column)


def record_of(*lines, outline=FRONT, unread=(), barcodes=()):
    return assemble_record(list(lines), list(unread), outline, barcodes)
