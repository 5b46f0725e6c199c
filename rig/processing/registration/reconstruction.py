"""From the key frames' landmarks to the whole scene: the lens, each camera, and the shape of the cover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from rig.arrays import Floats, GreyImage
from rig.processing.registration.bundle import Bundle, Landmarks, Priors, Scene
from rig.processing.registration.fit_check import Fit, carried_share_of, scatter_of
from rig.processing.registration.joining import StagePath, join
from rig.processing.registration.lens import Lens, LensEstimate
from rig.processing.registration.passes import pass_stiffness, stage_stiffness
from rig.processing.registration.planes import find_cover_and_bed
from rig.processing.registration.relief import Relief
from rig.processing.registration.resighting import resight

# In the reduced pixels in which landmarks are matched:
_NODE_SPACING = 16
_PLACE_SPACING = 14
_LIVE_STEP_DEVIATION = (0.5, 0.1)  # so many, and such a share of the step
_FITTED_STEP_DEVIATION = (0.15, 0.01)
_MAX_STRAYING = 0.5

_FIRST_TOLERANCE = 100.0  # until the lens is known, landmarks miss by ten times their deviation
_MAX_WORSENING = 1.5  # of the fit, by holding the passes to one speed
_FITTED_LENS_DEVIATIONS = Lens(0.002, 0.003, 0.003, 0.01, 0.02)
_MAX_STAND_OFF = 0.03  # of a landmark of the cover from its relief, as a share of its distance from the lens
_MAX_PARALLAX_DEVIATION = 0.01
_MIN_BED_COUNT = 20  # fewer landmarks may be only the edges of the pages


@dataclass(frozen=True)
class Reconstruction:
    scene: Scene
    # The bed's parallax under the middle of the cover, whose own is 1. None where the bed shows no detail.
    bed_parallax: float | None
    fit: Fit


def reconstruct(
    rough: Scene,
    observations: Any,
    greys: Sequence[GreyImage],
    reduction: int,
    lens: LensEstimate,
    stage: StagePath | None = None,
) -> Reconstruction:
    """`rough` has the tracker's path, and `greys` are the reduced key frames.

    First every landmark, the bed's too, is left to find its own depth. That measures the lens, and shows which are
    the cover's. From then on only the cover counts.
    """
    bundle = Bundle(observations)
    priors = _priors(rough, _LIVE_STEP_DEVIATION, reduction, lens)
    scene, landmarks = bundle.adjust(rough, priors, max_rounds=5, tolerance=_FIRST_TOLERANCE)
    pieces = stage.pieces if stage else np.zeros(len(greys), int)
    if stage and np.ptp(pieces):
        stiffness = stage_stiffness(scene.cameras, stage.hints, pieces, reduction)
    else:
        stiffness = pass_stiffness(scene.cameras, scene.frame_numbers, reduction)
    even = bundle.adjust(scene, replace(priors, path_stiffness=stiffness), max_rounds=4, tolerance=2)
    if even[1].disagreement < _MAX_WORSENING * landmarks.disagreement:
        scene, landmarks = even
    else:  # the speed did change
        stiffness = 0 * stiffness
    scatter = scatter_of(bundle, landmarks, reduction)
    neighbours = [(key, key + 1) for key in np.flatnonzero(np.diff(pieces) == 0).tolist()]
    if stage and np.ptp(pieces):
        scene, landmarks, joints = join(stage, scene, bundle, landmarks, greys, reduction)
        neighbours += joints
    is_joined = len(neighbours) == len(greys) - 1
    cover, bed = find_cover_and_bed(landmarks, scene)
    if cover is None:
        return Reconstruction(replace(scene, relief=Relief.level()), None, Fit(scatter, is_joined=is_joined))

    relief = Relief.over(landmarks.points[cover.members], _NODE_SPACING * reduction)
    scene = _rescaled(replace(scene, relief=relief.with_nodes(cover.parallax_at(relief.positions()))))
    deviations = Lens(*np.minimum(_FITTED_LENS_DEVIATIONS, lens.deviations).tolist())
    priors = _priors(scene, _FITTED_STEP_DEVIATION, reduction, lens._replace(lens=scene.lens, deviations=deviations))
    priors = replace(priors, path_stiffness=stiffness)
    on_cover = bundle.only(cover.members)
    fitted = on_cover.adjust(scene, priors, max_rounds=3, tolerance=4)
    if stage and stage.stray_of(fitted[0].cameras) > stage.stray_of(scene.cameras) + _MAX_STRAYING * reduction:
        # At a turn beyond the book's end, the cover's few landmarks can part two passes that the bed's had held.
        held = replace(priors, step_deviations=priors.step_deviations / 100)
        fitted = on_cover.adjust(scene, held, max_rounds=3, tolerance=4)
    scene, landmarks = fitted

    bundle = resight(scene, greys, reduction, _places_among(landmarks.points, _PLACE_SPACING * reduction))
    _, unbound = bundle.adjust(replace(scene, relief=None), priors, max_rounds=1, tolerance=2)
    bundle = bundle.only(_is_on_cover(unbound, scene))
    scene, landmarks = bundle.adjust(scene, priors, max_rounds=3, tolerance=2)
    has_bed = bed is not None and bed.members.sum() >= _MIN_BED_COUNT
    bed_parallax = float(bed.parallax_at(cover.middle) / cover.parallax_at(cover.middle)) if bed and has_bed else None
    fit = Fit(scatter, carried_share_of(bundle, landmarks, scene, neighbours, reduction), is_joined)
    return Reconstruction(_rescaled(scene), bed_parallax, fit)


def _priors(scene: Scene, step_deviation: tuple[float, float], reduction: int, lens: LensEstimate) -> Priors:
    steps = np.diff(scene.cameras, axis=0)
    return Priors(steps, reduction * step_deviation[0] + step_deviation[1] * np.hypot(*steps.T), lens)


def _rescaled(scene: Scene) -> Scene:
    """With lengths in which the middle of the cover has parallax 1."""
    assert scene.relief
    scale = float(scene.relief.parallax_at(scene.relief.positions().mean(axis=(0, 1))))
    relief = Relief(scale * scene.relief.origin, scale * scene.relief.spacing, scene.relief.nodes / scale)
    return replace(scene, cameras=scale * scene.cameras, velocities=scale * scene.velocities, relief=relief)


def _places_among(points: Floats, spacing: float) -> Floats:
    """A grid over the points' convex hull."""
    low = points.min(axis=0)
    cells = np.rint((points - low) / spacing).astype(np.int32)
    inside = cv2.fillConvexPoly(np.zeros(cells.max(axis=0)[::-1] + 1, np.uint8), cv2.convexHull(cells), (1,))
    return low + spacing * np.argwhere(inside)[:, ::-1]


def _is_on_cover(landmarks: Landmarks, scene: Scene) -> Floats:
    assert scene.relief
    stand_off = landmarks.parallaxes - scene.relief.parallax_at(landmarks.points)
    return (np.abs(stand_off) < _MAX_STAND_OFF) & (landmarks.parallax_deviations < _MAX_PARALLAX_DEVIATION)
