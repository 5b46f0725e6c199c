"""Brings back strokes from what the gilt left behind: specks of gold, and the faint mark of the die."""

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.glyphs.ink import disc

# Lengths are in pixels, for capitals 40 high.
_GRAIN_BLUR = 0.8
_WIDER_THAN_STROKES = 25
_NEIGHBOURHOOD = 7  # about one stroke, so that bright gilt does not hide the trace beside it
_BARE_ROWS = 6  # at the top and the bottom of the picture
_CLEAR_OF_GRAIN = 7  # deviations of the ground; a trace half as strong becomes ink
_FAINTEST = 0.12  # of the gilt's contrast, however smooth the ground
_DEVIATIONS_PER_MEDIAN = 1.48


def lift_traces(figure: Floats) -> Floats:
    """Raise every mark that stands clear of the cloth's grain to full ink, from 0 to 1.

    `figure` is a line with bare ground above and below, in which the ground is about 0 and sound gilt about 1.
    """
    smooth: Floats = cv2.GaussianBlur(figure.astype(np.float32), (0, 0), _GRAIN_BLUR)
    shading = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, np.ones((_WIDER_THAN_STROKES,) * 2, np.uint8))
    smooth -= cv2.GaussianBlur(shading, (0, 0), _WIDER_THAN_STROKES / 4)
    bare = np.concatenate([smooth[:_BARE_ROWS], smooth[-_BARE_ROWS:]])
    ground = np.median(bare)
    grain = _DEVIATIONS_PER_MEDIAN * np.median(np.abs(bare - ground))
    smooth -= ground
    brightest = cv2.GaussianBlur(cv2.dilate(smooth, disc(_NEIGHBOURHOOD)), (0, 0), 1)
    return (smooth / np.maximum(brightest, max(_CLEAR_OF_GRAIN * grain, _FAINTEST))).clip(0, 1)
