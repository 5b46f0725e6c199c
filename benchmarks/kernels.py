"""Each Numba kernel beside NumPy or OpenCV doing the same job, on one core and a 640×480 frame.

./run python -m benchmarks.kernels
"""

import time
from collections.abc import Callable, Iterator
from itertools import cycle

import cv2
import numpy as np

from benchmarks.rendered import RenderedScan
from rig.allocator import keep_freed_memory
from rig.hardware.simulated.book import SimulatedBook
from rig.processing.flat_field import GAIN_UNIT, apply_gain
from rig.processing.fusion import layers
from rig.processing.mosaic.geometry import Pose
from rig.processing.registration.tracker import Tracker
from rig.processing.simd import aligned_zeros
from rig.processing.text.stroke_width import chain_labels, run_length_histogram
from rig.processing.tracks import colour_split
from rig.processing.tracks.classifier import LABEL_COUNT, Classifier
from rig.processing.tracks.motion import mismatch
from rig.processing.tracks.or_images import OrImages
from rig.processing.tracks.requantise import MAX_LEVELS, Requantiser
from rig.processing.view import View

Job = Callable[[], object]
ROUND_COUNT = 40


def milliseconds(*jobs: Job) -> list[float]:
    """The median CPU time of each. They take turns, so that a busy machine slows them alike."""
    times = np.zeros((ROUND_COUNT, len(jobs)))
    for row, column in np.ndindex(times.shape):
        jobs[column]()  # leaves the caches as they are in a run of frames
        start = time.thread_time()
        jobs[column]()
        times[row, column] = time.thread_time() - start
    return (1000 * np.median(times, axis=0)).tolist()


