"""Mosa and Nasrudin's Table 1: the Hausdorff distance, in pixels, between a mended letter's outline and the true one.

./run python -m benchmarks.restoration [--each] [--tuning]

Capitals are 80 pixels high. Every method's parameters were chosen on --tuning: other characters and typefaces.
"""

import argparse
import string
import time

import cv2
import numpy as np
from skimage.measure import euler_number, label
from skimage.metrics import hausdorff_distance
from skimage.segmentation import find_boundaries

from benchmarks.worn_letters import REPORTED, TUNING, broken_letter
from rig.processing.glyphs.forces import image_force
from rig.processing.glyphs.genetic import GeneticSnake
from rig.processing.glyphs.ink import disc
from rig.processing.glyphs.restoration import Restorer
from rig.processing.glyphs.snakes import Snake, enclosed, outlines, respaced

TUNING_CHARACTERS = ("235689&ÞÐÆkw", "2345689&ÞÐ", "БГДЖИЛФЦЧЭЯ", "БЖИЛПФЧШЭЯ4", "23457ÞÐÆkwe")
PLAIN_SNAKE, PLAIN_ENVELOPE = Snake(0, 8, 0.7, 0.1), 7


def plain_gvf(broken, snake=PLAIN_SNAKE, envelope=PLAIN_ENVELOPE):
    """The paper's rival: a GVF snake with a balloon, started round the pieces, that is not told where they broke."""
    force, contours = image_force(broken / 255, "gvf"), outlines(cv2.dilate(broken, disc(envelope)))
    for _ in range(4):
        contours = [snake.evolve(respaced(contour, 1.5), force, 15) for contour in contours]
    return broken | enclosed(contours, broken.shape)


METHODS = {
    "broken": lambda broken: broken,
    "closing": lambda broken: cv2.morphologyEx(broken, cv2.MORPH_CLOSE, disc(9)),
    "plain GVF": plain_gvf,
    "gvf": Restorer("gvf").restore,
    "genetic": Restorer("genetic").restore,
    "wavelet": Restorer("gvf", "wavelet").restore,
    "edge": Restorer("gvf", "edge").restore,
    "fixed wts": Restorer(genetic_snake=GeneticSnake(weight_range=1.0)).restore,
    "unbred": Restorer(genetic_snake=GeneticSnake(generations=0)).restore,
}


def distance(one, other):
    return hausdorff_distance(*(find_boundaries(mask > 0, mode="inner") for mask in (one, other)))


def topology(mask):
    return label(mask).max(), euler_number(mask > 0)


def measure(method, pairs):
    """For each letter: its distance, whether its pieces and holes are right, and the milliseconds taken."""
    method(pairs[0][1])
    rows = []
    for whole, broken in pairs:
        started = time.process_time()
        mended = method(broken)
        spent = 1000 * (time.process_time() - started)
        rows.append((distance(whole, mended), topology(whole) == topology(mended), spent))
    return np.array(rows)


def show(name, values, form="10.2f"):
    print(f"{name:18}", *(format(value, form) for value in values))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--each", action="store_true", help="also print a row for each letter")
    parser.add_argument("--tuning", action="store_true", help="the characters on which the parameters were chosen")
    options = parser.parse_args()
    sets = (
        dict(zip(TUNING, TUNING_CHARACTERS, strict=True))
        if options.tuning
        else dict.fromkeys(REPORTED[:3], string.ascii_uppercase)
    )
    cases = np.array([(letter, typeface) for typeface, letters in sets.items() for letter in letters])
    pairs = [broken_letter(*case, seed) for seed, case in enumerate(cases.tolist())]
    results = np.array([measure(method, pairs) for method in METHODS.values()])
    show("", METHODS, ">10")
    for column in (0, 1) if options.each else (1,):
        for name in dict.fromkeys(cases[:, column]):
            show(name, results[:, cases[:, column] == name, 0].mean(axis=1))
    means, right, spent = results.mean(axis=1).T
    show("mean", means)
    show("genetic over it", means[list(METHODS).index("genetic")] / means)
    show("topology right", right, "10.0%")
    kept = [np.mean([topology(method(whole)) == topology(whole) for whole, _ in pairs]) for method in METHODS.values()]
    show("same, if unbroken", kept, "10.0%")
    show("ms a letter", spent, "10.0f")


if __name__ == "__main__":
    main()
