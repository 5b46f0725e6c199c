"""The default method: the key frames are fused through the true geometry, and the OR image is further evidence."""

import numpy as np

from rig.arrays import Floats
from rig.errors import RegistrationError
from rig.processing.finishing.fused_cover import finish_cover
from rig.processing.fusion.key_frames import spread_keys
from rig.processing.fusion.layers import fuse_layers
from rig.processing.fusion.mapping import Mapper, squared
from rig.processing.methods.base import Fused, SequenceMethod
from rig.processing.methods.explanation import Explanation
from rig.processing.mosaic.geometry import Pose
from rig.processing.mosaic.path import Fix
from rig.processing.tracks.classifier import ClassifiedFrame
from rig.processing.view import View

_MAX_SPREADING = 9  # the adjusted scene's area, over that which the frames were followed across


class FusionMethod(SequenceMethod):
    _CLASSIFIED_ROW_STEP = 8  # the classes need only a histogram; every pixel is then held against the brightest

    def __init__(self, width: int, height: int, explanation: Explanation | None = None) -> None:
        super().__init__(width, height, explanation)
        self._mapper = Mapper(width, height)
        self._relay = self._mapper.relay

    def _place(self, view: View, frame: ClassifiedFrame) -> tuple[Pose, Fix]:
        return self._mapper.push(view)

    def _integrate(self, view: View, frame: ClassifiedFrame, pose: Pose) -> None:
        tracker = self._mapper.tracker
        self._mapper.keys.add_speculars(tracker.reduced, tracker.reduction, pose, frame.specular_from)

    def is_steady(self) -> bool:
        return super().is_steady() and not self._mapper.reconstruction.fit.is_blurred

    def finish(self) -> Fused:
        mapper = self._mapper
        warnings = self.path.check() + mapper.reconstruction.fit.check()
        scene = mapper.reconstruction.scene
        self._check_spread(np.ptp(np.concatenate([scene.footprint(key) for key in range(len(mapper.keys))]), axis=0))
        outline = mapper.outline()
        if self._explanation is not None:
            self._explanation.note_mosaic(self.mosaic, self.classifier, outline.overview, outline.overview_corners)
        projection = squared(scene, outline.corners, mapper.lens.focal_length)
        self._check_spread(projection.size)
        cover = finish_cover(fuse_layers(projection, mapper.keys, mapper.tracker.reduction))
        views = [(mapper.keys[key].jpeg, projection.affine_from(key)) for key in spread_keys(len(mapper.keys))]
        bed_parallax = mapper.reconstruction.bed_parallax
        return Fused(
            cover,
            warnings + outline.warnings,
            self.path.placed_frames(mapper.positions()),
            views,
            mapper.stage_scale(),
            relative_thickness=None if bed_parallax is None else 1 - bed_parallax,
        )

    def _check_spread(self, size: Floats | tuple[int, int]) -> None:
        """An adjustment that ran away would ask for any amount of memory."""
        if not np.prod(size, dtype=float) <= _MAX_SPREADING * self.mosaic.area:
            raise RegistrationError(
                "The frames do not fit one camera that slides over one book.",
                "Check that they show one cover, in order, and that any positions given with them are right.",
            )
