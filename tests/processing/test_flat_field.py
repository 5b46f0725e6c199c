import cv2
import numpy as np

from rig.processing.flat_field import GAIN_UNIT, apply_gain


def test_every_value_and_gain_gives_opencvs_product():
    image, gain = (cv2.merge([plane.astype(np.uint8)] * 3) for plane in np.mgrid[:256, :256])
    expected = cv2.multiply(image, gain, scale=1 / GAIN_UNIT)
    apply_gain(image, gain)
    assert cv2.absdiff(image, expected).max() <= 1  # OpenCV rounds halves to even
