"""Thinning and the GVF snake beside scikit-image's, in CPU time. A ratio above 1 means that ours is faster.

./run python -m benchmarks.glyph_speed
"""

import time
from functools import partial

import numpy as np
from skimage.filters import gaussian
from skimage.morphology import skeletonize
from skimage.segmentation import active_contour

from benchmarks.worn_letters import draw
from rig.processing.glyphs.forces import image_force
from rig.processing.glyphs.snakes import Snake
from rig.processing.glyphs.thinning import thin


def min_times(*jobs, repeats=7):
    """In milliseconds. The jobs take turns, so that a busy machine slows them alike."""

    def timed(job):
        started = time.process_time()
        job()
        return 1000 * (time.process_time() - started)

    return np.min([[timed(job) for job in jobs] for _ in range(repeats)], axis=0)


def lettering(text, height, rows=1):
    return np.tile(np.uint8(draw(text, "C059-Roman", height, height // 3) > 127) * 255, (rows, 1))


def gvf_snake(figure, start, iterations):
    return Snake().evolve(start, image_force(figure, "gvf"), iterations)


def main():
    methods = ("stentiford", "zhang-suen", "combined")
    pictures = {
        "one letter, 80 px": lettering("B", 80),
        "a title, 60 px": lettering("THE VOYAGE OF THE BEAGLE", 60, 4),
        "a page, 24 px": lettering("The quick brown fox jumps over the lazy dog, twice", 24, 30),
        "large letters, 400 px": lettering("WILEY", 400),
    }
    for name, mask in pictures.items():
        theirs, *ours = min_times(partial(skeletonize, mask > 0), *(partial(thin, mask, each) for each in methods))
        ratios = (f"{method} {theirs / spent:.1f}" for method, spent in zip(methods, ours, strict=True))
        print(f"{name:22} skeletonize {theirs:6.2f} ms", *ratios, sep="  ")
    figure = lettering("G", 80) / 255
    for point_count, iterations in ((50, 600), (100, 100), (200, 250), (400, 500)):
        turns = np.linspace(0, 2 * np.pi, point_count, endpoint=False)
        start = np.array(figure.shape[::-1]) / 2 + 55 * np.column_stack([np.cos(turns), -np.sin(turns)])
        # With no tolerance, active_contour runs every iteration. Our time includes making the flow.
        rival = partial(active_contour, gaussian(figure, 2), start[:, ::-1], max_num_iter=iterations, convergence=0)
        theirs, ours = min_times(rival, partial(gvf_snake, figure, start, iterations))
        print(f"{point_count} points, {iterations} iterations: active_contour {theirs:.1f} ms, GVF {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
