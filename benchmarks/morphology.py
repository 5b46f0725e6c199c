"""Hasan and Karam's claims, on generated pictures: text at any angle, curved text, and noise down to 10 dB.

./run python -m benchmarks.morphology
"""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rig.processing.text.morphology import find_text_blocks

PIXELS_PER_MM = 9
SIDE = 720
TRIALS = 20
PHRASES = ("MORPHOLOGY NOW", "Gardens of Kent", "THE OLD HARBOUR", "Seven Short Tales", "MODERN BOTANY")


def scene(seed, degrees=0.0, arc_degrees=0.0, snr_db=None):
    """A line among shapes that are not text, on unevenly lit ground; and the mask of its letters."""
    random = np.random.default_rng(seed)
    letters = _letters(PHRASES[seed % len(PHRASES)], int(random.integers(40, 56)), degrees, arc_degrees)
    ground, ink = (60, 190) if seed % 2 else (200, 70)
    picture = np.full((SIDE, SIDE), float(ground))
    cv2.circle(picture, (75, 75), 55, ink, -1)
    cv2.rectangle(picture, (590, 20), (700, 130), ink, 5)
    cv2.line(picture, (20, 700), (700, 690), ink, 4)
    cv2.fillPoly(picture, [np.array([(20, 660), (130, 660), (60, 560)])], ink)
    picture += (ink - picture) * letters / 255 + np.linspace(-25, 25, SIDE)
    if snr_db is not None:
        # The signal is measured round the letters; over the whole plain picture it would be far weaker.
        picture += random.normal(
            0, picture[cv2.dilate(letters, np.ones((15, 15))) > 0].std() / 10 ** (snr_db / 20), picture.shape
        )
    return picture.clip(0, 255).astype(np.uint8), letters > 127


def _letters(phrase, size, degrees, arc_degrees):
    page = Image.new("L", (SIDE, SIDE))
    font = ImageFont.load_default(size)
    ImageDraw.Draw(page).text((SIDE / 2, SIDE / 2), phrase, 255, font, anchor="mm", stroke_width=0.5)
    y, x = np.mgrid[:SIDE, :SIDE].astype(np.float32) - SIDE / 2
    if arc_degrees:
        radius = font.getlength(phrase) / np.radians(arc_degrees)
        x, y = radius * np.arctan2(x, radius - y), radius - np.hypot(x, radius - y)
    bent = cv2.remap(np.array(page), np.float32(x + SIDE / 2), np.float32(y + SIDE / 2), cv2.INTER_LINEAR)
    return cv2.warpAffine(bent, cv2.getRotationMatrix2D((SIDE / 2, SIDE / 2), degrees, 1), (SIDE, SIDE))


def outcome(picture, letters, min_characters=6):
    """The share of the letters' pixels that lie in found characters, and the number of false blocks."""
    found, false_count = np.zeros(picture.shape, np.uint8), 0
    for block in find_text_blocks(picture, PIXELS_PER_MM, min_characters):
        own = np.zeros_like(found)
        for mark in block.marks:
            cv2.fillConvexPoly(own, cv2.convexHull(mark.astype(np.int32)), 1)
        false_count += letters[own > 0].mean() < 0.1
        found |= own
    return found[letters].mean(), int(false_count)


def main():
    cases = [(f"turned {angle}°", {"degrees": angle}) for angle in (0, 15, 30, 45, 60, 90, 135, 180)]
    cases += [(f"curved through {arc}°", {"arc_degrees": arc}) for arc in (45, 90, 180)]
    cases += [(f"noise, {level} dB", {"degrees": 20, "snr_db": level}) for level in (30, 20, 15, 10, 5, 0)]
    print(f"{TRIALS} pictures a row. Letters found, and false regions, at six and at two characters a region.")
    for name, options in cases:
        scenes = [scene(seed, **options) for seed in range(TRIALS)]
        columns = [np.array([outcome(*each, least) for each in scenes]) for least in (6, 2)]
        print(f"{name:22}", *(f"{rows[:, 0].mean():6.0%} {rows[:, 1].sum():3.0f}" for rows in columns))


if __name__ == "__main__":
    main()
