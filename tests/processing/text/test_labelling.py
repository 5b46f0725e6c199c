import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.ndimage import binary_fill_holes
from skimage.measure import label, regionprops

from rig.processing.text.labelling import count_components, label_boxes, label_components

masks = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=14)).map(lambda mask: mask.astype(np.uint8))


@given(masks)
def test_labels_and_boxes_are_those_of_scikit_image(mask):
    labels = label_components(mask)
    assert np.array_equal(labels, label(mask, connectivity=1))
    assert label_boxes(labels)[:, [1, 0, 3, 2]].tolist() == [list(region.bbox) for region in regionprops(labels)]


def test_a_winding_path_is_one_component():
    mask = np.zeros((21, 21), np.uint8)
    mask[:, ::2] = mask[0, 1::4] = mask[-1, 3::4] = 1
    assert label_components(mask).max() == 1


@given(masks)
def test_corners_count_the_filled_components(mask):
    assert count_components(mask) == label(binary_fill_holes(mask, np.ones((3, 3))), connectivity=1).max()


def test_a_square_and_a_ring_count_as_one_each():
    mask = np.ones((5, 5), np.uint8)
    assert count_components(mask) == 1
    mask[2, 2] = 0
    assert count_components(mask) == 1
