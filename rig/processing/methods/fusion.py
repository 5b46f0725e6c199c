"""The default method: the key frames are fused through the true geometry, and the OR image is further evidence."""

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
        outline = mapper.outline()
        if self._explanation is not None:
            self._explanation.note_mosaic(self.mosaic, self.classifier, outline.overview, outline.overview_corners)
        projection = squared(mapper.reconstruction.scene, outline.corners, mapper.lens.focal_length)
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
