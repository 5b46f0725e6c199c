"""The light that each ray brings back, in the book's axes. White paper under the camera gives 1.

Gilt and the binding's sheen are each a Trowbridge-Reitz lobe about the half vector, widened by the lamp's length and
width as they appear from the point, and dimmed by as much. The rest is Lambertian, under the lamp and an even sky.
"""

import math
from typing import NamedTuple

import numpy as np

from rig.arrays import Floats, GreyImage, Integers
from rig.hardware.simulated.atlas import SLOPE_STEP
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.jit import HALF, ONE, TINY, TWO, ZERO, Single, Word, inlined, kernel
from rig.hardware.simulated.optics import Optics, rotation
from rig.hardware.simulated.solid import BED, Hits, Rays, Solid

GILT_ROUGHNESS = Single(0.06)
# Under the ideal bench's lamp, which spreads a lobe by these slopes, a highlight is this much brighter than its map.
USUAL_SPREAD = (0.263, 0.037)
USUAL_PEAK = 2.1
SKY = Single(0.35)  # the share of the light that does not come straight from the lamp
LIGHT_PER_SQUARE = Single(1 / 255**2)
SLOPE_PER_STEP, LEVEL_STEP = Single(SLOPE_STEP), Single(128)


class Lamp(NamedTuple):
    u: float
    v: float
    height: float
    # The matrix by which it follows the lens away from the cover's middle:
    follow_uu: float
    follow_uv: float
    follow_vv: float
    cosine: float  # with the sine, the direction of its length
    sine: float
    length: float
    width: float
    power: float
    gilt_gain: float
    sheen_gain: float
    sheen_roughness: float


def make_lamp(book: SimulatedBook, optics: Optics) -> Lamp:
    to_book = rotation(-book.skew_degrees)
    place = to_book @ (optics.lamp_offset_mm - (1 - optics.lamp_follow) * book.offset_mm)
    follow = (to_book * optics.lamp_follow @ to_book.T)[np.triu_indices(2)]
    # The camera's exposure is set by the cover's middle.
    above = optics.lamp_height_mm - book.thickness_mm
    power = (1 - SKY) * math.hypot(*place, above) ** 3 / above
    gains = (USUAL_PEAK * np.hypot(USUAL_SPREAD, rough).prod() for rough in (GILT_ROUGHNESS, book.roughness))
    geometry = (*place, optics.lamp_height_mm, *follow, *to_book[:, 0], *optics.lamp_size_mm)
    return Lamp._make(map(Single, (*geometry, power, *gains, book.roughness)))


@inlined
def _lobe(miss_along: float, miss_across: float, spread_along: float, spread_across: float, roughness: float) -> float:
    along = roughness * roughness + spread_along * spread_along
    across = roughness * roughness + spread_across * spread_across
    area = along * across
    widened = area + miss_along * miss_along * across + miss_across * miss_across * along
    return area * math.sqrt(area) / (widened * widened)


@inlined
def _share(value: float) -> float:
    return min(max(value, ZERO), ONE)


@inlined
def _hidden(solid: Solid, lamp: Lamp, u: float, v: float, to_u: float, to_v: float, height: float) -> float:
    """How much of the lamp a slice of the book at `height` hides from a point of the bed."""
    part = height / lamp.height
    penumbra_u = part * (lamp.length * abs(lamp.cosine) + lamp.width * abs(lamp.sine)) + TINY
    penumbra_v = part * (lamp.length * abs(lamp.sine) + lamp.width * abs(lamp.cosine)) + TINY
    inside_u, inside_v = solid.half_width - abs(u + part * to_u), solid.half_height - abs(v + part * to_v)
    return _share(HALF + inside_u * (ONE / penumbra_u)) * _share(HALF + inside_v * (ONE / penumbra_v))


@inlined
def _sky_beside(solid: Solid, u: float, v: float) -> float:
    """The share of the sky that the book, as a wall, leaves to a point of the bed."""
    out_u, out_v = max(abs(u) - solid.half_width, ZERO), max(abs(v) - solid.half_height, ZERO)
    squared = out_u * out_u + out_v * out_v + TINY
    return HALF + HALF * math.sqrt(squared / (squared + solid.thickness * solid.thickness))


