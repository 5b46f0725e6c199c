"""What the two methods share: Yang and Ozawa's classes and OR images, gathered live along the camera's path."""

from abc import ABC, abstractmethod

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage
from rig.errors import InputError, RegistrationError
from rig.processing.cover import Cover
from rig.processing.sequence.classifier import ClassifiedFrame, Classifier
from rig.processing.sequence.explanation import Explanation
from rig.processing.sequence.geometry import Box, Pose, footprint
from rig.processing.sequence.or_images import OrImages
from rig.processing.sequence.path import CameraPath, Fix
from rig.processing.view import Placement, View

SMALLEST_FRAME_SIDE = 96
LARGEST_MOSAIC_AREA = 40_000_000  # pixels: a cover 1.5 m square at 4 pixels a millimetre


class SequenceMethod(ABC):
    """Takes the frames of one scan one at a time, keeps none of them, and is finished once."""

    path: CameraPath

    def __init__(self, width: int, height: int, explanation: Explanation | None = None) -> None:
        if min(width, height) < SMALLEST_FRAME_SIDE:
            raise InputError(
                f"Frames of {width}×{height} pixels are too small to be placed against each other.",
                f"Use frames of at least {SMALLEST_FRAME_SIDE} pixels a side; 640×480 is usual.",
            )
        self.classifier = Classifier()
        self.mosaic = Box(0, 0, width, height)
        self._or_images = OrImages()
        self._explanation = explanation
        self._planes = np.empty((3, height, width), np.uint8)

    def push(self, view: View) -> Placement:
        self._check_size(view.image)
        cv2.split(view.image, list(self._planes))
        frame = self.classifier.classify(self._planes)
        pose, fix = self._place(view, frame)
        if fix is not Fix.LOST:
            self._extend_mosaic(footprint(pose, frame.codes.shape[1], frame.codes.shape[0]))
            self._or_images.add(frame, pose)
            self._fuse(self._planes, frame, pose)
        if self._explanation is not None:
            self._explanation.note_frame(view.image, frame, pose, fix)
        return Placement(pose.x, pose.y, matched=fix is not Fix.LOST)

    @abstractmethod
    def finish(self) -> tuple[Cover, list[str]]:
        """The cover, and what a reader should be warned of."""

    @abstractmethod
    def _place(self, view: View, frame: ClassifiedFrame) -> tuple[Pose, Fix]: ...

    @abstractmethod
    def _fuse(self, planes: GreyImage, frame: ClassifiedFrame, pose: Pose) -> None: ...

    def _check_size(self, image: ColourImage) -> None:
        _, height, width = self._planes.shape
        if image.shape != (height, width, 3):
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
