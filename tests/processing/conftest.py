import cv2
import numpy as np
import pytest


@pytest.fixture(scope="session")
def photograph():
    """A camera over a mottled surface, by OpenCV's remap: photograph(x, y, distortion) is a 320x240 frame."""
    random = np.random.default_rng(5)
    scene = sum(
        cv2.resize(random.normal(0, 22, (900 // size, 900 // size, 3)), (900, 900), interpolation=cv2.INTER_CUBIC)
        for size in (5, 14)
    )
    scene = (scene + 115).astype(np.float32)
    rows, columns = np.mgrid[:240, :320].astype(np.float32)

    def take(x, y, distortion=0.0):
        across, down = columns - 159.5, rows - 119.5
        stretch = np.float32(distortion) * ((across**2 + down**2) / 200**2 - 0.5)
        maps = columns + across * stretch + np.float32(x + 100), rows + down * stretch + np.float32(y + 100)
        return cv2.remap(scene, *maps, cv2.INTER_CUBIC).clip(0, 255).astype(np.uint8)

    return take
