"""Scan with a home-made camera and stage, along a path of your own:  python own_hardware.py scans

These two are only make-believe. In yours, each method talks to the real thing.
"""

import math
import sys
import time

import cv2
import numpy as np

import rig

PIXELS_PER_MM = 4


class Slider:
    """Glides at a steady speed. Like every stage driver, it never waits for the carriage."""

    travel_mm = (120, 120)
    acceleration_mm_s2 = 10_000

    def __init__(self):
        self.move = ((60, 60), (60, 60), 0.0, 1.0)

    def start_move(self, x, y, speed):
        start, now = self.position(), time.monotonic()
        self.move = (start, (x, y), now, now + math.dist(start, (x, y)) / speed)

    def position(self):
        start, end, *times = self.move
        return [np.interp(time.monotonic(), times, ends) for ends in zip(start, end, strict=True)]

    def is_moving(self):
        return self.move[0] != self.move[1] and time.monotonic() < self.move[3]

    def stop(self):
        self.start_move(*self.position(), speed=1)


class Peephole:
    """Looks down from the slider at a drawn book, 80 mm square, in the middle of a grey bed."""

    def __init__(self, slider):
        self.slider = slider
        self.bed = np.full((1200, 1200, 3), 150, np.uint8)
        grain = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 30, (320, 320)), (0, 0), 1.2)
        self.bed[440:760, 440:760] = np.clip((40, 40, 110) + grain[..., None], 0, 255)
        for text, left, foot, size in (("EMMA", 490, 560, 2.4), ("JANE AUSTEN", 480, 680, 1.2)):
            cv2.putText(self.bed, text, (left, foot), cv2.FONT_HERSHEY_DUPLEX, size, (120, 220, 250), 2, cv2.LINE_AA)

    def read(self):
        time.sleep(1 / 30)
        x, y = (PIXELS_PER_MM * (value - 60) for value in self.slider.position())
        return cv2.getRectSubPix(self.bed, (480, 480), (600 + x, 600 - y))


if __name__ == "__main__":
    slider = Slider()
    scanned = rig.scan(sys.argv[1], stage=slider, camera=Peephole(slider), path=[(60, 95), (60, 25)], size_mm=(80, 80))
    print(scanned.record.title, "by", *scanned.record.authors)
