"""What the two methods share: each frame is sorted into Yang and Ozawa's classes, and placed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rig.arrays import ColourImage, Floats
from rig.errors import InputError, RegistrationError
from rig.processing.cover import Cover
from rig.processing.frames import for_kernels
from rig.processing.methods.explanation import Explanation
from rig.processing.mosaic.geometry import Box, Pose, footprint
from rig.processing.mosaic.path import CameraPath, Fix
from rig.processing.mosaic.relay import Relay
from rig.processing.tracks.classifier import ClassifiedFrame, Classifier
from rig.processing.view import Placement, View

SMALLEST_FRAME_SIDE = 96
LARGEST_MOSAIC_AREA = 40_000_000  # pixels: a cover 1.5 m square at 4 pixels a millimetre


@dataclass(frozen=True)
class Fused:
    """A cover, and how it relates to the frames."""

    cover: Cover
    warnings: list[str]  # for whoever reads it
    motion: Sequence[tuple[int, float, float]]  # the number and position of every frame that was placed
    views: Sequence[tuple[bytes, Floats]]  # some frames as JPEGs, with the affine map from each to the cover
    stage_scale: float | None = None  # the cover's pixels for each of the stage hints'
    # The book's thickness, as a share of the lens's height over the bed. None where the bed shows no detail.
    relative_thickness: float | None = None


class SequenceMethod(ABC):
    """Takes the frames of one scan one at a time, and is finished once."""

    _relay: Relay[Any]
    _CLASSIFIED_ROW_STEP = 1

    def __init__(self, width: int, height: int, explanation: Explanation | None = None) -> None:
        if min(width, height) < SMALLEST_FRAME_SIDE:
            raise InputError(
                f"Frames of {width}×{height} pixels are too small to be placed against each other.",
                f"Use frames of at least {SMALLEST_FRAME_SIDE} pixels a side; 640×480 is usual.",
            )
        self.classifier = Classifier(width, height, self._CLASSIFIED_ROW_STEP)
        self.mosaic = Box(0, 0, width, height)
        self._explanation = explanation
        self._size = width, height

    @property
    def path(self) -> CameraPath:
        return self._relay.path

    def push(self, view: View) -> Placement:
        self._check_size(view.image)
        if (image := for_kernels(view.image, self._size)) is not view.image:
            view = replace(view, image=image)
        frame = self.classifier.classify(view.image)
        pose, fix = self._place(view, frame)
        if fix is not Fix.LOST:
            self._extend_mosaic(footprint(pose, *self._size))
            self._integrate(view, frame, pose)
        if self._explanation is not None:
            self._explanation.note_frame(view.image, frame, pose, fix)
        return Placement(pose.x, pose.y, fix is not Fix.LOST, self.path.piece, self._relay.is_proven)

    def is_steady(self) -> bool:
        """After the last frame: whether they all fit together as a stage's do, whose camera only slides."""
        return self.path.is_steady()

    @abstractmethod
    def finish(self) -> Fused: ...

    @abstractmethod
    def _place(self, view: View, frame: ClassifiedFrame) -> tuple[Pose, Fix]: ...

    @abstractmethod
    def _integrate(self, view: View, frame: ClassifiedFrame, pose: Pose) -> None: ...

    def _check_size(self, image: ColourImage) -> None:
        width, height = self._size
        if image.ndim == 3 and image.shape[:2] != (height, width):
            raise InputError(
                f"Frame {len(self.path.poses)} is {image.shape[1]}×{image.shape[0]} pixels, "
                f"but the first is {width}×{height}.",
                "The frames of one scan must be of one size; move the others away.",
            )

    def _extend_mosaic(self, box: Box) -> None:
        self.mosaic = self.mosaic.union(box)
        if self.mosaic.area > LARGEST_MOSAIC_AREA:
            raise RegistrationError(
                f"The frames spread over {self.mosaic.width}×{self.mosaic.height} pixels, "
                f"past the limit of {LARGEST_MOSAIC_AREA // 10**6} million.",
                "Check that they show one cover, or use smaller frames.",
            )
