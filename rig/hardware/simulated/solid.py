"""The book's shape, and where rays strike it.

Everything here is in the book's own axes, from the cover's middle: U toward the fore-edge, V toward the head, and
heights above the bed. The book is a box whose lid is the board, a paraboloid, joined to the spine, an elliptical
cylinder that follows the board's slope and bow.
"""

import math
from typing import NamedTuple

import numpy as np

from rig.arrays import Floats, Point
from rig.hardware.simulated.atlas import Layout
from rig.hardware.simulated.book import MIN_BOARD_WIDTH_MM, SPINE_WIDTH_MM, SimulatedBook
from rig.hardware.simulated.jit import HALF, ONE, TINY, TWO, ZERO, Single, inlined, kernel

BED, COVER, SIDE = Single(0), Single(1), Single(2)
FAR = Single(1e6)
SLACK_MM = Single(0.01)  # lets a flat sheet lie on the bed despite rounding
UPRIGHT = Single(30)  # a slope that stands for a vertical face


class Solid(NamedTuple):
    half_width: float
    half_height: float
    thickness: float
    slope_u: float
    slope_v: float
    bow_u: float  # the fall over the square of the distance
    bow_v: float
    board_start: float  # the U at which the board takes over from the spine
    spine_middle: float
    spine_half_width: float
    spine_depth: float  # from its crest down to its widest
    spine_lift: float  # of its crest above the board


class Rays(NamedTuple):
    """Flat arrays. A ray starts at the lens and goes `sight` sideways for each millimetre that it falls."""

    eye_u: Floats
    eye_v: Floats
    sight_u: Floats
    sight_v: Floats


class Hits(NamedTuple):
    face: Floats
    fall: Floats  # from the lens
    slope_u: Floats
    slope_v: Floats
    column: Floats  # in the atlas
    row: Floats

    @classmethod
    def empty(cls, count: int) -> "Hits":
        return cls(*np.empty((len(cls._fields), count), np.float32))


def make_solid(book: SimulatedBook, size_mm: Point) -> Solid:
    half_width, half_height = size_mm[0] / 2, size_mm[1] / 2
    thickness = book.thickness_mm
    slope = np.tan(np.radians(book.slope_degrees))
    bow = np.divide(book.bow_mm, (half_width**2, half_height**2))
    lift, radius = 0.0, min(book.rounding_mm, half_width / 2)
    depth = min(radius, thickness / 2)
    is_spine = size_mm[0] < MIN_BOARD_WIDTH_MM and not book.shows_spine_and_front
    if not thickness:
        slope[:] = bow[:] = radius = 0
    elif is_spine:
        radius, depth, bow[0] = half_width, min(0.45 * half_width, thickness / 2), 0
    elif book.shows_spine_and_front:
        radius, depth = SPINE_WIDTH_MM / 2, min(4.0, thickness / 2)
        lift = 0.75 * depth
    middle = radius - half_width
    start = FAR if is_spine and thickness else middle if radius else -FAR
    if not radius:  # a thread of a spine, off to the side
        middle, radius, depth = -half_width - 2, 1.0, 1.0
    return Solid._make(
        map(Single, (half_width, half_height, thickness, *slope, *bow, start, middle, radius, depth, lift))
    )


@inlined
def _board_height(solid: Solid, u: float, v: float) -> float:
    return solid.thickness + u * (solid.slope_u - solid.bow_u * u) + v * (solid.slope_v - solid.bow_v * v)


@inlined
def _lid_height(solid: Solid, u: float, v: float) -> float:
    across = (u - solid.spine_middle) / solid.spine_half_width
    spine = solid.spine_lift + solid.spine_depth * (math.sqrt(max(ONE - across * across, ZERO)) - ONE)
    return _board_height(solid, u, v) + (max(spine, ZERO) if u >= solid.board_start else spine)


@inlined
def _between(eye: float, sight: float, half: float) -> tuple[float, float]:
    """The falls at which a ray comes between two parallel sides, and leaves."""
    per_mm = ONE / (sight if abs(sight) > TINY else TINY)
    middle, reach = -eye * per_mm, half * abs(per_mm)
    return middle - reach, middle + reach


