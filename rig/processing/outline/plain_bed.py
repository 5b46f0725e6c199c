"""Finding the book on the bed, and the affine map that squares it up (Yang and Ozawa, section 4.5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, Integers, Mask, Point

_WORKING_SIDE = 1200
_EDGE_SLOPE = 1.5  # grey levels a pixel, after smoothing: steeper than any shading of the bed
_SMOOTHING = 1.2
_EDGE_REACH = 3  # pixels by which the smoothed edge overhangs the clean part of the book
_EDGE_GAPS = (1, 9, 21)  # pixels, tried in turn: where glare matches the bed, the book's edge breaks
_MIN_COLOUR_STEP = 10.0  # between the bed and the book: less, and the "book" is a frame printed on it
_MIN_FILL = 0.9  # of its bounding rectangle
_MAX_UNSEEN_SHARE = 0.002
_SIDE_TOLERANCE = 0.03  # of the shorter side: how far a side may lie from the bounding rectangle


@dataclass(frozen=True)
class Expectation:
    """Shares: of the picture that the book fills, of it that other things on the bed fill, and of the edge in view."""

    min_area: float
    max_clutter: float
    min_edge: float


ON_THE_STAGE = Expectation(min_area=0.04, max_clutter=0.15, min_edge=0)
# A still is often cropped already, and its cloth must not be taken for a bed around a label or a picture.
IN_A_STILL = Expectation(min_area=0.3, max_clutter=0.001, min_edge=0.6)


@dataclass(frozen=True)
class Squaring:
    """The map from the upright cover back into the picture that holds it."""

    to_picture: Floats  # 2 x 3
    size: tuple[int, int]
    found_book: bool

    def apply(self, image: Floats, interpolation: int = cv2.INTER_CUBIC) -> Floats:
        flags = interpolation | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(image, self.to_picture, self.size, flags=flags, borderMode=cv2.BORDER_REPLICATE)

    def apply_to_mask(self, mask: Mask) -> Mask:
        return (self.apply(mask, cv2.INTER_LINEAR) > 127) * np.uint8(255)

    def to_cover(self, origin: Point) -> Floats:
        """The inverse map, from coordinates in which the picture's corner lies at `origin`."""
        return cv2.invertAffineTransform(self.to_picture + np.column_stack([np.zeros((2, 2)), origin]))

    def corners(self) -> Floats:
        width, height = self.size
        return np.array([(0, 0, 1), (width, 0, 1), (width, height, 1), (0, height, 1)]) @ self.to_picture.T

    def warnings(self, seen: Mask) -> list[str]:
        return outline_warnings(self.found_book, is_seen_whole(self.corners(), seen, room=3 * _EDGE_REACH))


def is_seen_whole(corners: Floats, seen: Mask, room: int) -> bool:
    """Without `room` pixels of the bed around it, an edge may be only the end of the view."""
    book = cv2.fillConvexPoly(np.zeros_like(seen), corners.round().astype(np.int32), (255,))
    return bool(np.count_nonzero(book & ~_shrunk(seen, room)) <= _MAX_UNSEEN_SHARE * np.count_nonzero(book))


def outline_warnings(found_book: bool, is_whole: bool) -> list[str]:
    if not found_book:
        return ["The book's edges were not found, so the cover is not cropped and may be incomplete."]
    return [] if is_whole else ["The book reaches past what the camera saw, so the cover may be incomplete."]


def square_up(pictures: Sequence[ColourImage | Floats], seen: Mask, expectation: Expectation) -> Squaring:
    """Square and crop to the book that the aligned pictures show; where its edges do not show, keep everything."""
    height, width = seen.shape
    scale = min(1.0, _WORKING_SIDE / max(height, width))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    small = [
        cv2.resize(picture, size, interpolation=cv2.INTER_AREA).astype(np.float32, copy=False) for picture in pictures
    ]
    inner = _shrunk(cv2.resize(seen, size, interpolation=cv2.INTER_NEAREST), 2 * _EDGE_REACH)
    smooth = inner & _smooth_areas(small)
    books = (_book_on(_find_bed(smooth, inner, gap), small[0], inner, expectation) for gap in _EDGE_GAPS)
    book = next((book for book in books if book is not None), None) if inner.any() else None
    if book is None:
        return Squaring(np.eye(2, 3), (width, height), found_book=False)
    corner, across, down = (vector / scale for vector in _fit_parallelogram(book, inner))
    lengths = np.linalg.norm([across, down], axis=1)
    to_picture = np.column_stack([across / lengths[0], down / lengths[1], corner])
    return Squaring(to_picture, (round(lengths[0]), round(lengths[1])), found_book=True)


