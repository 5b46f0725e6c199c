"""The frames that the cover is made from: one for every small step of the camera, kept as a JPEG.

A frame cannot be laid down exactly until the lens and the cover's shape are known, and the frames after it have a
say in those. So a few dozen are kept to the end. The rest add their brightest tracks to the last key frame's OR image,
which keeps even a flash that falls between two keys.
"""

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from rig.arrays import ColourImage, GreyImage, Integers
from rig.errors import RegistrationError
from rig.processing.frames import check_array
from rig.processing.jit import frame_kernel
from rig.processing.mosaic.geometry import Pose

VIEWS_A_PASS = 28  # at most so many key frames show a point in one pass
MAX_KEY_COUNT = 1500  # a raster over a cover half a metre square has 700
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 93, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]


@dataclass(frozen=True)
class KeyFrame:
    number: int  # among all the frames
    pose: Pose  # as the tracker had it
    jpeg: bytes
    reduced: ColourImage
    speculars: (
        GreyImage  # reduced too: in how many frames, from this to the next key, a pixel was in the brightest tracks
    )
    observations: Any

    def image(self) -> ColourImage:
        return np.asarray(cv2.imdecode(np.frombuffer(self.jpeg, np.uint8), cv2.IMREAD_COLOR))


class KeyFrames(list[KeyFrame]):
    def is_due(self, image: ColourImage, pose: Pose) -> bool:
        if not self:
            return True
        (height, width), last = image.shape[:2], self[-1].pose
        return math.hypot((pose.x - last.x) / width, (pose.y - last.y) / height) >= 1 / VIEWS_A_PASS

    def keep(self, number: int, pose: Pose, image: ColourImage, reduced: ColourImage, observations: Any) -> None:
        if len(self) == MAX_KEY_COUNT:
            raise RegistrationError(
                f"The camera travels more than {MAX_KEY_COUNT // VIEWS_A_PASS} times the length of a frame.",
                "Check that the frames show one cover, and go over it only once.",
            )
        jpeg = cv2.imencode(".jpg", image, _JPEG)[1].tobytes()
        self.append(KeyFrame(number, pose, jpeg, reduced.copy(), np.zeros(reduced.shape[:2], np.uint8), observations))

    def add_speculars(self, reduced: ColourImage, reduction: int, pose: Pose, specular_from: float) -> None:
        """`specular_from` is the intensity at which the frame's brightest tracks begin."""
        if math.isfinite(specular_from):
            key = self[-1]
            check_array(reduced, key.reduced.shape, np.uint8, "A reduced frame")
            shift = round((pose.x - key.pose.x) / reduction), round((pose.y - key.pose.y) / reduction)
            count_speculars(reduced, round(3 * specular_from), shift, key.speculars)


def spread_keys(key_count: int) -> list[int]:
    """Every other key frame and the last, where half of them are enough."""
    return sorted({*range(0, key_count, 1 if key_count < VIEWS_A_PASS else 2), key_count - 1})


@frame_kernel
def count_speculars(image: ColourImage, min_sum: int, shift: tuple[int, int], counts: Integers) -> None:
    height, width = counts.shape
    first, last = max(0, -shift[0]), min(width, width - shift[0])
    for y in range(max(0, -shift[1]), min(height, height - shift[1])):
        pixels, counted = image[y, first:last].reshape(-1), counts[y + shift[1], first + shift[0] :]
        for x in range(last - first):
            level = np.uint16(pixels[3 * x] + pixels[3 * x + 1] + pixels[3 * x + 2])
            counted[x] += (level >= np.uint16(min_sum)) & (counted[x] < np.uint8(255))
