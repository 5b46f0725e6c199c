"""Fresh landmarks on the cover, each looked for in every key frame that shows it. This ties a raster's passes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rig.arrays import Floats, GreyImage
from rig.processing.jit import frame_kernel
from rig.processing.registration.bundle import Bundle, Scene, observations_of
from rig.processing.registration.landmarks import LANDMARK, MIDDLE, SIDE, SIGHTING, is_in_view, plant, sight
from rig.processing.simd import aligned_zeros

# Gilt looks different in and out of the highlight, so each place gets a landmark from several parts of the frame.
_PLANTED_AT = (-0.36, -0.12, 0.12, 0.36)  # shares of the frame from its middle, along the camera's way
_MAX_MISS = 2.5  # reduced pixels from where a landmark was expected


def resight(scene: Scene, greys: Sequence[GreyImage], reduction: int, places: Floats) -> Bundle:
    """`greys` are the key frames, reduced. `places` are points of the cover."""
    assert scene.relief
    landmarks = aligned_zeros((len(_PLANTED_AT) * len(places),), LANDMARK)
    parallaxes = scene.relief.parallax_at(places)
    views = []
    for key in range(len(greys)):
        near = np.flatnonzero((np.abs(places - scene.cameras[key]) < 0.6 * np.array(scene.frame_size)).all(axis=1))
        pixels = (scene.to_pixels(key, places[near], parallaxes[near]) + 0.5) / reduction - 0.5
        is_inside = ((pixels > SIDE / 2 + 2) & (pixels < np.array(greys[key].shape[::-1]) - SIDE / 2 - 3)).all(axis=1)
        views.append((near[is_inside], pixels[is_inside]))

    homes = _choose_homes(scene, views, len(places), reduction)
    offsets = np.zeros((len(landmarks), 2))  # a patch is cut at whole pixels, a little off its place
    numbered = [(near[:, None] * len(_PLANTED_AT) + np.arange(len(_PLANTED_AT))).ravel() for near, _ in views]
    expected = [np.repeat(pixels, len(_PLANTED_AT), axis=0) for _, pixels in views]
    for key, (numbers, pixels) in enumerate(zip(numbered, expected, strict=True)):
        is_home = homes[numbers] == key
        _plant_all(landmarks, numbers[is_home], greys[key], pixels[is_home], offsets)
    observations = []
    for key, (numbers, pixels) in enumerate(zip(numbered, expected, strict=True)):
        sightings = np.zeros(len(numbers), SIGHTING)
        _sight_all(landmarks, numbers, greys[key], pixels + offsets[numbers], sightings)
        observations.append(observations_of(numbers, key, sightings, reduction))
    return Bundle(np.concatenate(observations))


def _choose_homes(scene: Scene, views: list[tuple[Floats, Floats]], place_count: int, reduction: int) -> Floats:
    """For each landmark, the key frame that it is cut from; -1 where that would repeat another."""
    axis = scene.main_axis
    homes, misses = np.full((place_count, len(_PLANTED_AT)), -1), np.full((place_count, len(_PLANTED_AT)), np.inf)
    for key, (near, pixels) in enumerate(views):
        shares = pixels * reduction / scene.frame_size - 0.5
        miss = np.abs(shares[:, axis, None] - _PLANTED_AT) + 0.1 * np.abs(shares[:, 1 - axis, None])
        homes[near], misses[near] = np.where(miss < misses[near], key, homes[near]), np.minimum(miss, misses[near])
    homes[:, 1:][np.diff(homes) == 0] = -1
    return homes.ravel()


@frame_kernel
def _plant_all(landmarks: Any, numbers: Floats, image: GreyImage, pixels: Floats, offsets: Floats) -> None:
    for index, number in enumerate(numbers):
        x, y = pixels[index, 0], pixels[index, 1]
        left, top = int(x - MIDDLE + 0.5), int(y - MIDDLE + 0.5)
        if is_in_view(left + MIDDLE, top + MIDDLE, image, 1):
            plant(landmarks[number], image, left, top)
            offsets[number, 0], offsets[number, 1] = left + MIDDLE - x, top + MIDDLE - y


@frame_kernel
def _sight_all(landmarks: Any, numbers: Floats, image: GreyImage, pixels: Floats, sightings: Any) -> None:
    for index, number in enumerate(numbers):
        x, y, sighting = pixels[index, 0], pixels[index, 1], sightings[index]
        sight(landmarks[number], image, x, y, True, sighting)
        if (sighting.position[0] - x) ** 2 + (sighting.position[1] - y) ** 2 > _MAX_MISS**2:
            sighting.correlation = 0.0
