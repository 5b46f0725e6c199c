"""The binder's die: rules, an ornament and the lettering."""

import textwrap

import cv2
import numpy as np

from rig.arrays import GreyImage, Point
from rig.hardware.simulated.book import MIN_BOARD_WIDTH_MM, SPINE_WIDTH_MM, SimulatedBook

TITLE_LINE_LETTERS = 15


def stamp(book: SimulatedBook, pixels_per_mm: float, random: np.random.Generator) -> GreyImage:
    width, height = (round(side * pixels_per_mm) for side in book.size_mm)
    title, author, publisher = book.wording
    weight = int(random.choice([450, 520, 600]))
    if book.size_mm[0] < MIN_BOARD_WIDTH_MM:
        return _spine(title, book.size_mm[0], min(0.55, 9 / book.size_mm[0]), height, pixels_per_mm, weight)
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
    return np.hstack([_spine(title, SPINE_WIDTH_MM, 0.27, height, pixels_per_mm, weight), front])


def _spine(
    title: str, width_mm: float, letter_share: float, height: int, pixels_per_mm: float, weight: int
) -> GreyImage:
    """The title runs from head to tail, in letters that take `letter_share` of the width."""
    spine = np.zeros((round(width_mm * pixels_per_mm), height), np.uint8)
    _letter(spine, title, (0.5 + letter_share / 2.7) * len(spine), letter_share * len(spine), weight)
    for band in (0.05, 0.065, 0.935, 0.95):
        spine[:, round(band * height) : round(band * height + 0.7 * pixels_per_mm)] = 255
    return cv2.rotate(spine, cv2.ROTATE_90_CLOCKWISE)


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
