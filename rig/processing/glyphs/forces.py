"""What draws a snake to the edges of a figure. A field is (height, width, 2) float32, holding x and y."""

from typing import Literal, NamedTuple, TypeAlias

import cv2
import numpy as np

from rig.arrays import Floats
from rig.processing.jit import kernel

ForceName: TypeAlias = Literal["gvf", "edge", "wavelet"]

_EDGE_BLUR = 0.8  # pixels
_FLOW_SMOOTHNESS = np.float32(0.2)  # Xu and Prince's mu; the iteration is stable up to 0.25
_FLOW_ITERATIONS = 60
_FEEBLEST_FLOW = 1e-4
_WAVELET_LEVELS = 3
_SPLINE_FILTER = np.array([1, 4, 6, 4, 1], np.float32) / 16


class Force(NamedTuple):
    """A field that pushes a snake, or (if directional) one along which the snake's normal wants to lie."""

    field: Floats
    is_directional: bool = False


def image_force(figure: Floats, name: ForceName) -> Force:
    """The force of a picture that is 1 on the ink and 0 on the ground. Its strongest pull is about 1."""
    if name == "wavelet":
        return Force(_at_most_one(zero_crossing_strength(figure)), is_directional=True)
    if name == "edge":
        return Force(_at_most_one(_gradient(edge_map(figure, 2 * _EDGE_BLUR) ** 2)))
    flow = gradient_vector_flow(edge_map(figure))
    return Force(flow / np.maximum(_length(flow), _FEEBLEST_FLOW)[..., np.newaxis])


def edge_map(figure: Floats, blur: float = _EDGE_BLUR) -> Floats:
    """The steepness of the smoothed picture, from 0 to 1."""
    steepness = _length(_gradient(cv2.GaussianBlur(figure.astype(np.float32), (0, 0), blur)))
    return steepness / max(steepness.max(), 1e-6)


def gradient_vector_flow(edges: Floats, iterations: int = _FLOW_ITERATIONS) -> Floats:
    """Xu and Prince's field: the edge map's gradient where that is strong, and smooth elsewhere."""
    gradient = cv2.copyMakeBorder(_gradient(edges), 1, 1, 1, 1, cv2.BORDER_REPLICATE)
    strength = _length(gradient) ** 2
    kept = 1 - 4 * _FLOW_SMOOTHNESS - strength
    return np.dstack([_diffuse(part, kept, strength * part, iterations)[1:-1, 1:-1] for part in cv2.split(gradient)])


def divergence(field: Floats) -> Floats:
    """Negative where a field converges, as flow does on an edge, and positive where it parts."""
    return _gradient(field[..., 0])[..., 0] + _gradient(field[..., 1])[..., 1]


def zero_crossing_strength(figure: Floats) -> Floats:
    """Wu, Liu and Chui's edge measure, pointing from ink to ground and summed over the levels of a wavelet frame.

    The wavelet is a spline's second difference. Its area up to a zero crossing is the slope there.
    """
    smooth: Floats = figure.astype(np.float32)
    total = np.zeros((*figure.shape, 2), np.float32)
    for level in range(_WAVELET_LEVELS):
        taps = np.zeros(4 * 2**level + 1, np.float32)
        taps[:: 2**level] = _SPLINE_FILTER
        smooth = cv2.sepFilter2D(smooth, -1, taps, taps)
        slopes = _gradient(smooth)
        steepest = np.dstack(
            [cv2.dilate(abs(slopes[..., 0]), np.ones((1, 3))), cv2.dilate(abs(slopes[..., 1]), np.ones((3, 1)))]
        )
        crossings = np.where(abs(slopes) >= steepest, -slopes, 0)
        # A coarse crossing is spread wide, and so is felt from afar.
        total += 4**level * cv2.GaussianBlur(crossings, (0, 0), 2**level)
    return total


def _gradient(image: Floats) -> Floats:
    return np.dstack([cv2.Sobel(image, cv2.CV_32F, *order, ksize=1, scale=0.5) for order in ((1, 0), (0, 1))])


def _length(field: Floats) -> Floats:
    return cv2.magnitude(*cv2.split(field))


def _at_most_one(field: Floats) -> Floats:
    return field / max(_length(field).max(), 1e-6)


@kernel
def _diffuse(flow: Floats, kept: Floats, given: Floats, iterations: int) -> Floats:
    """Each step keeps a share of the flow, and adds its neighbours' and the edge map's. All have a border of one."""
    following = flow.copy()
    for _ in range(iterations):
        for y in range(1, len(flow) - 1):
            above, row, below, new, keep, give = flow[y - 1], flow[y], flow[y + 1], following[y], kept[y], given[y]
            for x in range(len(row) - 2):
                beside = above[x + 1] + below[x + 1] + row[x] + row[x + 2]
                new[x + 1] = keep[x + 1] * row[x + 1] + _FLOW_SMOOTHNESS * beside + give[x + 1]
            new[0], new[-1] = new[1], new[-2]
        for x in range(flow.shape[1]):
            following[0, x], following[-1, x] = following[1, x], following[-2, x]
        flow, following = following, flow
    return flow


@kernel
def sample(field: Floats, x: float, y: float) -> tuple[float, float]:
    """Both channels between pixels. Beyond the picture, its edge goes on."""
    x, y = min(max(x, 0.0), field.shape[1] - 1.001), min(max(y, 0.0), field.shape[0] - 1.001)
    left, top = int(x), int(y)
    first = second = 0.0
    for row, row_share in ((top, top + 1 - y), (top + 1, y - top)):
        for column, share in ((left, left + 1 - x), (left + 1, x - left)):
            first += row_share * share * field[row, column, 0]
            second += row_share * share * field[row, column, 1]
    return first, second
