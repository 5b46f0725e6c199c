"""Whether the key frames fit the scene. If they do not, the cover is doubled or smeared, and must say so."""

from dataclasses import dataclass

import numpy as np

from rig.arrays import Floats, Integers
from rig.errors import RegistrationError
from rig.processing.mosaic.path import UNJOINED
from rig.processing.registration.bundle import Bundle, Landmarks, Scene

_BLURRING_SCATTER, _SMEARING_SCATTER = 0.28, 0.48  # reduced pixels
_MAX_COUNTED_DISAGREEMENT = 50.0
_SAME_PLACE = 0.7
_MIN_CARRIED_SHARE = 0.3
_MIN_CARRIED_COUNT = 15.0  # fewer landmarks may all have changed with the light
_MIN_JOINING_COUNT = 15.0
_FULL_WEIGHT = 0.15**-2
_MARGIN = 12  # a landmark this near the border may have left the frame


@dataclass(frozen=True)
class Fit:
    scatter: float
    carried_share: float = 1.0
    is_joined: bool = True

    @property
    def is_blurred(self) -> bool:
        return self.scatter > _BLURRING_SCATTER or self.carried_share < _MIN_CARRIED_SHARE

    def check(self) -> list[str]:
        """Raise if the cover would be of no use; otherwise return what a reader should be warned of."""
        if self.scatter > _SMEARING_SCATTER:
            raise RegistrationError(
                "The frames do not fit together: the camera or the book turned, or their distance changed.",
                "Fix the camera firmly to the stage, keep the book still, and scan again.",
            )
        warning = "The camera or the book turned or shifted a little, so the cover may be blurred."
        return [warning] * self.is_blurred + [UNJOINED] * (not self.is_joined)


def scatter_of(bundle: Bundle, landmarks: Landmarks, reduction: int) -> float:
    """The root mean square error of a usual key frame's landmarks, in reduced pixels. A camera that turns raises it."""
    keys, weights = bundle.observations["key"], bundle.observations["weight"][:, ::2].sum(axis=1) / 2
    squares = np.minimum(landmarks.disagreements, _MAX_COUNTED_DISAGREEMENT)
    scatters = np.sqrt(np.bincount(keys, squares, 1) / (np.bincount(keys, weights, 1) + 1e-9))
    return float(np.median(scatters)) / reduction


def carried_share_of(bundle: Bundle, landmarks: Landmarks, scene: Scene, pieces: Integers, reduction: int) -> float:
    """The least share of a key frame's landmarks that the next one shows in their places. A knock lowers it."""
    observations, (is_in_place, says) = bundle.observations, _standing(bundle, landmarks, reduction)
    keys, steps = observations["key"], np.diff(scene.cameras, axis=0, append=np.full((1, 2), np.inf))
    steps[:-1][np.diff(pieces) != 0] = np.inf
    next_places, margin = observations["position"] - steps[keys], _MARGIN * reduction
    stays = is_in_place & ((next_places > margin) & (next_places < np.subtract(scene.frame_size, margin))).all(axis=1)
    is_carried = np.r_[(np.diff(observations["landmark"]) == 0) & (np.diff(keys) == 1) & is_in_place[1:], False]
    expected, carried = (np.bincount(keys, says * each, 1) for each in (stays, stays & is_carried))
    is_telling = expected > _MIN_CARRIED_COUNT
    return float((carried[is_telling] / expected[is_telling]).min(initial=1.0))


def is_joined(bundle: Bundle, landmarks: Landmarks, pieces: Integers, reduction: int) -> bool:
    """Whether landmarks that were seen in their places tie all the pieces of the path together."""
    is_in_place, says = _standing(bundle, landmarks, reduction)
    numbers, pieces = np.unique(pieces, return_inverse=True)
    sightings = bundle.observations[is_in_place]
    rows = np.unique(sightings["landmark"], return_inverse=True)[1]
    seen = np.zeros((rows.max(initial=0) + 1, len(numbers)))
    seen[rows, pieces[sightings["key"]]] = says[is_in_place]
    is_tied = seen.T @ seen > _MIN_JOINING_COUNT
    is_reached = np.arange(len(numbers)) == 0
    for _ in numbers:
        is_reached |= is_tied[is_reached].any(axis=0)
    return bool(is_reached.all())


def _standing(bundle: Bundle, landmarks: Landmarks, reduction: int) -> tuple[Floats, Floats]:
    """For each observation, whether it is where it should be, and its say, up to 1."""
    weights = bundle.observations["weight"][:, ::2].sum(axis=1) / 2 * reduction**2
    return landmarks.disagreements < _SAME_PLACE**2 * weights, np.minimum(weights / _FULL_WEIGHT, 1)
