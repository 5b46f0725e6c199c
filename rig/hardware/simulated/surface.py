"""A cover as the light meets it: its colour, its shine and the tilt of its grain."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Mask, Point
from rig.errors import InputError
from rig.hardware.simulated.book import SPINE_WIDTH_MM, SimulatedBook
from rig.hardware.simulated.colour import LIGHT_OF_LEVEL, encoded
from rig.hardware.simulated.die import stamp

# Colours are blue, green, red, as the camera sees them in even light.
BINDING_COLOURS = {
    "cloth": [(112, 62, 44), (44, 40, 128), (58, 92, 40), (92, 48, 78), (104, 90, 34)],
    "leather": [(48, 66, 118), (36, 40, 104), (44, 68, 38), (36, 56, 88)],
}
NAMED_COLOURS = {
    "black": (33, 31, 31),
    "blue": (112, 62, 44),
    "brown": (48, 72, 112),
    "cream": (176, 200, 210),
    "green": (58, 92, 40),
    "red": (44, 40, 128),
    "tan": (76, 118, 146),
}
SHEEN = {"cloth": 30.0, "leather": 78.0}
GILT_IN_SHADE = (34, 70, 92)
GILT_IN_HIGHLIGHT = (135, 215, 255)
METAL_SCATTER = 0.12  # the share of a picture's metal that stays bright away from the highlight
MAX_GROUND_YELLOW = 22.0  # CIELAB b*; a ground that is much yellower is gold itself


@dataclass(frozen=True)
class Surface:
    """Maps of the cover seen from straight above, upright, at `pixels_per_mm`. Brightness is in sRGB grey levels."""

    pixels_per_mm: float
    matt: ColourImage  # what is scattered evenly
    shine: ColourImage  # what the metal mirrors
    sheen: GreyImage  # what the binding mirrors
    slope: Floats  # (height, width, 2): rise over run, to the right and down
    gilt: Mask  # before wear

    @property
    def size_mm(self) -> Point:
        height, width = self.gilt.shape
        return width / self.pixels_per_mm, height / self.pixels_per_mm


def make_surface(book: SimulatedBook, pixels_per_mm: float) -> Surface:
    # The order of the draws fixes each seed's book, by which a stored scan is recognised when it is resumed.
    random = np.random.default_rng(book.seed)
    picture = _read_picture(book.image, book.size_mm, pixels_per_mm) if book.image else None
    stamped = stamp(book, pixels_per_mm, random) if picture is None else _metal_in(picture)

    def noise(feature_mm: float) -> Floats:
        return smooth_noise(stamped.shape, (feature_mm * pixels_per_mm,) * 2, random)

    grain = book.grain * (noise(0.3) if book.material == "cloth" else 0.8 * noise(0.7) + 0.5 * noise(0.3))
    mottle = 1 + 0.045 * grain + book.grain * (0.02 * noise(3) + 0.025 * noise(25))
    pressed = stamped.astype(np.float32) / 255
    rubbing = noise(0.8) + 0.5 * noise(9)
    gold = pressed * (rubbing >= np.quantile(rubbing, book.wear)) if book.wear else pressed
    if picture is None:
        matt, shine = _gilded(_ground_colour(book), mottle * (1 - 0.3 * pressed), gold)
    else:
        matt, shine = _parted(picture, gold)
    sheen = SHEEN[book.material] * (1 + 0.15 * grain) * (1 - gold)

    depth = cv2.GaussianBlur(pressed, (0, 0), 0.15 * pixels_per_mm) * 0.012 * pixels_per_mm
    bumps = book.grain * (1 - gold) + gold
    slope = np.dstack([0.008 * bumps * noise(0.5) + 0.006 * noise(30) - rise for rise in np.gradient(depth)[::-1]])
    if book.shows_spine_and_front:
        matt = _with_joint(matt, slope, round(SPINE_WIDTH_MM * pixels_per_mm), is_flat=not book.thickness_mm)
    return Surface(
        pixels_per_mm, as_bytes(matt), as_bytes(shine), as_bytes(sheen), slope, as_bytes(255 * (stamped > 127))
    )


def as_bytes(values: Floats) -> ColourImage:
    return np.clip(values, 0, 255).astype(np.uint8)


def smooth_noise(shape: tuple[int, ...], feature_pixels: tuple[float, ...], random: np.random.Generator) -> Floats:
    coarse_shape = [max(2, round(side / max(size, 1))) for side, size in zip(shape, feature_pixels, strict=True)]
    coarse = random.standard_normal(coarse_shape, np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def _ground_colour(book: SimulatedBook) -> tuple[int, int, int]:
    colours = BINDING_COLOURS[book.material]
    return NAMED_COLOURS[book.colour] if book.colour else colours[book.seed % len(colours)]


def _gilded(ground: tuple[int, int, int], tone: Floats, gold: Floats) -> tuple[Floats, Floats]:
    bare = tone * (1 - gold)
    matt = [level * bare + shade * gold for level, shade in zip(ground, GILT_IN_SHADE, strict=True)]
    return cv2.merge(matt), cv2.merge([level * gold for level in GILT_IN_HIGHLIGHT])


def _parted(picture: ColourImage, gold: Floats) -> tuple[ColourImage, ColourImage]:
    """Share a photograph's light between scatter and mirror, so that even light gives the photograph back."""
    light = LIGHT_OF_LEVEL[picture]
    mirrored = light * ((1 - METAL_SCATTER) * gold)[..., None]
    return encoded(light - mirrored), encoded(mirrored)


def _with_joint(matt: Floats, slope: Floats, width: int, *, is_flat: bool) -> Floats:
    """Darken the joint beside the spine. A flat sheet has no relief, so the spine's curve is drawn on it."""
    from_joint = (np.arange(matt.shape[1]) - width) / (0.04 * width)
    shade = 1 - 0.5 * np.exp(-(from_joint**2))
    if is_flat:
        across = np.linspace(-1, 1, width)
        shade[:width] *= 1 - 0.25 * across**2
        slope[:, :width, 0] -= 0.06 * across
    return matt * shade.astype(np.float32)[:, None]


def _read_picture(path: Path, size_mm: Point, pixels_per_mm: float) -> ColourImage:
    try:
        picture = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)
    except (OSError, cv2.error):
        picture = None
    if picture is None:
        raise InputError(f"{path} cannot be read as a picture.", "Give the simulator a JPEG or PNG cover.")
    scale = pixels_per_mm * min(size_mm[0] / picture.shape[1], size_mm[1] / picture.shape[0])
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    size = (max(8, round(picture.shape[1] * scale)), max(8, round(picture.shape[0] * scale)))
    return cv2.resize(picture, size, interpolation=method)


def _metal_in(picture: ColourImage) -> GreyImage:
    """How much of each pixel is metal: what is yellower than the ground, and is not red, green or nearly black."""
    lightness, red, yellow = cv2.split(cv2.cvtColor(picture.astype(np.float32) / 255, cv2.COLOR_BGR2Lab))
    ground = float(np.clip(np.median(yellow[::4, ::4]), 4, MAX_GROUND_YELLOW))

    def ramp(values: Floats, start: float, end: float) -> Floats:
        return np.clip((values - start) / (end - start), 0, 1)

    is_golden = ramp(np.abs(red) / np.maximum(yellow, 1), 0.85, 0.6) * ramp(lightness, 22, 34)
    return as_bytes(255 * ramp(yellow - ground, 6, 14) * is_golden)
