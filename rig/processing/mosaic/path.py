"""The camera's path, frame by frame, and whether it can be trusted."""

from dataclasses import dataclass, field
from enum import Enum
from itertools import groupby

import numpy as np

from rig.arrays import Floats, Point
from rig.errors import RegistrationError
from rig.processing.mosaic.geometry import Pose

MOST_LOST_SHARE = 0.25
# Over this many frames in a row, a guess drifts by more than a stroke's width.
LONGEST_HARMLESS_GAP = 8
# In landmarks' pixels. A steady camera gives 0.1 to 0.25, and one that turns 3° in a scan about 0.4.
_BLURRING_SCATTER, _SMEARING_SCATTER = 0.32, 0.48
_KNOCK_FRAMES = 9
_LEAST_TRAVEL = 8.0  # pixels


class Fix(Enum):
    """How a frame's position is known."""

    MEASURED = "measured"  # the picture gave it
    BLANK = "blank"  # the picture shows nothing, so a wrong position does no harm
    HINTED = "hinted"  # the picture gave part of it, and the stage the rest
    GUESSED = "guessed"  # the picture gave part of it, and the last speed the rest
    LOST = "lost"  # the picture contradicts every position tried, and is not fused


@dataclass
class CameraPath:
    """Where each frame was placed, in pixels from frame 0."""

    poses: list[Pose] = field(default_factory=list)
    fixes: list[Fix] = field(default_factory=list)
    # For each placed frame, how far its parts disagreed on its position, where a method measures that.
    scatters: list[float] = field(default_factory=list)
    _last_hint: Point | None = None

    def add(self, pose: Pose, fix: Fix, stage_hint: Point | None) -> None:
        self.poses.append(pose)
        self.fixes.append(fix)
        self._last_hint = stage_hint

    def positions(self) -> Floats:
        return np.array([(pose.x, pose.y) for pose in self.poses]).reshape(-1, 2)

    def placed_frames(self) -> list[tuple[int, float, float]]:
        """The number and position of every frame that was fused."""
        frames = enumerate(zip(self.poses, self.fixes, strict=True))
        return [(number, pose.x, pose.y) for number, (pose, fix) in frames if fix is not Fix.LOST]

    def stage_step(self, stage_hint: Point | None) -> Point | None:
        """The move since the last frame by the stage's account, where there is one."""
        if stage_hint is None or self._last_hint is None:
            return None
        return stage_hint[0] - self._last_hint[0], stage_hint[1] - self._last_hint[1]

    def is_steady(self) -> bool:
        """Whether the frames so far fit together as a stage's do: the camera only slid, and few were lost."""
        return not (self._is_blurred() or self._has_lost_many())

    def check(self) -> list[str]:
        """Raise if the path is not fit to fuse along; otherwise return what a reader should be warned of."""
        lost_count = self.fixes.count(Fix.LOST)
        if lost_count > MOST_LOST_SHARE * len(self.fixes):
            raise RegistrationError(
                f"{lost_count} of {len(self.fixes)} frames could not be placed against the others, "
                f"the first being frame {self.fixes.index(Fix.LOST)}.",
                "Check that they show one cover, in order and in focus, and that each overlaps the last by half.",
            )
        if len(self.fixes) == 1:
            raise RegistrationError("There is only one frame.", "Save it as a picture, and process that as a still.")
        if Fix.MEASURED not in self.fixes[1:]:
            raise RegistrationError(
                "The frames show too little detail to be placed against each other.",
                "Check that the book is under the camera, lit and in focus.",
            )
        if self._scatter() > _SMEARING_SCATTER:
            raise RegistrationError(
                "The frames do not fit together: the camera or the book turned, or their distance changed.",
                "Fix the camera firmly to the stage, keep the book still, and scan again.",
            )
        warnings = []
        if self._is_blurred():
            warnings.append("The camera or the book turned or shifted a little, so the cover may be blurred.")
        if self._has_lost_many():
            warnings.append(f"{lost_count} of {len(self.fixes)} frames could not be placed and were left out.")
        warnings += warn_of_guessing(self._longest_run(Fix.GUESSED))
        if np.ptp(self.positions(), axis=0).max() < _LEAST_TRAVEL:
            warnings.append("The camera did not move, so gilt outside the highlight may be missing.")
        return warnings

    def _scatter(self) -> float:
        return float(np.median(self.scatters or [0.0]))

    def _is_blurred(self) -> bool:
        """A knock shows in only a few frames, and hardly in the median of all."""
        scatters = self.scatters or [0.0]
        runs = np.lib.stride_tricks.sliding_window_view(scatters, min(_KNOCK_FRAMES, len(scatters)))
        return bool(self._scatter() > _BLURRING_SCATTER or np.median(runs, axis=1).max() > _SMEARING_SCATTER)

    def _has_lost_many(self) -> bool:
        return self.fixes.count(Fix.LOST) > min(LONGEST_HARMLESS_GAP, len(self.fixes) // 20)

    def _longest_run(self, wanted: Fix) -> int:
        return max((len(list(run)) for fix, run in groupby(self.fixes) if fix is wanted), default=0)


def warn_of_guessing(longest_run: int) -> list[str]:
    warning = f"The camera's motion was guessed over {longest_run} plain frames; the cover may be stretched."
    return [warning] if longest_run > LONGEST_HARMLESS_GAP else []
