"""Telling the cover's landmarks from the bed's: each lie near one plane, and the cover's is the nearer."""

from dataclasses import dataclass

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.registration.bundle import Landmarks, Scene
from rig.processing.registration.lens import middle_and_radius

# Parallax is compared by its logarithm, so these are shares of the distance from the lens.
_MAX_DEVIATION = 0.008  # of a landmark that has a say
_SHARP_DEVIATION = 0.003  # of one on lettering, and not on a rule that runs along the pass
_BIN = 0.003
_THICKNESS = 0.012  # to each side of a plane
_MIN_GAP = 0.03  # between the cover and the bed
_SLOPES = np.linspace(-0.1, 0.1, 21)  # for each radius of the frame: a lean and a slope of 9° together
_RIDGE = np.diag([0.003, 0.003, 1e-6, 0.03, 0.3, 0.3])  # holds the slopes, and more so the bow, until shown
_MAX_PLANE_COUNT = 3
_MIN_COUNT = 6  # of landmarks on a plane
_MIN_SHARE = 0.15  # of a cover's landmarks: fewer that stand over it are a clasp, or errors
_MIN_COUNT_OVER_COVER = 20  # so many are needed over a plane that is too short to be the bed, however few that has
_BED_REACH = 0.4  # of a frame: a bed's landmarks spread so much farther than the camera travels


@dataclass(frozen=True)
class Plane:
    """It may be slightly bowed."""

    members: Floats  # for each landmark, whether it lies on this plane
    middle: Floats
    frame_radius: float
    coefficients: Floats  # of `_terms`, in the logarithm of parallax

    def parallax_at(self, points: Floats) -> Floats:
        return np.exp(_terms((points - self.middle) / self.frame_radius) @ self.coefficients)


def find_cover_and_bed(landmarks: Landmarks, scene: Scene) -> tuple[Plane | None, Plane | None]:
    """A plain bed has no landmarks, and a sheet of paper lies in its bed's plane: then there is only the cover."""
    is_free = (landmarks.parallax_deviations < _MAX_DEVIATION) & (np.abs(landmarks.parallaxes - 1) < 0.7)
    planes: list[Plane] = []
    while len(planes) < _MAX_PLANE_COUNT and is_free.sum() >= _MIN_COUNT:
        plane = _fullest_plane(landmarks, is_free, middle_and_radius(scene.frame_size)[1])
        if plane.members.sum() < _MIN_COUNT:
            break
        planes.append(plane)
        is_free &= np.abs(_height_over(plane, landmarks)) > _MIN_GAP
    if not planes:
        return None, None

    def gap(upper: Plane, lower: Plane) -> float:
        return float(np.median(_height_over(lower, landmarks)[upper.members]))

    def may_be_bed(plane: Plane) -> bool:
        """The edges of the pages, and shadows, keep close to the book."""
        axis = scene.main_axis
        reach = np.ptp(landmarks.points[plane.members, axis]) - np.ptp(scene.cameras[:, axis])
        return bool(reach > _BED_REACH * scene.frame_size[axis])

    # The fullest plane is the cover unless another stands over it. Over a bed, a spine's few landmarks are enough.
    fullest, *others = planes
    is_sharp = landmarks.parallax_deviations < _SHARP_DEVIATION
    for plane in others:
        count, is_over_bed = plane.members.sum(), may_be_bed(fullest)
        is_spine = is_over_bed and (plane.members & is_sharp).sum() >= _MIN_COUNT
        is_many = count > _MIN_SHARE * fullest.members.sum() and (is_over_bed or count >= _MIN_COUNT_OVER_COVER)
        if gap(plane, fullest) > _MIN_GAP and (is_spine or is_many):
            return plane, fullest
    return fullest, next((plane for plane in others if gap(plane, fullest) < -_MIN_GAP and may_be_bed(plane)), None)


def _height_over(plane: Plane, landmarks: Landmarks) -> Floats:
    return landmarks.parallaxes / plane.parallax_at(landmarks.points) - 1


def _fullest_plane(landmarks: Landmarks, is_free: Floats, frame_radius: float) -> Plane:
    """A Hough transform over slopes, and then least squares."""
    middle, levels = landmarks.points[is_free].mean(axis=0), np.log(landmarks.parallaxes[is_free])
    terms = _terms((landmarks.points[is_free] - middle) / frame_radius)
    slopes = np.dstack(np.meshgrid(_SLOPES, _SLOPES)).reshape(-1, 2)
    bin_count = round(2 / _BIN)
    bins = ((levels - slopes @ terms[:, :2].T + 1) / _BIN).astype(int).clip(0, bin_count - 1)
    votes = np.bincount((bins + bin_count * np.arange(len(bins))[:, None]).ravel(), minlength=len(bins) * bin_count)
    smooth = cv2.GaussianBlur(votes.reshape(-1, bin_count).astype(np.float32), (9, 1), 1.5)
    smooth *= 1 - np.abs(slopes).sum(axis=1, keepdims=True)  # a row of landmarks fits any slope across it
    best, level = np.unravel_index(smooth.argmax(), smooth.shape)
    coefficients = np.r_[slopes[best], (level + 0.5) * _BIN - 1, 0, 0, 0]
    for _ in range(4):
        is_near = np.abs(levels - terms @ coefficients) < _THICKNESS
        near = terms[is_near]
        coefficients = np.linalg.solve(near.T @ near + _RIDGE, near.T @ levels[is_near])
    members = np.zeros_like(is_free)
    members[is_free] = np.abs(levels - terms @ coefficients) < _THICKNESS
    return Plane(members, middle, frame_radius, coefficients)


def _terms(points: Floats) -> Floats:
    x, y = points[..., 0], points[..., 1]
    bowed_x, bowed_y = x.clip(-1, 1), y.clip(-1, 1)  # a bow is not continued far past what showed it
    return np.stack([x, y, np.ones_like(x), bowed_x**2, bowed_x * bowed_y, bowed_y**2], axis=-1)
