"""Whether the key frames fit the scene. If they do not, the cover is doubled or smeared, and must say so."""

import numpy as np

from rig.arrays import Floats
from rig.errors import RegistrationError

# In reduced pixels. A steady camera gives 0.1 to 0.2.
_BLURRING_SCATTER, _SMEARING_SCATTER = 0.32, 0.48
_KNOCK_KEY_COUNT = 5


def is_blurred(scatters: Floats) -> bool:
    """A knock shows in only a few frames, and hardly in the median of all."""
    runs = np.lib.stride_tricks.sliding_window_view(scatters, min(_KNOCK_KEY_COUNT, len(scatters)))
    return bool(np.median(scatters) > _BLURRING_SCATTER or np.median(runs, axis=1).max() > _SMEARING_SCATTER)


def check_fit(scatters: Floats) -> list[str]:
    """Raise if the cover would be of no use; otherwise return what a reader should be warned of."""
    if np.median(scatters) > _SMEARING_SCATTER:
        raise RegistrationError(
            "The frames do not fit together: the camera or the book turned, or their distance changed.",
            "Fix the camera firmly to the stage, keep the book still, and scan again.",
        )
    blurred = "The camera or the book turned or shifted a little, so the cover may be blurred."
    return [blurred] if is_blurred(scatters) else []
