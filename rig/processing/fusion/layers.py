"""provisional"""

from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, Integers, Mask
from rig.processing.fusion.key_frames import KeyFrames
from rig.processing.fusion.warping import Projection, inside_frame


class Layers(NamedTuple):
    dark: Floats
    lit: Floats
    mean: Floats
    seen: Mask
    blaze_counts: Integers
    view_counts: Integers


def fuse_layers(projection: Projection, keys: KeyFrames, reduction: int) -> Layers:
    width, height = projection.size
    sums = np.zeros((3, height, width, 4), np.float32)
    for number, key in enumerate(keys):
        if warp := projection.warp(number):
            view = warp.apply(key.image(), cv2.INTER_CUBIC).astype(np.float32)
            fade = (inside_frame(warp.sources, projection.scene.frame_size) / 60).clip(0, 1)
            power = ((view[..., 1] + view[..., 2]) / 256 + 0.05) ** 6
            both = np.dstack([view, np.ones_like(fade)])
            for layer, weight in zip(sums, (fade / power, fade * power, fade), strict=True):
                layer[warp.window] += both * weight[..., None]
    dark, lit, mean = (np.ascontiguousarray(layer[..., :3] / (layer[..., 3:] + 1e-20)) for layer in sums)
    counts = np.zeros((height, width), np.uint16)
    return Layers(dark, lit, mean, (sums[2, ..., 3] > 0) * np.uint8(255), counts, counts + 20)
