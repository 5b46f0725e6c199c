"""Weighted means of all the views of each point of the cover, in linear light.

The weights are steep but continuous. Unlike a minimum and a maximum, such means average the noise away and leave no
seams. Each view is resampled once, from the key frame straight onto the upright cover.
"""

from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage, Integers, Mask
from rig.processing.fusion.glare import remaining_glare
from rig.processing.fusion.key_frames import KeyFrames
from rig.processing.fusion.warping import Projection, Warp
from rig.processing.jit import frame_kernel, inlined
from rig.processing.linear_light import SRGB_CUBIC
from rig.processing.simd import LANE_COUNT, Lanes, aligned_zeros, load, store

# Each run of sixteen pixels has these sums: blue, green, red and weight for each layer.
_DARK, _MEAN, _LIT, _UNCLIPPED, _PLANE_COUNT = 0, 4, 8, 12, 16
_WEIGHT = 3
_BLACK_LEVEL = 0.05  # keeps the weight of a black pixel finite
_NEIGHBOURHOOD = 1 / 48  # of the frame's width: about a letter
_FADE = 0.2  # of the frame, over which a view's say falls to nothing at its border
_MAX_GLARE = 0.8  # of a pixel's light, so that black ink keeps its detail
_CLIPPING_FROM = 205.0  # grey levels


class Layers(NamedTuple):
    """Colours run from 0 to 1."""

    # Favours the views in which a point's neighbourhood is darkest. The point's own value has no say, since that
    # would thicken dark strokes.
    dark: Floats
    mean: Floats
    lit: Floats  # favours the point's brightest views
    unclipped: Floats  # favours the brightest that the camera could still measure, which have gilt's true hue
    seen: Mask
    specular_counts: Integers  # the frames in which the point was in the brightest tracks


def fuse_layers(projection: Projection, keys: KeyFrames, reduction: int) -> Layers:
    (width, height), frame_size = projection.size, projection.scene.frame_size
    sums = aligned_zeros((height, -(-width // LANE_COUNT), _PLANE_COUNT, LANE_COUNT), np.float32)
    specular_counts = np.zeros((height, LANE_COUNT * sums.shape[1]), np.uint16)
    window = (round(_NEIGHBOURHOOD * max(frame_size)) | 1,) * 2
    for number, key in enumerate(keys):
        if warp := projection.warp(number):
            blue, green, red = cv2.split(warp.apply(key.image(), cv2.INTER_CUBIC))
            nearby = cv2.blur(cv2.blur(cv2.addWeighted(green, 0.5, red, 0.5, 0), window), window)
            corner = warp.window[1].start // LANE_COUNT, warp.window[0].start
            accumulate((blue, green, red, nearby), warp.columns, warp.rows, frame_size, corner, sums)
            if key.speculars.any():
                specular_counts[warp.window] += _speculars_through(warp, key.speculars, reduction)
    pictures, seen = np.empty((4, height, width, 3), np.float32), np.empty((height, width), np.uint8)
    _read_out(sums, pictures, seen)
    dark, mean, lit, unclipped = pictures
    dark -= np.minimum(remaining_glare(projection, keys)[..., None], _MAX_GLARE * dark)
    return Layers(dark, mean, lit, unclipped, seen, specular_counts[:, :width])


def _speculars_through(warp: Warp, speculars: GreyImage, reduction: int) -> GreyImage:
    whole = cv2.resize(speculars, None, fx=reduction, fy=reduction, interpolation=cv2.INTER_NEAREST)
    return cv2.remap(whole, warp.columns, warp.rows, cv2.INTER_NEAREST)


@frame_kernel
def accumulate(
    planes: tuple[GreyImage, ...],
    columns: Floats,
    rows: Floats,
    frame_size: tuple[int, int],
    corner: tuple[int, int],
    sums: Floats,
) -> None:
    """`planes` are a view's three colours and its neighbourhoods' brightness. It starts at `corner` of the sums."""
    for y in range(len(columns)):
        for run in range(columns.shape[1] // LANE_COUNT):
            at, line = (y, run * LANE_COUNT), sums[corner[1] + y, corner[0] + run]
            blue, green, red = load(planes[0], at), load(planes[1], at), load(planes[2], at)
            fade = _fade(load(columns, at), frame_size[0]) * _fade(load(rows, at), frame_size[1])
            # Gold is bright in red and green. The sixth power gives a view twice as bright 64 times the say.
            own = _cubed((green + red) * (1 / 256) + _BLACK_LEVEL)
            nearby = _cubed(load(planes[3], at) * (1 / 128) + _BLACK_LEVEL)
            headroom = min((256 - max(green, red)) * (1 / (256 - _CLIPPING_FROM)), 1.0)
            blue, green, red = _linear(blue), _linear(green), _linear(red)
            _add(line, _DARK, blue, green, red, fade / _cubed(nearby))
            _add(line, _MEAN, blue, green, red, fade)
            _add(line, _LIT, blue, green, red, fade * own * own)
            _add(line, _UNCLIPPED, blue, green, red, fade * own * headroom * headroom)


@inlined
def _fade(position: Lanes, length: int) -> Lanes:
    """The outermost pixel is just inside."""
    inside = min(max((min(position, length - 1 - position) + 0.5) * (1 / (_FADE * length)), 0.0), 1.0)
    return inside * inside * (3 - 2 * inside)


@inlined
def _cubed(values: Lanes) -> Lanes:
    return values * values * values


@inlined
def _linear(levels: Lanes) -> Lanes:
    values = levels * (1 / 255)
    return values * (values * (values * SRGB_CUBIC[0] + SRGB_CUBIC[1]) + SRGB_CUBIC[2])


@inlined
def _add(line: Floats, layer: int, blue: Lanes, green: Lanes, red: Lanes, weight: Lanes) -> None:
    store(line, (layer, 0), load(line, (layer, 0)) + weight * blue)
    store(line, (layer + 1, 0), load(line, (layer + 1, 0)) + weight * green)
    store(line, (layer + 2, 0), load(line, (layer + 2, 0)) + weight * red)
    store(line, (layer + _WEIGHT, 0), load(line, (layer + _WEIGHT, 0)) + weight)


@frame_kernel
def _read_out(sums: Floats, pictures: Floats, seen: Mask) -> None:
    for y in range(seen.shape[0]):
        for x in range(seen.shape[1]):
            point = sums[y, x // LANE_COUNT, :, x % LANE_COUNT]
            seen[y, x] = 255 * (point[_MEAN + _WEIGHT] > 0)
            for layer in range(len(pictures)):
                scale = 1 / (point[4 * layer + _WEIGHT] + 1e-30)
                for channel in range(3):
                    pictures[layer, y, x, channel] = point[4 * layer + channel] * scale