def _book_on(bed: Mask, picture: Floats, inner: Mask, expectation: Expectation) -> Mask | None:
    """The largest thing that the smooth bed surrounds, if it looks like a book."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(cv2.subtract(inner, bed))
    if count < 2 or not bed.any():
        return None
    largest = 1 + stats[1:, cv2.CC_STAT_AREA].argmax()
    # Opening drops what hangs on to the book, such as a ribbon or the edge of a shadow.
    book = cv2.morphologyEx((labels == largest).astype(np.uint8) * 255, cv2.MORPH_OPEN, np.ones((15, 15)))
    area, whole_area = np.count_nonzero(book), np.count_nonzero(inner)
    if area < expectation.min_area * whole_area:
        return None
    clutter = stats[1:, cv2.CC_STAT_AREA].sum() - area
    rectangle = cv2.fillConvexPoly(np.zeros_like(book), _bounding_corners(book).astype(np.int32), (255,))
    colour_step = _usual_colour(picture, book) - _usual_colour(picture, bed)
    is_book = (
        clutter <= expectation.max_clutter * whole_area
        and area >= _MIN_FILL * np.count_nonzero(rectangle & inner)
        and _is_real_edge(_border_points(book), inner).mean() >= expectation.min_edge
        and np.linalg.norm(colour_step) >= _MIN_COLOUR_STEP
    )
    return book if is_book else None


def _usual_colour(picture: Floats, area: Mask) -> Floats:
    return np.median(picture.reshape(-1, 3)[np.flatnonzero(area)[::16]], axis=0)


def _smooth_areas(pictures: list[Floats]) -> Mask:
    """Plane by plane and in place, since fresh memory costs more here than the arithmetic."""
    steepest, plane, across, down = np.zeros((4, *pictures[0].shape[:2]), np.float32)
    for picture, channel in product(pictures, range(3)):
        cv2.GaussianBlur(cv2.extractChannel(picture, channel, across), (0, 0), _SMOOTHING, plane)
        cv2.Sobel(plane, cv2.CV_32F, 1, 0, across, scale=1 / 8)
        cv2.Sobel(plane, cv2.CV_32F, 0, 1, down, scale=1 / 8)
        np.maximum(steepest, cv2.magnitude(across, down, plane), out=steepest)
    return (steepest < _EDGE_SLOPE) * np.uint8(255)


def _find_bed(smooth: Mask, inner: Mask, gap: int) -> Mask:
    """The smooth areas that reach the corners of what was seen, without passing gaps narrower than `gap`."""
    _, labels = cv2.connectedComponents(cv2.morphologyEx(smooth, cv2.MORPH_OPEN, np.ones((gap, gap))), connectivity=4)
    points = _border_points(inner)
    corners = [points[(points @ toward).argmax()] for toward in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
    nearby = [labels[max(y - 4, 0) : y + 5, max(x - 4, 0) : x + 5] for x, y in corners]
    corner_labels = [np.bincount(area[area > 0]).argmax() for area in nearby if area.any()]
    return np.isin(labels, corner_labels) * np.uint8(255)


def _fit_parallelogram(book: Mask, inner: Mask) -> tuple[Floats, Floats, Floats]:
    """The top left corner and the two sides from it."""
    outline = _border_points(book)
    edge = outline[_is_real_edge(outline, inner)]
    corners = _bounding_corners(book)
    side = corners[1] - corners[0]
    skew = (np.arctan2(side[1], side[0]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    axes = np.array([[np.cos(skew), np.sin(skew)], [-np.sin(skew), np.cos(skew)]])
    tolerance = _SIDE_TOLERANCE * np.ptp(outline @ axes.T, axis=0).min() + _EDGE_REACH

    def on_sides(normal: Floats) -> list[Floats]:
        extremes = (outline @ normal).min(), (outline @ normal).max()
        return [edge[np.abs(edge @ normal - extreme) < tolerance] for extreme in extremes]

    left_and_right, top_and_bottom = on_sides(axes[0]), on_sides(axes[1])
    shortest = 4 * tolerance  # fewer points than this are only the ends of the other two sides
    basis = np.column_stack(
        [_direction(top_and_bottom, axes[0], shortest), _direction(left_and_right, axes[1], shortest)]
    )
    bounds = []
    for sides, measure in zip((left_and_right, top_and_bottom), np.linalg.inv(basis), strict=True):
        for points, inward in zip(sides, (1, -1), strict=True):
            if len(points) > shortest:
                bounds.append(np.median(points @ measure) + inward * _EDGE_REACH)
            else:
                bounds.append(inward * (inward * outline @ measure).min())
    left, right, top, bottom = bounds
    return basis @ (left, top), basis[:, 0] * (right - left), basis[:, 1] * (bottom - top)


def _is_real_edge(outline: Integers, inner: Mask) -> Mask:
    """Not where the picture cuts the book."""
    return _shrunk(inner, 2)[outline[:, 1], outline[:, 0]] > 0


def _direction(sides: list[Floats], roughly: Floats, shortest: float) -> Floats:
    """The mean direction of two opposite sides."""
    total = 1e-6 * roughly
    for points in sides:
        if len(points) > shortest:
            fitted = cv2.fitLine(points.astype(np.float32), cv2.DIST_L1, 0, 0.01, 0.001).ravel()[:2]
            total = total + len(points) * fitted * np.sign(fitted @ roughly)
    return total / np.linalg.norm(total)


def _bounding_corners(book: Mask) -> Floats:
    return cv2.boxPoints(cv2.minAreaRect(_border_points(book)))


def _border_points(mask: Mask) -> Integers:
    return np.vstack(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]).reshape(-1, 2)


def _shrunk(mask: Mask, reach: int) -> Mask:
    square = np.ones((2 * reach + 1, 2 * reach + 1), np.uint8)
    return cv2.erode(mask, square, borderType=cv2.BORDER_CONSTANT, borderValue=(0,))
