"""Image files, read as a person sees them."""

import warnings
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from rig.arrays import ColourImage, GreyImage
from rig.errors import InputError

IMAGE_SUFFIXES = frozenset(
    {
        ".bmp",
        ".gif",
        ".jp2",
        ".jpeg",
        ".jpg",
        ".pbm",
        ".pgm",
        ".png",
        ".pnm",
        ".ppm",
        ".tif",
        ".tiff",
        ".webp",
    }
)
MOST_PIXELS = 160_000_000


def read_image(path: Path) -> ColourImage:
    """The picture in 8-bit colour, turned as its EXIF data says, and on white where it is transparent."""
    too_large = InputError(f"{path} has more than {MOST_PIXELS // 10**6} million pixels.", "Use a smaller copy.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            if image.width * image.height > MOST_PIXELS:
                raise too_large
            return _to_colour(ImageOps.exif_transpose(image))
    except Image.DecompressionBombError as error:
        raise too_large from error
    except UnidentifiedImageError as error:
        raise InputError(f"{path} is not a picture that can be read.", "Save it as JPEG, PNG or TIFF.") from error
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}.", "Check the file, or copy it again.") from error


def encode_png(image: ColourImage | GreyImage) -> bytes:
    return cv2.imencode(".png", image)[1].tobytes()


def _to_colour(image: Image.Image) -> ColourImage:
    if image.mode.startswith(("I", "F")):
        # Deep grey seldom fills its range, and Pillow would clip it at 255.
        grey = np.nan_to_num(np.asarray(image, np.float32))
        return cv2.cvtColor((grey.clip(0) * (255 / max(grey.max(), 1e-9))).astype(np.uint8), cv2.COLOR_GRAY2BGR)
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return cv2.cvtColor(np.asarray(image.convert("RGB")), cv2.COLOR_RGB2BGR)
