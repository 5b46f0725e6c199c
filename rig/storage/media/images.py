"""Image files, read as a person sees them."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageCms, ImageOps, UnidentifiedImageError

from rig.arrays import ColourImage, GreyImage
from rig.errors import InputError
from rig.limits import MAX_PIXELS

IMAGE_SUFFIXES = frozenset(
    {
        ".avif",
        ".bmp",
        ".gif",
        ".jfif",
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
_MODE_OF_PROFILE = {"RGB ": "RGB", "GRAY": "L", "CMYK": "CMYK"}
_FULL_DEPTH = 65535


def read_image(path: Path) -> ColourImage:
    """The picture in 8-bit sRGB, turned as its EXIF data says, and on white where it is transparent."""
    with _opened(path) as image:
        ImageOps.exif_transpose(image, in_place=True)
        flat = _on_white(_in_eight_bits(image))
        return cv2.cvtColor(np.asarray(_in_srgb(flat, image.info.get("icc_profile"))), cv2.COLOR_RGB2BGR)


def image_size(path: Path) -> tuple[int, int]:
    """The width and height as stored, from the file's header alone."""
    with _opened(path) as image:
        return image.size


def encode_png(image: ColourImage | GreyImage) -> bytes:
    return cv2.imencode(".png", image)[1].tobytes()


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    too_large = InputError(f"{path} has more than {MAX_PIXELS // 10**6} million pixels.", "Use a smaller copy.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            yield image
    except Image.DecompressionBombError as error:
        raise too_large from error
    except UnidentifiedImageError as error:
        raise InputError(f"{path} is not a picture that can be read.", "Save it as JPEG, PNG or TIFF.") from error
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}.", "Check the file, or copy it again.") from error


def _in_eight_bits(image: Image.Image) -> Image.Image:
    """Pillow would clip deep grey at 255. Where it fills little of its range, as 12 bits do, it is stretched."""
    if not image.mode.startswith(("I", "F")):
        return image
    grey = np.nan_to_num(np.asarray(image, np.float32), posinf=0).clip(0)
    white = _FULL_DEPTH if _FULL_DEPTH / 4 < grey.max() <= _FULL_DEPTH else max(grey.max(), 1e-9)
    return Image.fromarray(cv2.convertScaleAbs(grey, alpha=255 / white))


def _on_white(image: Image.Image) -> Image.Image:
    if not image.has_transparency_data:
        return image
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    transform = _transform_to_srgb(profile) if isinstance(profile, bytes) else None
    # A profile of another kind than the picture was left behind by some editor.
    if transform is None or (transform.input_mode != "RGB" and image.mode != transform.input_mode):
        return image if image.mode == "RGB" else image.convert("RGB")
    return transform.apply(image.convert(transform.input_mode))


@lru_cache(maxsize=4)
def _transform_to_srgb(embedded: bytes) -> ImageCms.ImageCmsTransform | None:
    """None for a profile that is sRGB already, or damaged: viewers then show the numbers as they are."""
    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(embedded))
        if (profile.profile.profile_description or "").startswith("sRGB"):
            return None
        mode = _MODE_OF_PROFILE[profile.profile.xcolor_space]
        return ImageCms.buildTransform(profile, ImageCms.createProfile("sRGB"), mode, "RGB")
    except (OSError, KeyError, ValueError, ImageCms.PyCMSError):
        return None
