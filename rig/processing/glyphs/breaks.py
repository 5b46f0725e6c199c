"""Where strokes are broken. A snake cannot join or part figures, so this decides which pieces it goes round.

A neck is ground between two edges that face each other. It is a break if a stroke runs on behind it, which
tells it from a slot between parallel strokes, and if it parts neither two serifs nor two letters.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from rig.arrays import Floats, Integers, Mask
from rig.processing.glyphs.ink import stroke_width

_STEP = 0.5  # pixels, along a ray
_FACING = np.cos(np.radians(40))
_ALIKE = 2.0  # pixels by which the crossings of one neck may differ
_ASKEW = np.radians(np.arange(-45, 46, 15))  # how a stroke may lie to the straight way across its break
_STEEP = np.radians(np.arange(50, 131, 5))
_BROADEST = 2.5  # stroke widths
_BLUNT = 0.4  # a broken end faces the gap with this much of its thickness; a rounded terminal does not
_SERIF = 1.6  # the least length of a serif with its stem, in stroke widths
_CORNERS = 2  # pixels of a face that its corners hide
_SIDE = 0.5  # the same, of the thicker side, where a wide neck would close a ring
_WIDE = 0.7  # of the widest gap
_ROOM = 2.0  # a counter is this many times as wide as a break in its ring
_WIDEST_LETTER, _WHOLE_LETTER = 1.8, 0.65  # in letter heights
_SQUARE = np.ones((3, 3), np.uint8)


class _Neck(NamedTuple):
    """Straight crossings from ink to ink, as (n, 2) starts and ends, which all run the same way."""

    starts: Floats
    ends: Floats

    @property
    def gap(self) -> float:
        return float(np.median(np.linalg.norm(self.ends - self.starts, axis=1)))

    @property
    def hull(self) -> Integers:
        return cv2.convexHull(np.rint(np.concatenate(self)).astype(np.int32))

    @property
    def direction(self) -> Floats:
        across = (self.ends - self.starts).mean(axis=0)
        return across / max(np.hypot(*across), 1e-6)

    @property
    def angle(self) -> float:
        return float(np.arctan2(*self.direction[::-1]))

    @property
    def breadth(self) -> float:
        return float(np.ptp((self.starts + self.ends) / 2 @ (self.direction[::-1] * (-1, 1)))) + 1


def find_breaks(mask: Mask, widest_gap: float, letter_height: float) -> Mask:
    """The ground that lies in breaks no wider than the gap. The narrowest and broadest are mended first."""
    mended, width = mask.copy(), stroke_width(mask)
    is_line = cv2.boundingRect(mask)[2] > _WIDEST_LETTER * letter_height
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(mask)
    letters = np.arange(len(boxes))  # which pieces have been joined so far
    for neck in sorted(_necks(mask, widest_gap), key=lambda neck: neck.gap / min(neck.breadth, width)):
        pieces = [np.bincount(_at(labels, face)).argmax() for face in neck]
        one, other = letters[pieces]
        sides = boxes[letters == one], boxes[letters == other]
        if neck.breadth > _BROADEST * width + 2 or _is_between_serifs(neck, mask, width, np.vstack(sides)):
            continue
        thinner, thicker = sorted(_thicknesses(neck, mask, width))
        if one == other:
            # The aperture of a G or a 6 may be as narrow as a wide break, but there an end faces a side.
            end = _SIDE * thicker if neck.gap > _WIDE * widest_gap else _BLUNT * thinner
            is_blunt = pieces[0] != pieces[1] or neck.breadth + _CORNERS > end
            is_break = is_blunt and _closes_counter(neck, mended, width)
        elif is_line and min(map(_height, sides)) > _WHOLE_LETTER * letter_height:
            # Two letters, unless the two sides are the ends of one stroke.
            is_break = neck.breadth > _BLUNT * thicker
        else:
            is_break = True
        is_crumb = boxes[pieces, cv2.CC_STAT_AREA].min() < width**2
        if is_break and (is_crumb or _continues_stroke(neck, mask, width)):
            cv2.fillConvexPoly(mended, neck.hull, (255,))
            letters[letters == other] = one
    return mended & ~mask


def _necks(mask: Mask, widest_gap: float) -> Iterator[_Neck]:
    starts, ends = _crossings(mask, widest_gap)
    middles = np.rint((starts + ends) / 2).astype(int)
    axis = np.zeros_like(mask)
    axis[middles[:, 1], middles[:, 0]] = 255
    groups = _at(cv2.connectedComponents(cv2.dilate(axis, _SQUARE))[1], middles)
    return (_commonest(starts[groups == group], ends[groups == group]) for group in np.unique(groups))


def _crossings(mask: Mask, widest_gap: float) -> tuple[Floats, Floats]:
    """The points of the outline whose normals soon meet an edge that faces them, and where they meet it."""
    smooth = cv2.GaussianBlur(mask.astype(np.float32), (0, 0), 0.7)
    outward: Floats = -np.dstack([cv2.Sobel(smooth, cv2.CV_32F, *order) for order in ((1, 0), (0, 1))])
    outward /= np.linalg.norm(outward, axis=2, keepdims=True) + 1e-6
    starts = np.argwhere(mask > cv2.erode(mask, _SQUARE))[:, ::-1].astype(float)
    normals = _at(outward, starts)
    rays = starts[:, np.newaxis] + normals[:, np.newaxis] * np.arange(0, widest_gap + 1.5, _STEP)[:, np.newaxis]
    is_ink = _at(mask, rays) > 0
    is_beyond = is_ink & np.logical_or.accumulate(~is_ink, axis=1)
    ends = rays[np.arange(len(rays)), is_beyond.argmax(axis=1)]
    is_facing = is_beyond.any(axis=1) & ((normals * _at(outward, ends)).sum(axis=1) < -_FACING)
    return starts[is_facing], ends[is_facing]


def _commonest(starts: Floats, ends: Floats) -> _Neck:
    """The neck of the crossings that are most alike. A break may open into a crook, whose crossings differ."""
    across = (ends - starts) @ (1, 1j)
    tried = across[:: len(across) // 32 + 1, np.newaxis]
    is_alike = np.minimum(abs(across - tried), abs(across + tried)) <= _ALIKE
    best = is_alike.sum(axis=1).argmax()
    is_forward = (abs(across - tried[best]) < abs(across + tried[best]))[:, np.newaxis]
    return _Neck(*(np.where(is_forward, *pair)[is_alike[best]] for pair in ((starts, ends), (ends, starts))))


def _continues_stroke(neck: _Neck, mask: Mask, width: float) -> bool:
    """Whether, on either side, the ink goes on for further than the neck is broad."""
    sides = ((neck.starts, neck.angle + np.pi), (neck.ends, neck.angle))
    runs = [np.median(_runs(mask, face, angle + _ASKEW, 4 * width), axis=0) for face, angle in sides]
    return bool(np.max(runs) > neck.breadth)


def _thicknesses(neck: _Neck, mask: Mask, width: float) -> Floats:
    """How thick the ink is a little behind each face."""
    behind = np.mean(neck, axis=1) + np.outer((-2.5, 2.5), neck.direction)
    return _runs(mask, behind, neck.angle + np.array([-np.pi, np.pi]) / 2, 2 * width).sum(axis=1) + 1


def _closes_counter(neck: _Neck, mended: Mask, width: float) -> bool:
    """Whether there is room on both sides of the neck. In the crook of a V, there is none on one."""
    reach = round(1.5 * width + neck.gap + neck.breadth / 2)
    x, y = middle = np.rint(np.mean(neck, axis=(0, 1))).astype(np.int32)
    left, top = corner = (middle - reach).clip(0)
    window = mended[top : y + reach + 1, left : x + reach + 1]
    patch = cv2.fillConvexPoly(np.zeros(window.shape, np.uint8), neck.hull - corner, (255,))
    ground = ~(window | patch)
    rooms = cv2.connectedComponents(ground, connectivity=4)[1]
    depths = cv2.distanceTransform(ground, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    beside = np.unique(rooms[(cv2.dilate(patch, _SQUARE) & ground) > 0])
    return sum(2 * depths[rooms == room].max() > _ROOM * neck.gap for room in beside) >= 2


def _is_between_serifs(neck: _Neck, mask: Mask, width: float, boxes: Integers) -> bool:
    """Serifs are thin and level, lie at a letter's head or foot, and each grows from a long steep stroke."""
    height = _height(boxes)
    level = (neck.starts[:, 1].mean() - boxes[:, 1].min()) / height
    if neck.breadth > width / 2 + 1 or abs(neck.direction[1]) > 0.5 or 0.1 < level < 0.9:
        return False
    forward = 0 if neck.direction[0] > 0 else np.pi
    for face, angle in ((neck.starts, forward + np.pi), (neck.ends, forward)):
        outermost = face[[face[:, 1].argmin() if level < 0.5 else face[:, 1].argmax()]]
        if _runs(mask, outermost, np.array([angle]), height).item() < _SERIF * width:
            return False  # the foot of a bowl curves away
    away = np.outer(np.arange(height / 4), (np.sign(neck.direction[0]), 0))
    for feet in (neck.starts.mean(axis=0) - away, neck.ends.mean(axis=0) + away):
        along_serif = feet[: 2 + np.logical_and.accumulate(_at(mask, feet[2:]) > 0).sum()]
        if _runs(mask, along_serif, _STEEP if level < 0.5 else -_STEEP, height).max() < 0.45 * height:
            return False
    return True


def _height(boxes: Integers) -> int:
    return int((boxes[:, 1] + boxes[:, 3]).max() - boxes[:, 1].min())


def _runs(mask: Mask, points: Floats, angles: Floats, furthest: float) -> Floats:
    """How far the ink goes on from each point in each direction."""
    steps = np.column_stack([np.cos(angles), np.sin(angles)])[:, np.newaxis] * np.arange(1, furthest + 1)[:, np.newaxis]
    return np.logical_and.accumulate(_at(mask, points[:, np.newaxis, np.newaxis] + steps) > 0, axis=2).sum(axis=2)


def _at(image: Floats, points: Floats) -> Floats:
    """The nearest pixel to each point. Beyond the picture, its edge goes on."""
    x, y = np.moveaxis(np.rint(points).astype(np.int32), -1, 0)
    return image[y.clip(0, image.shape[0] - 1), x.clip(0, image.shape[1] - 1)]
