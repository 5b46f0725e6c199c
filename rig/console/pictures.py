"""Pictures as HTTP responses."""

import cv2
from fastapi import Response

from rig.arrays import ColourImage

_THUMBNAIL_HEIGHT = 260


def jpeg_response(image: ColourImage, headers: dict[str, str] | None = None) -> Response:
    jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 85])[1].tobytes()
    return Response(jpeg, media_type="image/jpeg", headers=headers)


def thumbnail(image: ColourImage) -> ColourImage:
    scale = _THUMBNAIL_HEIGHT / max(image.shape[:2])
    size = max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale))
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)
