"""What the camera sees now, with aids to focus and exposure."""

import queue
from dataclasses import dataclass

import numpy as np

from rig.arrays import ColourImage
from rig.errors import CameraError
from rig.hardware.camera import Frame
from rig.pipeline.frame_correction import turned, upright_turn
from rig.scanning.devices import Rig
from rig.scanning.setup.doctor import MAX_CLIPPED, is_soft
from rig.scanning.setup.picture_quality import CLIPPED_LEVEL, clipped_share, edge_blur
from rig.storage.calibration import load_calibration

_FRAME_TIME_LIMIT = 1.0
_CLIPPING_COLOUR = (255, 0, 255)  # magenta, which no binding is


@dataclass(frozen=True)
class LiveView:
    image: ColourImage
    blur: float | None  # in pixels; None where there are no edges to judge by
    is_sharp: bool
    clipped: float
    is_overexposed: bool


def look(rig: Rig, *, mark_clipping: bool) -> LiveView:
    """The next frame, turned as the calibration says, so that it agrees with the jog buttons."""
    frames: queue.SimpleQueue[Frame] = queue.SimpleQueue()
    try:
        with rig.camera.listening(frames.put):
            image = frames.get(timeout=_FRAME_TIME_LIMIT).image.copy()  # a scan may be storing the same frame
    except queue.Empty:
        rig.camera.check()
        raise CameraError("The camera gives no picture.", "Check the lens cap, the lamp and the cable.") from None
    blur, clipped = edge_blur(image), clipped_share(image)
    is_sharp = blur is not None and not is_soft(blur, image)
    if mark_clipping:
        image[image.max(axis=2) >= CLIPPED_LEVEL] = _CLIPPING_COLOUR
    if calibration := load_calibration(rig.settings):
        image = turned(image, upright_turn(np.array(calibration.matrix), rig.settings.stage.reversed_axes))
    return LiveView(image, blur, is_sharp, clipped, clipped > MAX_CLIPPED)
