"""Places all the key pictures on the cover at once, so that errors do not add up along the camera's path.

The links alone would fit any slanted view of the cover equally well. What picks the true one is that a camera has
square pixels: seen through it, the cover is never stretched or sheared by more than the camera's tilt explains.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rig.arrays import Floats
from rig.processing.distortion import straightened
from rig.processing.handheld import homography
from rig.processing.handheld.homography import PARAMETER_COUNT, SHEAR, STRETCH, TILT_X, TILT_Y
from rig.processing.handheld.links import Link, robust_weights, whitened
from rig.processing.handheld.patches import Matches

Links = Mapping[tuple[int, int], Link]  # by the numbers of the key and of the other picture

_FOCAL_LENGTH = 1.5  # a phone's, in a picture's units; it matters only at a steep tilt
_SHAPE_DEVIATIONS = np.array([0.005, 0.005, 0.1, 0.1])  # of stretch, shear and the two tilts
_DISTORTION_DEVIATION = 0.02
_CORNER_DEVIATION = 0.03  # how loosely a link's own matrix holds what its matches leave open
_DAMPING = 1.0  # nothing else fixes the cover's origin, scale and direction
_TOLERANCES = (1000, 1000, 100, 30, 10, 5, 3, 3)
_EXPOSURE_PULL = 0.02  # toward even exposure
_SLOPE_PULL = 1e-4


@dataclass(frozen=True)
class Adjustment:
    """The parameters of each key's map onto the cover, and the lens that all share."""

    poses: dict[int, Floats]
    distortion: float = 0.0

    def matrix(self, key: int) -> Floats:
        return homography.from_parameters(self.poses[key])

    def between(self, key: int, other: int) -> Floats:
        return np.linalg.inv(self.matrix(key)) @ self.matrix(other)


def chained(links: Links, start: int) -> Adjustment:
    """A first placing of all the keys that are linked to `start`, without any tilt."""
    poses = {start: np.zeros(PARAMETER_COUNT)}
    both_ways = [(key, other, link.matrix) for (key, other), link in links.items()]
    both_ways += [(other, key, np.linalg.inv(matrix)) for key, other, matrix in reversed(both_ways)]
    while any((key in poses) != (other in poses) for key, other in links):
        for key, other, matrix in both_ways:
            if key in poses and other not in poses:
                poses[other] = homography.nearest_similarity(homography.from_parameters(poses[key]) @ matrix)
    return Adjustment(poses)


def adjusted(adjustment: Adjustment, links: Links) -> Adjustment:
    """Gauss and Newton's method on every match of every link."""
    slots = {key: PARAMETER_COUNT * at + np.arange(PARAMETER_COUNT) for at, key in enumerate(adjustment.poses)}
    evidence = {pair: _with_corners(link) for pair, link in links.items()}
    for tolerance in _TOLERANCES:
        normal = _DAMPING * np.eye(PARAMETER_COUNT * len(slots) + 1)
        gradient = np.zeros(len(normal))
        terms = [
            ([-1], np.array([[1 / _DISTORTION_DEVIATION]]), np.array([adjustment.distortion / _DISTORTION_DEVIATION]))
        ]
        terms += [(slots[key].tolist(), *_shape_term(pose)) for key, pose in adjustment.poses.items()]
        changes = {key: homography.derivatives(pose) for key, pose in adjustment.poses.items()}
        for (key, other), matches in evidence.items():
            term = _link_term(adjustment, key, other, changes, matches, tolerance)
            terms.append(([*slots[key], *slots[other], -1], *term))
        for unknowns, design, misses in terms:
            normal[np.ix_(unknowns, unknowns)] += design.T @ design
            gradient[unknowns] += design.T @ misses
        step = np.linalg.solve(normal, gradient)
        poses = {key: pose - step[slots[key]] for key, pose in adjustment.poses.items()}
        adjustment = Adjustment(poses, adjustment.distortion - step[-1])
    return adjustment


def exposures(keys: list[int], links: Links, is_film: bool) -> tuple[dict[int, float], Floats]:
    """The logarithm of each key's brightness against the usual, and the slope of the light across any picture.

    Light that is stronger on one side of the picture would otherwise pass for an exposure that climbs along the path.
    A few photographs cannot tell the two apart, and each has its own exposure, so they get no slope.
    """
    rows = [
        [*((at == other) - (at == key) for at in keys), *link.matrix[:2, 2]] for (key, other), link in links.items()
    ]
    design = np.array(rows).reshape(-1, len(keys) + 2)
    steps = np.array([link.brightening for link in links.values()])
    pulls = [_EXPOSURE_PULL] * len(keys) + [_SLOPE_PULL if is_film else 1 / _SLOPE_PULL] * 2
    solved = np.linalg.solve(design.T @ design + np.diag(pulls), design.T @ steps)
    return dict(zip(keys, solved[:-2].tolist(), strict=True)), solved[-2:]


def undistorted(matches: Matches, distortion: float) -> Matches:
    in_key, in_other = (straightened(points, distortion) for points in (matches.in_key, matches.in_other))
    return replace(matches, in_key=in_key, in_other=in_other)


def _link_term(
    adjustment: Adjustment, key: int, other: int, changes: dict[int, Floats], matches: Matches, tolerance: float
) -> tuple[Floats, Floats]:
    """The matches' misses, and their slopes by the two poses and the distortion."""
    matrix, from_cover = adjustment.between(key, other), np.linalg.inv(adjustment.matrix(key))
    nudge = 1e-6
    straight, nudged = undistorted(matches, adjustment.distortion), undistorted(matches, adjustment.distortion + nudge)
    misses, nudged_misses = (homography.apply(matrix, each.in_other) - each.in_key for each in (straight, nudged))
    both = np.concatenate([-from_cover @ changes[key] @ matrix, from_cover @ changes[other]])
    slopes = np.dstack([homography.slopes(matrix, both, straight.in_other), (nudged_misses - misses) / nudge])
    misses = whitened(matches, misses)
    weights = np.sqrt(robust_weights(misses, tolerance))[:, None]
    return (weights[..., None] * matches.whitening @ slopes).reshape(misses.size, -1), (weights * misses).ravel()


def _shape_term(pose: Floats) -> tuple[Floats, Floats]:
    """How far a pose is from that of a real camera, held roughly square to the cover."""
    tilt_x, tilt_y = pose[[TILT_X, TILT_Y]]
    foreshortening = _FOCAL_LENGTH**2 / 4
    stretch, shear = foreshortening * (tilt_x**2 - tilt_y**2), foreshortening * 2 * tilt_x * tilt_y
    misses = np.array([pose[STRETCH] - stretch, pose[SHEAR] - shear, tilt_x, tilt_y])
    design = np.eye(PARAMETER_COUNT)[STRETCH:]
    design[:2, TILT_X:] = -2 * foreshortening * np.array([[tilt_x, -tilt_y], [tilt_y, tilt_x]])
    return design / _SHAPE_DEVIATIONS[:, None], misses / _SHAPE_DEVIATIONS


def _with_corners(link: Link) -> Matches:
    """The matches, and four loose ones from the link's own matrix for whatever they leave open."""
    corners = homography.corners((1, 1)) / 2
    return replace(
        link.matches,
        in_key=np.vstack([link.matches.in_key, homography.apply(link.matrix, corners)]),
        in_other=np.vstack([link.matches.in_other, corners]),
        grip=np.concatenate([link.matches.grip, [np.eye(2)] * len(corners)]),
        deviation=np.append(link.matches.deviation, [_CORNER_DEVIATION] * len(corners)),
    )
