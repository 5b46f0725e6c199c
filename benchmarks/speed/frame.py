"""All the work on one frame of a default scan, beside the same job in OpenCV, on one core."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np

from benchmarks.rendered import RenderedScan
from benchmarks.speed import Row
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics
from rig.pipeline.frame_correction import ViewMaker
from rig.pipeline.pipeline import Pipeline
from rig.reading.reader import CoverReader
from rig.storage.calibration import Calibration
from rig.storage.reading_settings import ReadingSettings

ROUND_COUNT = 9
OPTICS = Optics(distortion=0.01)
CALIBRATION = Calibration(
    frame_size=OPTICS.frame_size,
    matrix=OPTICS.matrix.tolist(),
    distortion=OPTICS.distortion,
    flat_field=(0, 0, -OPTICS.vignetting, 0, -OPTICS.vignetting, 0),
)
Push = Callable[[np.ndarray, tuple[float, float]], object]


class WithOpenCV:
    """Every output is allocated once. It does not even out the light, straighten the lens or keep sample frames."""

    def __init__(self, reduction: int = 1) -> None:
        self.reduction = reduction
        self.hsv, self.shifted = np.empty((2, 480, 640, 3), np.uint8)
        self.grey, self.achromatic = np.empty((2, 480, 640), np.uint8)
        self.small = np.empty((480 // reduction, 640 // reduction), np.uint8)
        self.earlier, self.later = np.zeros((2, *self.small.shape), np.float32)
        self.darkest, self.brightest = np.full((2048, 768, 3), 255, np.uint8), np.zeros((2048, 768, 3), np.uint8)
        self.sums = np.zeros((2048, 768, 3), np.float32)
        self.position = np.array([64.0, 64.0])

    def push(self, image: np.ndarray, _: object) -> None:
        cv2.cvtColor(image, cv2.COLOR_BGR2HSV, self.hsv)
        cv2.inRange(self.hsv, (0, 0, 0), (180, 43, 255), self.achromatic)
        cv2.calcHist([self.hsv], [2], self.achromatic, [64], [0, 256])
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY, self.grey)
        if self.reduction > 1:
            grey = cv2.resize(grey, self.small.shape[::-1], self.small, interpolation=cv2.INTER_AREA)
        self.earlier, self.later = self.later, self.earlier
        np.copyto(self.later, grey)
        step, _ = cv2.phaseCorrelate(self.later, self.earlier)
        self.position = (self.position + np.multiply(step, self.reduction)).clip(0, (127, 1567))
        (left, top), (x, y) = self.position.astype(int), self.position % 1
        cv2.warpAffine(image, np.array([[1, 0, x], [0, 1, y]]), (640, 480), self.shifted)
        here = np.s_[top : top + 480, left : left + 640]
        cv2.min(self.darkest[here], self.shifted, self.darkest[here])
        cv2.max(self.brightest[here], self.shifted, self.brightest[here])
        cv2.accumulate(self.shifted, self.sums[here])


def measure(_: Path) -> Iterator[Row]:
    thread_count = cv2.getNumThreads()
    cv2.setNumThreads(1)
    reader, copy = CoverReader(ReadingSettings()), np.empty((480, 640, 3), np.uint8)
    scans = [_shots(SimulatedBook(seed=seed, material=material)) for seed, material in enumerate(("cloth", "leather"))]

    def ours() -> Push:
        pipeline, maker = Pipeline(reader=reader), ViewMaker(CALIBRATION)
        return lambda image, position: pipeline.push(maker.view(image, position))

    makers = [
        ours,
        lambda: WithOpenCV().push,
        lambda: WithOpenCV(2).push,
        lambda: lambda image, _: np.copyto(copy, image),
    ]
    _milliseconds(ours(), scans[0])  # loads the kernels
    rounds = [
        [np.mean([_milliseconds(make(), shots) for shots in scans]) for make in makers] for _ in range(ROUND_COUNT)
    ]
    own, theirs, halved, copying = np.array(rounds).T
    cv2.setNumThreads(thread_count)
    yield Row(
        "All the work on a 640×480 frame, on one core, beside OpenCV",
        "4 times as fast; toward 10",
        f"{np.median(theirs / own):.1f} times as fast ({np.median(own):.2f} ms and {np.median(theirs):.2f} ms); "
        f"{np.median(halved / own):.1f} if OpenCV correlates at half size",
    )
    yield Row("The same, in copies of one frame", "", f"{np.median(own / copying):.0f}")
    yield Row(
        "Memory taken and given back on a usual frame", "None", f"{_passing_bytes(ours(), scans[1]) / 1000:.0f} kB"
    )


def _shots(book: SimulatedBook) -> list[tuple[np.ndarray, tuple[float, float]]]:
    scan = RenderedScan(book, OPTICS)
    return list(zip(scan.frames(), map(tuple, scan.stage_positions.tolist()), strict=True))


def _milliseconds(push: Push, shots: list) -> float:
    """The mean over a whole scan, so that starting and growing the mosaic count too."""
    spent, fresh = 0.0, np.empty_like(shots[0][0])
    for image, position in shots:
        np.copyto(fresh, image)  # as if just decoded
        start = time.thread_time()
        push(fresh, position)
        spent += time.thread_time() - start
    return 1000 * spent / len(shots)


def _passing_bytes(push: Push, shots: list) -> float:
    """The median of each frame's peak, by Python's and NumPy's own account."""
    peaks = []
    tracemalloc.start()
    for image, position in shots:
        fresh = image.copy()
        tracemalloc.reset_peak()
        before, _ = tracemalloc.get_traced_memory()
        push(fresh, position)
        peaks.append(tracemalloc.get_traced_memory()[1] - before)
    tracemalloc.stop()
    return float(np.median(peaks))
