"""The camera's path, frame by frame, and whether it can be trusted."""

from dataclasses import dataclass, field
from enum import Enum
from itertools import groupby

import numpy as np

from rig.arrays import Floats, Point
from rig.errors import RegistrationError
from rig.processing.mosaic.geometry import Pose

MAX_LOST_SHARE = 0.25
# Over this many frames in a row, a guess drifts by more than a stroke's width.
LONGEST_HARMLESS_GAP = 8
UNJOINED = "Across a gap in the scan, the cover was placed by the stage alone, so it may be doubled or stretched."
_MIN_TRAVEL = 8.0  # pixels
_SCALE_SPAN = 60  # frames
_SAME_SCALE = 0.015


class Fix(Enum):
    """How a frame's position is known."""

    MEASURED = "measured"  # the picture gave it
    BLANK = "blank"  # the picture shows nothing, so a wrong position does no harm
    HINTED = "hinted"  # the picture gave part of it, and the stage the rest
    GUESSED = "guessed"  # the picture gave part of it, and the last speed the rest
    LOST = "lost"  # the picture contradicts every position tried, and is not fused


@dataclass
class CameraPath:
    """Where each frame was placed, in pixels from frame 0. Only within a piece do the pictures tie them together."""

    poses: list[Pose] = field(default_factory=list)
    fixes: list[Fix] = field(default_factory=list)
    stage_hints: list[Point | None] = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)
    piece: int = 0  # the next frame's
    placed_count: int = 0

    def add(self, pose: Pose, fix: Fix, stage_hint: Point | None) -> None:
        self.poses.append(pose)
        self.fixes.append(fix)
        self.stage_hints.append(stage_hint)
        self.pieces.append(self.piece)
        self.placed_count += fix is not Fix.LOST

    def begin_piece(self) -> None:
        self.piece += 1

    def leave_all_out(self) -> None:
        self.fixes[:], self.placed_count = [Fix.LOST] * len(self.fixes), 0
        self.begin_piece()

    @property
    def is_in_pieces(self) -> bool:
        return len({piece for piece, fix in zip(self.pieces, self.fixes, strict=True) if fix is not Fix.LOST}) > 1

    def positions(self) -> Floats:
        return np.array([(pose.x, pose.y) for pose in self.poses]).reshape(-1, 2)

    def placed_frames(self, positions: Floats) -> list[tuple[int, float, float]]:
        """The number and position of every frame that was not lost."""
        frames = enumerate(zip(positions.tolist(), self.fixes, strict=True))
        return [(number, x, y) for number, ((x, y), fix) in frames if fix is not Fix.LOST]

    def stage_step(self, stage_hint: Point | None) -> Point | None:
        """The move since the last frame by the stage's account, where there is one."""
        last = self.stage_hints[-1] if self.stage_hints else None
        if stage_hint is None or last is None:
            return None
        return stage_hint[0] - last[0], stage_hint[1] - last[1]

    def stage_scale(self, positions: Floats) -> float | None:
        """How far the `positions`, of any number of axes, move for each unit that the stage does.

        It is the median over long stretches of the path, so that the camera's delay does not count. Those that hold
        a slip are known by short stretches, of which few do.
        """
        frames = [n for n, fix in enumerate(self.fixes) if fix is Fix.MEASURED and self.stage_hints[n] is not None]
        pieces, hints = np.array(self.pieces, int)[frames], np.array([self.stage_hints[n] for n in frames])

        def scales_over(span: int) -> Floats:
            by_stage, by_pictures = (
                np.linalg.norm(points[span:] - points[:-span], axis=-1)[pieces[span:] == pieces[:-span]]
                for points in (hints.reshape(-1, 2), positions[frames])
            )
            is_long = by_stage > max(_MIN_TRAVEL, 0.8 * np.quantile([0, *by_stage], 0.75))
            return by_pictures[is_long] / by_stage[is_long]

        span = max(1, min(_SCALE_SPAN, np.bincount(pieces).max(initial=0) // 3))
        scales, rough = scales_over(span), scales_over(max(1, span // 3))
        if len(rough) and (is_clean := np.abs(scales / np.median(rough) - 1) < _SAME_SCALE).any():
            scales = scales[is_clean]
        return float(np.median(scales)) if len(scales) else None

    def is_steady(self) -> bool:
        """Whether few of the frames so far were lost."""
        return self.fixes.count(Fix.LOST) <= min(LONGEST_HARMLESS_GAP, len(self.fixes) // 20)

    def check(self) -> list[str]:
        """Raise if the path is not fit to fuse along; otherwise return what a reader should be warned of.

        Of a stage's frames any number may be lost, since it can go back. Its scan knows what is still missing.
        """
        lost_count, has_stage = self.fixes.count(Fix.LOST), any(self.stage_hints)
        if not has_stage and lost_count > MAX_LOST_SHARE * len(self.fixes):
            raise RegistrationError(
                f"{lost_count} of {len(self.fixes)} frames could not be placed against the others, "
                f"the first being frame {self.fixes.index(Fix.LOST)}.",
                "Check that they show one cover, in order and in focus, and that each overlaps the last by half.",
            )
        if not has_stage and len(self.fixes) == 1:
            raise RegistrationError("There is only one frame.", "Save it as a picture, and process that as a still.")
        if Fix.MEASURED not in [fix for fix in self.fixes if fix is not Fix.LOST][1:]:
            raise RegistrationError(
                "The frames show too little detail to be placed against each other.",
                "Check that the book is under the camera, lit and in focus.",
            )
        warnings = []
        if not (has_stage or self.is_steady()):
            warnings.append(f"{lost_count} of {len(self.fixes)} frames could not be placed and were left out.")
        warnings += warn_of_guessing(self._longest_run(Fix.GUESSED))
        if np.ptp(self.positions(), axis=0).max() < _MIN_TRAVEL:
            warnings.append("The camera did not move, so gilt outside the highlight may be missing.")
        return warnings

    def _longest_run(self, wanted: Fix) -> int:
        return max((len(list(run)) for fix, run in groupby(self.fixes) if fix is wanted), default=0)


def warn_of_guessing(longest_run: int) -> list[str]:
    warning = f"The camera's motion was guessed over {longest_run} plain frames; the cover may be stretched."
    return [warning] if longest_run > LONGEST_HARMLESS_GAP else []
