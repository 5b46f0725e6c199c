"""What a scan's frames amount to, by where the pipeline placed them. A live scan and `rig process` keep the same."""

from typing import NamedTuple

import numpy as np

from rig.arrays import Floats
from rig.pipeline.coverage import Coverage
from rig.pipeline.frame_correction import footprint_of, hint_matrix
from rig.pipeline.slip import SlipGauge
from rig.processing.view import Placement
from rig.storage.scan_folder import Manifest, StoredFrame

_MAX_UNSEEN_SHARE = 0.01


class Placed(NamedTuple):
    frame: StoredFrame
    camera: Floats  # in the plan's millimetres: the stage's position, and what it had slipped by then


class Tally:
    """A frame that was left out is as much a gap as one that was never taken."""

    def __init__(self, manifest: Manifest) -> None:
        calibration = manifest.calibration
        assert manifest.plan
        assert calibration
        self.footprint = footprint_of(np.array(calibration.matrix), calibration.frame_size)
        self.coverage = Coverage(manifest.plan, self.footprint, calibration.highlight)
        self.placed: list[Placed] = []
        self.is_following = False  # the latest frame counted
        self._to_mm = np.linalg.inv(hint_matrix(calibration, manifest.reversed_axes))
        self._gauge = SlipGauge()
        self._piece = 0
        self._unproven: list[Placed] = []

    @property
    def slip(self) -> Floats:
        """How far the pictures put the camera from where the stage does, in millimetres."""
        return self._gauge.slip

    @property
    def has_gap(self) -> bool:
        return self.coverage.share_of_path < 1

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if self.has_gap:
            warnings.append(f"{max(1 - self.coverage.share_of_path, 0.01):.0%} of the planned path has no frames.")
        if (unseen := 1 - self.coverage.seen.mean()) > _MAX_UNSEEN_SHARE:
            warnings.append(f"{unseen:.0%} of the cover was never in view.")
        return warnings

    def add(self, frame: StoredFrame, placement: Placement) -> None:
        self.is_following = placement.matched and placement.is_proven
        if not placement.matched:
            return
        if placement.piece != self._piece:  # across a gap, the pictures say nothing of the stage
            self._gauge = SlipGauge(self.slip if self.placed else None)
            self._piece, self._unproven = placement.piece, []
        position = np.array(frame.position)
        self._gauge.add(position, self._to_mm @ (placement.x, placement.y))
        self._unproven.append(Placed(frame, position + self.slip))
        if placement.is_proven:
            for each in self._unproven:
                self.coverage.add(each.camera)
            self.placed += self._unproven
            self._unproven = []