@inlined
def _byte(word: int, place: int) -> float:
    return Single(np.int32(word >> Word(8 * place) & Word(255)))


@inlined
def _mixed(word: int, colour: int, scattered: float, mirrored: float) -> float:
    matt_root, shine_root = _byte(word, colour), _byte(word, 4 + colour)
    return matt_root * matt_root * scattered + shine_root * shine_root * mirrored


@kernel
def shade(
    rays: Rays,
    hits: Hits,
    maps: tuple[Integers, GreyImage],
    eye_height: float,
    solid: Solid,
    lamp: Lamp,
    light: tuple[Floats, ...],
) -> None:
    eyes_u, eyes_v, sights_u, sights_v = rays
    faces, falls, slopes_u, slopes_v = hits[:4]
    words, sheens = maps
    blue, green, red = light
    for index in range(len(faces)):
        du, dv, fall, word = sights_u[index], sights_v[index], falls[index], words[index]
        u, v = eyes_u[index] + du * fall, eyes_v[index] + dv * fall
        slope_u = slopes_u[index] + SLOPE_PER_STEP * (_byte(word, 3) - LEVEL_STEP)
        slope_v = slopes_v[index] + SLOPE_PER_STEP * (_byte(word, 7) - LEVEL_STEP)
        to_u = lamp.u + lamp.follow_uu * eyes_u[index] + lamp.follow_uv * eyes_v[index] - u
        to_v = lamp.v + lamp.follow_uv * eyes_u[index] + lamp.follow_vv * eyes_v[index] - v
        to_z = lamp.height - eye_height + fall
        nearness = ONE / math.sqrt(to_u * to_u + to_v * to_v + to_z * to_z)
        upward = ONE / math.sqrt(ONE + slope_u * slope_u + slope_v * slope_v)
        direct = (
            lamp.power * max(to_z - slope_u * to_u - slope_v * to_v, ZERO) * upward * nearness * nearness * nearness
        )
        sky = SKY  # a face that looks sideways has the lit bed for half of its sky
        by_top = _hidden(solid, lamp, u, v, to_u, to_v, solid.thickness)
        by_middle = _hidden(solid, lamp, u, v, to_u, to_v, HALF * solid.thickness)
        beside = _sky_beside(solid, u, v)
        if faces[index] == BED:
            direct, sky = direct * (ONE - max(by_top, by_middle)), sky * beside

        # The slope that would mirror the lamp's middle into the lens, less the slope that is there.
        steepness = ONE / math.sqrt(ONE + du * du + dv * dv)
        per_rise = ONE / (steepness + to_z * nearness)
        miss_u = (du * steepness - to_u * nearness) * per_rise - slope_u
        miss_v = (dv * steepness - to_v * nearness) * per_rise - slope_v
        along, across = lamp.cosine * miss_u + lamp.sine * miss_v, lamp.cosine * miss_v - lamp.sine * miss_u
        # Half of the lamp's size, and a mirror need turn by only half of that angle.
        spread_along, spread_across = lamp.length * nearness / (TWO * TWO), lamp.width * nearness / (TWO * TWO)
        strength = direct / (ONE - SKY)
        mirrored = strength * lamp.gilt_gain * _lobe(along, across, spread_along, spread_across, GILT_ROUGHNESS)
        sheen = strength * lamp.sheen_gain * _lobe(along, across, spread_along, spread_across, lamp.sheen_roughness)
        sheen *= Single(sheens[index]) * Single(sheens[index])
        blue[index] = LIGHT_PER_SQUARE * (_mixed(word, 0, direct + sky, mirrored) + sheen)
        green[index] = LIGHT_PER_SQUARE * (_mixed(word, 1, direct + sky, mirrored) + sheen)
        red[index] = LIGHT_PER_SQUARE * (_mixed(word, 2, direct + sky, mirrored) + sheen)
