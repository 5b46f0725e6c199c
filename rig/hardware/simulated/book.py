"""A bound book as the light meets it: its colour, its shine and the tilt of its surface."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage, Mask, Point
from rig.errors import InputError

Material = Literal["cloth", "leather"]

# Colours are blue, green, red, as the camera sees them in even light.
BINDING_COLOURS = {
    "cloth": [(112, 62, 44), (44, 40, 128), (58, 92, 40), (92, 48, 78), (104, 90, 34)],
    "leather": [(48, 66, 118), (36, 40, 104), (44, 68, 38), (36, 56, 88)],
}
SHEEN = {"cloth": 30.0, "leather": 78.0}
GILT_IN_SHADE = (34, 70, 92)
GILT_IN_HIGHLIGHT = (135, 215, 255)
SPINE_WIDTH_MM = 28.0
TITLE_LINE_LETTERS = 15

STOCK_TEXTS = [
    ("THE VOYAGE OF THE BEAGLE", "CHARLES DARWIN", "JOHN MURRAY"),
    ("THE MILL ON THE FLOSS", "GEORGE ELIOT", "BLACKWOOD & SONS"),
    ("A TREATISE ON LIGHT", "CHRISTIAAN HUYGENS", "MACMILLAN & CO"),
    ("THE WOMAN IN WHITE", "WILKIE COLLINS", "CHATTO & WINDUS"),
    ("NORTH AND SOUTH", "ELIZABETH GASKELL", "CHAPMAN & HALL"),
    ("THE MALAY ARCHIPELAGO", "ALFRED WALLACE", "HARPER & BROTHERS"),
    ("TRAVELS IN WEST AFRICA", "MARY KINGSLEY", "MACMILLAN & CO"),
]


@dataclass(frozen=True)
class Book:
    """What lies on the bed. The seed chooses whatever is left out."""

    seed: int = 0
    text: tuple[str, ...] = ()  # title, then author, then publisher
    image: Path | None = None  # a picture to use as the cover; its golden parts shine
    material: Material = "cloth"
    size_mm: Point = (120.0, 180.0)  # of the front board
    with_spine: bool = False
    wear: float = 0.0  # the share of the gilt that has rubbed off
    skew_degrees: float = 1.0

    @property
    def wording(self) -> tuple[str, str, str]:
        """The title, the author and the publisher."""
        title, author, publisher = (*(self.text or STOCK_TEXTS[self.seed % len(STOCK_TEXTS)]), "", "")[:3]
        return title, author, publisher


@dataclass(frozen=True)
class Surface:
    """Maps of the cover, upright, at `pixels_per_mm`. Brightness is gamma-encoded, as in a photograph."""

    pixels_per_mm: float
    matt: ColourImage
    shine: ColourImage
    slope: Floats  # (height, width, 2): rise over run, to the right and down
    gilt: Mask  # before wear


def make_surface(book: Book, pixels_per_mm: float) -> Surface:
    random = np.random.default_rng(book.seed)
    if book.image:
        ground, stamped = _from_picture(book.image, book.size_mm, pixels_per_mm)
    else:
        stamped = _stamp(book, pixels_per_mm, random)
        colours = BINDING_COLOURS[book.material]
        ground = np.full((*stamped.shape, 3), colours[book.seed % len(colours)], np.float32)

    def noise(feature_mm: float) -> Floats:
        return _noise(stamped.shape, feature_mm * pixels_per_mm, random)

    grain = noise(0.3) if book.material == "cloth" else 0.8 * noise(0.7) + 0.5 * noise(0.3)
    ground = ground * (1 + 0.045 * grain + 0.02 * noise(3) + 0.025 * noise(25))[..., None]
    pressed = stamped.astype(np.float32) / 255
    rubbing = noise(0.8) + 0.5 * noise(9)
    kept = rubbing >= np.quantile(rubbing, book.wear)
    gold = (pressed * kept)[..., None]

    matt = ground * (1 - 0.3 * pressed[..., None]) * (1 - gold) + np.array(GILT_IN_SHADE) * gold
    sheen = SHEEN[book.material] * (1 + 0.15 * grain[..., None])
    shine = sheen * (1 - gold) + np.array(GILT_IN_HIGHLIGHT) * gold
    depth = cv2.GaussianBlur(pressed, (0, 0), 0.15 * pixels_per_mm) * 0.012 * pixels_per_mm
    slope = np.dstack([0.008 * noise(0.5) + 0.006 * noise(30) - rise for rise in np.gradient(depth)[::-1]])
    if book.with_spine and not book.image:
        _round_spine(matt, slope, round(SPINE_WIDTH_MM * pixels_per_mm))
    return Surface(pixels_per_mm, _bytes(matt), _bytes(shine), slope, _bytes(255 * (stamped > 127)))


def _bytes(values: Floats) -> ColourImage:
    return np.clip(values, 0, 255).astype(np.uint8)


def _noise(shape: tuple[int, ...], feature_pixels: float, random: np.random.Generator) -> Floats:
    coarse_shape = [max(2, round(side / max(feature_pixels, 1))) for side in shape]
    coarse = random.standard_normal(coarse_shape, np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def _round_spine(matt: Floats, slope: Floats, width: int) -> None:
    """Curve the spine away at both sides, and sink the joint beside it."""
    across = np.linspace(-1, 1, width)
    matt[:, :width] *= (1 - 0.25 * across**2)[:, None]
    slope[:, :width, 0] += 0.06 * across
    from_joint = (np.arange(matt.shape[1]) - width) / (0.04 * width)
    matt *= (1 - 0.5 * np.exp(-(from_joint**2)))[:, None]


def _from_picture(path: Path, size_mm: Point, pixels_per_mm: float) -> tuple[Floats, GreyImage]:
    try:
        picture = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)
    except (OSError, cv2.error):
        picture = None
    if picture is None:
        raise InputError(f"{path} cannot be read as a picture.", "Give the simulator a JPEG or PNG cover.")
    scale = pixels_per_mm * min(size_mm[0] / picture.shape[1], size_mm[1] / picture.shape[0])
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    size = (max(8, round(picture.shape[1] * scale)), max(8, round(picture.shape[0] * scale)))
    picture = cv2.resize(picture, size, interpolation=method)
    colours = cv2.cvtColor(picture, cv2.COLOR_BGR2HSV)
    # Gilt is yellow, and brighter than the ground, which may be yellowish too.
    dimmest = min(255.0, float(np.median(colours[..., 2])) + 35)
    golden = cv2.inRange(colours, np.array([12.0, 50, dimmest]), np.array([35.0, 255, 255]))
    return picture.astype(np.float32), golden


def _stamp(book: Book, pixels_per_mm: float, random: np.random.Generator) -> GreyImage:
    """The binder's die: rules, an ornament and the lettering."""
    width, height = (round(side * pixels_per_mm) for side in book.size_mm)
    title, author, publisher = book.wording
    weight = int(random.choice([450, 520, 600]))
    front = np.zeros((height, width), np.uint8)
    for inset_mm, thickness_mm in ((6, 0.8), (8, 0.35)):
        inset, thickness = round(inset_mm * pixels_per_mm), max(1, round(thickness_mm * pixels_per_mm))
        cv2.rectangle(front, (inset, inset), (width - inset, height - inset), 255, thickness, cv2.LINE_AA)

    title_lines = textwrap.wrap(title, max(TITLE_LINE_LETTERS, len(title) // 3), break_long_words=False)
    for index, line in enumerate(title_lines):
        _letter(front, line, (0.22 + 0.075 * index) * height, 0.052 * height, weight)
    below_title = (0.22 + 0.075 * len(title_lines)) * height
    _rosette(front, (width / 2, below_title + 0.03 * height), 0.028 * height, int(random.integers(6, 10)))
    _letter(front, author, below_title + 0.16 * height, 0.038 * height, weight)
    _letter(front, publisher, 0.87 * height, 0.028 * height, weight)
    if not book.with_spine:
        return front

    spine = np.zeros((round(SPINE_WIDTH_MM * pixels_per_mm), height), np.uint8)
    _letter(spine, title, 0.6 * len(spine), 0.27 * len(spine), weight)
    for band in (0.05, 0.065, 0.935, 0.95):
        spine[:, round(band * height) : round(band * height + 0.7 * pixels_per_mm)] = 255
    return np.hstack([cv2.rotate(spine, cv2.ROTATE_90_CLOCKWISE), front])


def _letter(die: GreyImage, text: str, baseline: float, size: float, weight: int) -> None:
    """Centre one line, shrunk if it would cross the rules."""
    if not text.strip():
        return
    face = cv2.FontFace("sans")

    def width_at(size: float) -> int:
        return cv2.getTextSize((0, 0), text, (0, 0), face, max(4, round(size)), weight)[2]

    size *= min(1.0, 0.76 * die.shape[1] / max(1, width_at(size)))
    origin = ((die.shape[1] - width_at(size)) // 2, round(baseline))
    cv2.putText(die, text, origin, (255,), face, max(4, round(size)), weight)


def _rosette(die: GreyImage, centre: Point, radius: float, petal_count: int) -> None:
    for angle in np.linspace(0, 2 * np.pi, petal_count, endpoint=False):
        middle = (centre[0] + 0.65 * radius * np.cos(angle), centre[1] + 0.65 * radius * np.sin(angle))
        cv2.ellipse(die, (middle, (0.8 * radius, 0.28 * radius), np.degrees(angle)), (255,), -1, cv2.LINE_AA)
