import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import active_contour

from rig.processing.glyphs.forces import Force, divergence, edge_map, gradient_vector_flow, image_force
from rig.processing.glyphs.snakes import Snake, enclosed, outlines, respaced

STILL = Force(np.zeros((100, 100, 2), np.float32))
DISC = np.float32(np.hypot(*(np.mgrid[:100, :100] - 50)) < 25)


def circle(radius, count=80):
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return 50 + radius * np.column_stack([np.cos(turns), -np.sin(turns)])


def radii(contour):
    return np.hypot(*(contour - 50).T)


@pytest.mark.parametrize("count", [6, 7, 40, 201])
def test_a_step_solves_the_implicit_equation(count):
    points = np.random.default_rng(count).uniform(20, 80, (count, 2))
    identity = np.eye(count)
    second = 2 * identity - np.roll(identity, 1, 0) - np.roll(identity, -1, 0)
    expected = np.linalg.solve(identity + 0.4 * second + 3 * second @ second, points)
    assert Snake(0.4, 3, balloon=0).evolve(points, STILL, 1) == pytest.approx(expected, abs=0.01)


def test_the_flow_satisfies_its_euler_equations():
    edges = edge_map(DISC[20:80, 20:80])
    flow = gradient_vector_flow(edges, 3000)
    gradient = np.dstack(np.gradient(edges)[::-1])
    laplacian = np.dstack([ndimage.laplace(flow[..., axis]) for axis in (0, 1)])
    residual = 0.2 * laplacian - (flow - gradient) * (gradient**2).sum(axis=2, keepdims=True)
    assert np.abs(residual[2:-2, 2:-2]).max() < 1e-4


def test_the_flow_converges_on_an_edge_and_parts_in_the_middle():
    parting = divergence(image_force(DISC, "gvf").field)
    assert parting[50, 25:27].min() < -0.5
    assert divergence(image_force(DISC[::2, ::2], "gvf").field)[25, 25] > 0.5


@pytest.mark.parametrize("force", ["gvf", "edge", "wavelet"])
def test_each_force_finds_the_edge_that_scikit_image_does(force):
    theirs = active_contour(ndimage.gaussian_filter(DISC, 2), circle(28), alpha=0.01, beta=1, gamma=0.01)
    ours = Snake(0.05, 1).evolve(circle(28), image_force(DISC, force), 200)
    assert radii(ours) == pytest.approx(radii(theirs).mean(), abs=1.2)


def test_from_afar_the_classic_snake_needs_a_balloon_and_the_gvf_snake_does_not():
    def reached(force, balloon):
        return radii(Snake(0, 1, balloon=balloon).evolve(circle(40), image_force(DISC, force), 250)).mean()

    assert reached("edge", 0) > 38
    assert [reached("edge", 0.1), reached("gvf", 0)] == pytest.approx([25, 25], abs=0.8)


def test_the_wavelet_force_does_not_rest_on_an_edge_of_the_wrong_polarity():
    def reached(figure):
        return radii(Snake(0, 1, balloon=0.05).evolve(circle(25), image_force(figure, "wavelet"), 60)).mean()

    assert reached(DISC) == pytest.approx(25, abs=0.8)
    assert abs(reached(1 - DISC) - 25) > 1.5


def test_outlines_enclose_their_letters_and_not_their_holes(lettered):
    mask = lettered("B8A")
    filled = enclosed([respaced(each, 1) for each in outlines(mask)], mask.shape)
    assert not (cv2.erode(mask, np.ones((3, 3))) & ~filled).any()
    assert not (filled & ~cv2.dilate(mask, np.ones((3, 3)))).any()
