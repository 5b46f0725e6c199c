"""Yang and Ozawa's five steps on a video of a book: `python five_steps.py VIDEO FOLDER`.

Prints where the lines of text are, and saves each OR image with those lines framed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from rig.errors import RigError
from rig.processing import estimate_motion, find_text, integrate, split_achromatic, track_histograms

GREEN = (0, 200, 0)


def frames_of(video: Path) -> Iterator[np.ndarray]:
    capture = cv2.VideoCapture(str(video))
    while (frame := capture.read()[1]) is not None:
        yield frame
    capture.release()


def main(video: Path, folder: Path) -> None:
    # The first three steps are lazy, so `integrate` draws the frames through them one at a time.
    splits = map(split_achromatic, frames_of(video))
    tracked = track_histograms(splits)
    placed = estimate_motion(tracked)
    mosaic = integrate(placed)
    lines = [region.corners.astype(np.int32) for region in find_text(mosaic)]

    for (left, top), _, (right, bottom), _ in lines:
        print(f"Text from ({left}, {top}) to ({right}, {bottom})")
    folder.mkdir(parents=True, exist_ok=True)
    for kind, images in (("track", mosaic.tracks), ("hue", mosaic.hues)):
        for number, image in images.items():
            framed = cv2.polylines(cv2.cvtColor(image, cv2.COLOR_GRAY2BGR), lines, isClosed=True, color=GREEN)
            cv2.imwrite(str(folder / f"{kind}-{number}.png"), framed)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), Path(sys.argv[2]))
    except RigError as error:
        sys.exit(str(error))