@inlined
def _to_board(solid: Solid, u: float, v: float, du: float, dv: float) -> tuple[float, float]:
    """From (u, v) at the book's thickness: the further fall to the board, and how fast the ray closes on it there."""
    above = _board_height(solid, u, v) - solid.thickness
    closing = ONE + du * (solid.slope_u - TWO * solid.bow_u * u) + dv * (solid.slope_v - TWO * solid.bow_v * v)
    curve = solid.bow_u * du * du + solid.bow_v * dv * dv
    root = math.sqrt(max(closing * closing + TWO * TWO * curve * above, TINY))
    return -TWO * above / max(closing + root, TINY), root


@inlined
def _to_spine(solid: Solid, u: float, du: float, closing: float) -> tuple[float, float]:
    """From where a ray meets the board's surface: the further fall to the spine, and the slope that the spine adds."""
    x, dx = (u - solid.spine_middle) / solid.spine_half_width, du / solid.spine_half_width
    y, dy = ONE - solid.spine_lift / solid.spine_depth, -closing / solid.spine_depth
    speed, miss = dx * dx + dy * dy, x * dy - y * dx
    room = speed - miss * miss
    fall = -(x * dx + y * dy + math.sqrt(max(room, ZERO))) / speed
    slope = -solid.spine_depth / solid.spine_half_width * (x + dx * fall) / max(y + dy * fall, ONE / UPRIGHT)
    return (fall if room > ZERO else FAR), slope


@inlined
def _mirrored(tiles: float) -> float:
    return min(abs(tiles - TWO * np.floor(HALF * tiles + HALF)), ONE)


@inlined
def _clamped(value: float, last: float) -> float:
    return min(max(value, ZERO), last)


@kernel
def cast(rays: Rays, eye_height: float, solid: Solid, layout: Layout, hits: Hits) -> None:
    eyes_u, eyes_v, sights_u, sights_v = rays
    faces, falls, slopes_u, slopes_v, columns, rows = hits
    for index in range(len(faces)):
        eye_u, eye_v, du, dv = eyes_u[index], eyes_v[index], sights_u[index], sights_v[index]
        enters_u, leaves_u = _between(eye_u, du, solid.half_width)
        enters_v, leaves_v = _between(eye_v, dv, solid.half_height)
        enters = max(max(enters_u, enters_v), ZERO)
        leaves = min(min(leaves_u, leaves_v), eye_height + SLACK_MM)
        lid = _lid_height(solid, eye_u + du * enters, eye_v + dv * enters)
        is_side = (enters < leaves) & (eye_height - enters < lid)

        level = eye_height - solid.thickness
        further, closing = _to_board(solid, eye_u + du * level, eye_v + dv * level, du, dv)
        board = level + further
        further, spine_slope = _to_spine(solid, eye_u + du * board, du, closing)
        spine = board + further if board + further >= enters else FAR
        board = board if (board >= enters) & (eye_u + du * board >= solid.board_start) else FAR
        is_cover = min(board, spine) <= leaves

        fall = enters if is_side else min(board, spine) if is_cover else eye_height
        u, v = eye_u + du * fall, eye_v + dv * fall
        face, slope_u, slope_v = BED, ZERO, ZERO
        column = layout.bed_span * _mirrored(layout.bed_x + layout.bed_cosine * u - layout.bed_sine * v)
        row = layout.bed_row + layout.bed_span * _mirrored(layout.bed_y + layout.bed_sine * u + layout.bed_cosine * v)
        if is_cover:
            face = COVER
            slope_u = solid.slope_u - TWO * solid.bow_u * u + (spine_slope if spine < board else ZERO)
            slope_v = solid.slope_v - TWO * solid.bow_v * v
            column = _clamped(HALF * layout.cover_last_column + layout.cover_scale * u, layout.cover_last_column)
            row = _clamped(HALF * layout.cover_last_row - layout.cover_scale * v, layout.cover_last_row)
        if is_side:
            is_long_side = enters_u > enters_v
            is_bound = is_long_side & (u < solid.board_start)
            face = SIDE
            slope_u = (UPRIGHT if u < ZERO else -UPRIGHT) if is_long_side else ZERO
            slope_v = ZERO if is_long_side else (UPRIGHT if v < ZERO else -UPRIGHT)
            down = _clamped(ONE - (eye_height - fall) / max(lid, TINY), ONE)
            column, row = ZERO, (layout.bound_row if is_bound else layout.pages_row) + layout.side_span * down
        faces[index], falls[index], slopes_u[index], slopes_v[index] = face, fall, slope_u, slope_v
        columns[index], rows[index] = column, row
