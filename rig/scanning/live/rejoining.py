"""Finding our place again in an interrupted scan."""

from collections.abc import Sequence

import numpy as np

from rig.arrays import ColourImage, Floats
from rig.errors import CalibrationError, InputError
from rig.pipeline.tally import Placed
from rig.scanning.devices import Rig
from rig.scanning.live.comparing import camera_shift, changed_share, landmark_strength, turn_between
from rig.storage.scan_folder import ScanFolder

MAX_TURN = 0.3  # degrees; more would double the strokes at the far end of the cover
MAX_CHANGE = 0.001  # about one word of a title
_MAX_TRIES = 3
_SAME_PLACE_MM = 0.5
_CANDIDATE_COUNT = 6


def rejoin(rig: Rig, folder: ScanFolder, placed: Sequence[Placed]) -> tuple[Floats, tuple[str, ...]]:
    """Go back to a frame that was placed, and prove by its picture that the same book lies there still.

    Returns what to add to the stage's positions to match the plan's, and any notices.
    """
    calibration = folder.manifest.calibration
    assert calibration
    if rig.camera.frame_size != calibration.frame_size:
        raise CalibrationError("The camera's frame size is not the one that this scan began with.", "Set it back.")
    locked = rig.camera.lock(folder.manifest.exposure_s)
    proof = _choose_proof(folder, placed)
    then, shift = folder.image(proof.frame), np.zeros(2)
    # From anywhere else the bed and the highlight would lie otherwise, so the camera is brought to the very place.
    for _ in range(_MAX_TRIES):
        now = _still_at(rig, np.clip(proof.camera - shift, 0, rig.stage.travel), calibration.delay_s)
        moved = camera_shift(then, now)
        if moved is None:
            break
        miss = np.linalg.solve(calibration.matrix, moved)
        shift += miss
        if np.linalg.norm(miss) < _SAME_PLACE_MM:
            break
    # Books of one series share their rules and ornaments, which is enough to match; so the rest is compared too.
    if moved is None or changed_share(then, now, moved) > MAX_CHANGE or abs(turn_between(then, now)) > MAX_TURN:
        raise InputError(
            "The camera does not see what the interrupted scan saw: the book has been moved or changed.",
            "Put it back exactly as it lay, with nothing in front of the lens, or scan it afresh under another --id.",
        )
    return shift, locked.warnings


def _choose_proof(folder: ScanFolder, placed: Sequence[Placed]) -> Placed:
    """Of the frames that show most of the book, one with lettering in its middle: bare cloth proves nothing."""
    assert folder.manifest.plan
    middle = np.mean(folder.manifest.plan.book, axis=0)
    frames = sorted(placed, key=lambda each: float(np.linalg.norm(each.camera - middle)))
    nearer = frames[: 1 + len(frames) // 2]
    candidates = nearer[:: 1 + len(nearer) // _CANDIDATE_COUNT]
    return max(candidates, key=lambda each: landmark_strength(folder.image(each.frame)))


def _still_at(rig: Rig, target: Floats, delay: float) -> ColourImage:
    x, y = target.tolist()
    rig.stage.move_to((x, y), on_poll=rig.camera.check)
    image = rig.camera.still(delay)
    rig.stage.check_stop()
    return image
