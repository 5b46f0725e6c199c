"""The simulator's usual built rig, made cheap. A scan's cost is in its pixels, so the book is small and the camera
coarse. The lettering is large and plain to make up for that, so that whatever is misread is the scan's doing.
"""

import random
from pathlib import Path

import cv2
import numpy as np

from rig.arrays import ColourImage
from rig.hardware.simulated.surface import NAMED_COLOURS, as_bytes, smooth_noise
from rig.storage.settings import Settings, load_settings

BOOK_SIZE = (70.0, 105.0)
SETTINGS = """
[camera]
frame_size = [160, 224]
[stage]
travel_mm = [130, 190]
top_speed_mm_s = 100
lamp = "coolant"
[simulator]
enabled = true
real_time = false
field_width_mm = 98
"""
COLOURS = ("black", "blue", "brown", "green", "red")
# So coarse a camera can lose a brown or red edge in the wood, and a black one in its shadow.
CLEAR_COLOURS = ("blue", "green")
WORDINGS = (
    ("WILD LIFE", "JANE SMITH", "MURRAY"),
    ("THE STARS", "JOHN BALL", "LONGMANS"),
    ("OLD TALES", "ANNE BROWN", "NELSON"),
    ("SEA BIRDS", "PAUL SCOTT", "COLLINS"),
    ("POEMS", "JOHN KEATS", "OXFORD"),
)
_PIXELS_PER_MM = 6
_BASELINES_AND_SIZES_MM = ((28, 9.0), (54, 7.5), (86, 7.5))
_GOLD = (70, 180, 220)


def small_bench(seed: int, folder: Path, colours: tuple[str, ...] = CLEAR_COLOURS) -> Settings:
    """Its settings file and its cover's picture are written in the folder. `simulator.text` is the wording."""
    chance = random.Random(f"book {seed}")
    wording, colour = chance.choice(WORDINGS), chance.choice(colours)
    cv2.imwrite(str(folder / "cover.bmp"), _cover(wording, colour, np.random.default_rng(seed)))
    (folder / "rig.toml").write_text(SETTINGS)
    book = {"size_mm": BOOK_SIZE, "text": wording, "image": folder / "cover.bmp"}
    finish = {"material": chance.choice(["cloth", "leather"]), "lamp": chance.choice(["room", "carriage"])}
    return load_settings(folder / "rig.toml").changed("simulator", seed=seed, **book, **finish)


def _cover(wording: tuple[str, ...], colour: str, chance: np.random.Generator) -> ColourImage:
    width, height = (round(side * _PIXELS_PER_MM) for side in BOOK_SIZE)
    grain = 1 + 0.05 * smooth_noise((height, width), (0.6 * _PIXELS_PER_MM,) * 2, chance)
    cover, face, inset = as_bytes(grain[..., None] * NAMED_COLOURS[colour]), cv2.FontFace("sans"), 6 * _PIXELS_PER_MM
    cv2.rectangle(cover, (inset, inset), (width - inset, height - inset), _GOLD, 4)
    for text, (baseline, size) in zip(wording, _BASELINES_AND_SIZES_MM, strict=True):
        pixels = round(size * _PIXELS_PER_MM)
        length = cv2.getTextSize((0, 0), text, (0, 0), face, pixels, 500)[2]
        cv2.putText(cover, text, ((width - length) // 2, baseline * _PIXELS_PER_MM), _GOLD, face, pixels, 500)
    return cover