def split_with_opencv(frame: np.ndarray) -> np.ndarray:
    """HSV, the nearest that OpenCV has to HSI."""
    colours = cv2.cvtColor(frame, cv2.COLOR_BGR2HSV)
    hue, _, value = cv2.split(colours)
    return cv2.copyTo(hue // 23 + 64, cv2.inRange(colours, (0, 43, 48), (180, 242, 170)), value >> 2)


def thresholds_with_numpy(histogram: np.ndarray) -> np.ndarray:
    sums = np.pad(np.cumsum(histogram * np.arange(64.0) ** np.arange(5)[:, None], axis=1), ((0, 0), (1, 0)))
    count, *powers = sums[:, :, None] - sums[:, None, :]
    mean, second, third, fourth = np.array(powers) / np.maximum(count, 1)
    moments = np.where(count > 0, fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4, np.inf)
    least = [moments[:, 0]]
    for _ in range(MAX_LEVELS - 1):
        least.append((least[-1] + moments).min(axis=1))
    return np.array(least)[:, -1]


def mismatch_with_opencv(key: np.ndarray, current: np.ndarray) -> list[int]:
    return [
        cv2.countNonZero(cv2.compare(key[y : y + 468, x : x + 628], current[6:-6, 6:-6], cv2.CMP_NE))
        for y, x in np.ndindex(13, 13)
    ]


def count_with_numpy(labels: np.ndarray, present: np.ndarray, counts: np.ndarray) -> None:
    for label in present:
        counts[label] += labels == label


def accumulate_with_opencv(frame: np.ndarray, sums: np.ndarray) -> None:
    """The kernel also turns grey levels into light, and fades the frame's border."""
    planes = [plane.astype(np.float32) for plane in cv2.split(frame)]
    cubed = cv2.pow(cv2.addWeighted(planes[1], 1 / 256, planes[2], 1 / 256, 0.05), 3)
    for layer, weight in enumerate((cv2.pow(cubed, -3), np.ones_like(cubed), cubed * cubed, cubed)):
        cv2.accumulate(weight, sums[4 * layer + 3])
        for channel, plane in enumerate(planes):
            cv2.accumulateProduct(plane, weight, sums[4 * layer + channel])


def runs_with_numpy(mask: np.ndarray) -> np.ndarray:
    edges = np.concatenate([np.flatnonzero(np.diff(np.pad(rows > 0, 1).ravel())) for rows in (mask, mask.T)])
    return np.bincount(edges[1::2] - edges[::2])


def chains_with_numpy(boxes: np.ndarray) -> np.ndarray:
    left, top, right, bottom = boxes.T
    low, high = np.minimum.outer(bottom - top, bottom - top), np.maximum.outer(bottom - top, bottom - top)
    gap = np.maximum.outer(left, left) - np.minimum.outer(right, right)
    overlap = np.minimum.outer(bottom, bottom) - np.maximum.outer(top, top)
    is_joined, chains = (gap <= 1.3 * high) & (2 * overlap >= low) & (high <= 2.6 * low), np.arange(len(boxes))
    while not np.array_equal(chains, chains := np.where(is_joined, chains, len(boxes)).min(axis=1)):
        pass
    return chains


def pairs(scan: RenderedScan, frames: list[np.ndarray]) -> Iterator[tuple[str, Job, str, Job]]:
    frame, pose = frames[40], Pose(0.3, 0.4, 0.005)
    classified, requantiser = Classifier(640, 480).classify(frame), Requantiser(colour_split.INTENSITY_BIN_COUNT)
    tallies = np.empty((colour_split.TALLY_COUNT, 256), np.int32)
    or_images, layer_sums = OrImages(640), aligned_zeros((480, 40, 16, 16), np.float32)
    planes, (rows, columns) = (*cv2.split(frame), frame[..., 1].copy()), np.indices((480, 640), np.float32)
    evened, gain = frame.copy(), np.full_like(frame, GAIN_UNIT)
    codes, labels, histogram = classified.codes, classified.track_image(), classified.histogram
    counts, sums = np.zeros((LABEL_COUNT, 480, 640), np.uint16), np.zeros((16, 480, 640), np.float32)
    present, mask = np.unique(labels), scan.gilt
    boxes = cv2.connectedComponentsWithStats(mask)[2][1:, :4].astype(np.int64)
    boxes[:, 2:] += boxes[:, :2]
    tracker, views = Tracker(640, 480), cycle(frames + frames[-2:0:-1])
    earlier = cv2.cvtColor(frames[39], cv2.COLOR_BGR2GRAY).astype(np.float32)

    yield (
        "Flat field",
        lambda: apply_gain(evened, gain),
        "`multiply`",
        lambda: cv2.multiply(evened, gain, evened, 1 / GAIN_UNIT),
    )
    yield (
        "HSI split",
        lambda: colour_split.split_colours(frame, 1, codes),
        "`cvtColor`, `inRange`",
        lambda: split_with_opencv(frame),
    )
    yield (
        "Histogram",
        lambda: colour_split.count_codes(codes, tallies),
        "`calcHist`",
        lambda: cv2.calcHist([codes], [0], None, [72], [0, 72]),
    )
    yield (
        "All 15 threshold sets",
        lambda: requantiser.levels(histogram, 0.0),
        "NumPy",
        lambda: thresholds_with_numpy(histogram),
    )
    yield (
        "Track correlation, 13×13",
        lambda: mismatch(labels, labels, 0, 0, 6),
        "`compare`, `countNonZero`",
        lambda: mismatch_with_opencv(labels, labels),
    )
    yield (
        "OR counts",
        lambda: or_images.add(classified, pose),
        "NumPy",
        lambda: count_with_numpy(classified.track_image(), present, counts),
    )
    yield (
        "Following the landmarks",
        lambda: tracker.place(View(next(views))),
        "`phaseCorrelate`",
        lambda: cv2.phaseCorrelate(earlier, cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY).astype(np.float32)),
    )
    yield (
        "The four layers (once a key frame)",
        lambda: layers.accumulate(planes, columns, rows, (640, 480), (0, 0), layer_sums),
        "`accumulateProduct`",
        lambda: accumulate_with_opencv(frame, sums),
    )
    yield "Run lengths (once a cover)", lambda: run_length_histogram(mask), "NumPy", lambda: runs_with_numpy(mask)
    yield "Chaining labels (once a cover)", lambda: chain_labels(boxes), "NumPy", lambda: chains_with_numpy(boxes)


def main() -> None:
    cv2.setNumThreads(1)
    keep_freed_memory()
    scan = RenderedScan(SimulatedBook(seed=1, material="leather"))
    frames = list(scan.frames())
    print("| Kernel | ms | Beside | ms | Times as fast |\n|---|---|---|---|---|")
    for name, kernel, other_name, other in pairs(scan, frames):
        ours, theirs = milliseconds(kernel, other)
        print(f"| {name} | {ours:.3f} | {other_name} | {theirs:.3f} | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
