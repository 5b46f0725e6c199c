"""Whether the key frames fit the scene. If they do not, the cover is doubled or smeared, and must say so."""

from dataclasses import dataclass

import numpy as np

from rig.errors import RegistrationError
from rig.processing.mosaic.path import UNJOINED
from rig.processing.registration.bundle import Bundle, Landmarks, Scene

_BLURRING_SCATTER, _SMEARING_SCATTER = 0.28, 0.48  # reduced pixels
_MAX_COUNTED_DISAGREEMENT = 50.0
_SAME_PLACE = 0.7
_MIN_CARRIED_SHARE = 0.3
_MIN_CARRIED_COUNT = 15.0  # fewer landmarks may all have changed with the light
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


def carried_share_of(
    bundle: Bundle, landmarks: Landmarks, scene: Scene, pairs: list[tuple[int, int]], reduction: int
) -> float:
    """The least share of a key frame's landmarks that its neighbour shows in their places. A knock lowers it."""
    observations, margin = bundle.observations, _MARGIN * reduction
    weights = observations["weight"][:, ::2].sum(axis=1) / 2 * reduction**2
    is_in_place, says = landmarks.disagreements < _SAME_PLACE**2 * weights, np.minimum(weights / _FULL_WEIGHT, 1)
    order = np.flatnonzero(is_in_place)[np.argsort(observations["key"][is_in_place], kind="stable")]
    by_key = np.split(order, np.searchsorted(observations["key"][order], np.arange(1, len(scene.cameras))))
    numbers, shares = observations["landmark"], [1.0]
    for key, other in pairs:
        places = observations["position"][by_key[key]] - (scene.cameras[other] - scene.cameras[key])
        staying = by_key[key][((places > margin) & (places < np.subtract(scene.frame_size, margin))).all(axis=1)]
        if (expected := says[staying].sum()) > _MIN_CARRIED_COUNT:
            shares.append(says[staying] @ np.isin(numbers[staying], numbers[by_key[other]]) / expected)
    return float(min(shares))
