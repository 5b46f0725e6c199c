"""Finds small patches of one picture again in another, near where they are expected."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage
from rig.processing.handheld.homography import apply
from rig.processing.handheld.pyramid import MID_GREY, Detail, size_of

_SIDE = 21
_MAX_PATCHES = 350
_MIN_CONTRAST = 1.0  # grey levels
_MIN_SIMILARITY = 0.55  # the correlation of a patch with what was found
_JAGGED_SHARE = 0.15  # of a straight edge's sharpness shows along it, as the steps of its pixels
_FULL_SHARPNESS = 30.0
_DEVIATION = 0.3  # pixels, of a sharp patch's position
_OFFSETS = np.mgrid[:_SIDE, :_SIDE][::-1].reshape(2, -1).astype(np.float32) - _SIDE // 2


@dataclass(frozen=True)
class Matches:
    """Patches that two pictures share. Positions are in each picture's units."""

    in_key: Floats
    in_other: Floats
    # Rows: the directions in which the patch holds, at a length of 1 if it is sharp. An edge holds in only one.
    grip: Floats
    deviation: Floats  # of a sharp patch's position
    brightening: Floats  # the logarithm of how much brighter the other picture is there
    share: Floats  # of all the detail that either picture has where they overlap

    def __len__(self) -> int:
        return len(self.in_key)

    @property
    def whitening(self) -> Floats:
        """Takes a miss in the key to standard deviations."""
        return self.grip / self.deviation[:, None, None]

    def only(self, is_kept: Floats | slice) -> "Matches":
        return Matches(*(values[is_kept].copy() for values in vars(self).values()))


def match_details(key: Sequence[Detail], other: Sequence[Detail], guess: Floats) -> Matches:
    """`guess` maps the other picture onto the key. The first detail of each is its shade."""
    found = [_match(ours, theirs, guess) for ours, theirs in zip(key, other, strict=True)]
    in_key, in_other, grip, contrast, is_alike = map(np.concatenate, zip(*found, strict=True))
    ours, theirs = (
        _at(shade.ground, apply(np.linalg.inv(shade.to_units), points)) + 1
        for shade, points in ((key[0], in_key), (other[0], in_other))
    )
    deviation = np.full(len(grip), _DEVIATION * key[0].to_units[0, 0])
    return Matches(in_key, in_other, grip, deviation, np.log(theirs / ours), contrast / contrast.sum()).only(is_alike)


def _match(key: Detail, other: Detail, guess: Floats) -> tuple[Floats, ...]:
    to_other = np.linalg.inv(other.to_units) @ np.linalg.inv(guess) @ key.to_units
    starts = _patches_in_both(key, other, to_other)
    if not len(starts):
        return starts, starts, np.zeros((0, 2, 2)), np.zeros(0), np.zeros(0, bool)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    laid_over = cv2.warpPerspective(other.pattern, to_other, size_of(key.pattern), flags=flags, borderValue=(MID_GREY,))
    ends, is_tracked, _ = cv2.calcOpticalFlowPyrLK(
        key.pattern, laid_over, starts, starts.copy(), winSize=(_SIDE, _SIDE), maxLevel=1, minEigThreshold=0
    )
    similarity, grip = _compare(_patches(key.pattern, starts), _patches(laid_over, ends))
    contrast = np.maximum(_at(key.contrast, starts), _at(other.contrast, apply(to_other, starts)))
    is_alike = (is_tracked.ravel() > 0) & (similarity > _MIN_SIMILARITY)
    return apply(key.to_units, starts), apply(other.to_units @ to_other, ends), grip, np.sqrt(contrast), is_alike


def _patches_in_both(key: Detail, other: Detail, to_other: Floats) -> Floats:
    width, height = size_of(key.pattern)
    spacing, margin = max(_SIDE * 2 // 3, int((width * height / _MAX_PATCHES) ** 0.5)), _SIDE // 2 + 2
    grid = np.mgrid[margin : width - margin : spacing, margin : height - margin : spacing].reshape(2, -1).T
    there = apply(to_other, grid)
    is_inside = ((there >= margin) & (there < np.subtract(size_of(other.pattern), margin))).all(axis=1)
    has_detail = np.maximum(_at(key.contrast, grid), _at(other.contrast, there)) > _MIN_CONTRAST
    return grid[is_inside & has_detail].astype(np.float32)


def _patches(pattern: GreyImage, centres: Floats) -> Floats:
    columns, rows = (centres[:, axis, None] + _OFFSETS[axis] for axis in (0, 1))
    patches = cv2.remap(pattern, columns, rows, cv2.INTER_LINEAR, borderValue=(MID_GREY,)).astype(np.float32)
    return (patches - patches.mean(axis=1, keepdims=True)).reshape(-1, _SIDE, _SIDE)


def _compare(ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """How alike each pair is, and in which directions it pins a position down."""
    product = "nyx,nyx->n"
    energy = np.einsum(product, ours, ours) * np.einsum(product, theirs, theirs)
    similarity = np.einsum(product, ours, theirs) / np.sqrt(energy + 1)
    # Only slopes that both patches have count: noise is sharp in every direction, and tells nothing.
    shared = _slopes(ours) @ _slopes(theirs).transpose(0, 2, 1) / (_SIDE - 2) ** 2
    sharpness, directions = np.linalg.eigh(shared + shared.transpose(0, 2, 1))
    sharpness = (sharpness - _JAGGED_SHARE * sharpness[:, ::-1]).clip(0)
    weights = np.sqrt(sharpness / (sharpness + _FULL_SHARPNESS)) * similarity[:, None] ** 2
    return similarity, weights[:, :, None] * directions.transpose(0, 2, 1)


def _slopes(patches: Floats) -> Floats:
    across, down = patches[:, 1:-1, 2:] - patches[:, 1:-1, :-2], patches[:, 2:, 1:-1] - patches[:, :-2, 1:-1]
    return np.stack([across, down], axis=1).reshape(len(patches), 2, -1) / 2


def _at(values: Floats, points: Floats) -> Floats:
    columns, rows = np.nan_to_num(points).round().clip(0, np.subtract(size_of(values), 1)).astype(int).T
    return values[rows, columns].astype(np.float32)
