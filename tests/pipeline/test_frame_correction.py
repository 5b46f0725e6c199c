import numpy as np
import pytest

from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.pipeline.frame_correction import ViewMaker
from rig.processing.fusion.mapping import Mapper
from rig.storage.calibration import Calibration

MOUNTINGS = pytest.mark.parametrize(("turn", "flipped"), [(90 * turns, flip) for turns in range(4) for flip in (0, 1)])


def known(optics, **more):
    return Calibration(frame_size=optics.frame_size, matrix=optics.matrix.tolist(), **more)


@pytest.mark.parametrize("distortion", [0.028, 0.06])
def test_the_scene_has_the_scale_that_is_claimed_for_it_whatever_the_lens(distortion):
    optics = Optics(distortion=distortion)
    renderer, mapper = Renderer(SimulatedBook(material="leather"), optics), Mapper(640, 480)
    maker = ViewMaker(known(optics, distortion=distortion, keystone=(0, 0), readout_s=0, frame_rate=30))
    for y in range(-30, 31, 3):
        mapper.push(maker.view(renderer.render((0, y)), (0, y)))
    scene, offsets_mm = mapper.reconstruction.scene, np.array([(0, 50), (0, -10)])
    points = scene.cameras[0] + mapper.stage_scale() * offsets_mm @ maker.matrix.T
    truth = optics.project(np.column_stack([offsets_mm, (0, 0)]), (0, 0))
    assert scene.to_pixels(0, points, scene.relief.parallax_at(points)) == pytest.approx(truth, abs=0.5)


@MOUNTINGS
def test_any_mounting_is_corrected_to_the_same_upright_picture(turn, flipped):
    optics = Optics((200, 200), turn_degrees=turn, flipped=flipped)
    ideal = Renderer(SimulatedBook(), Optics((200, 200), vignetting=0)).render((10, 30))
    maker = ViewMaker(known(optics, flat_field=(0, 0, -0.12, 0, -0.12, -0.008)))
    corrected = maker.view(Renderer(SimulatedBook(), optics).render((10, 30)), (0, 0)).image
    assert np.abs(corrected.astype(int) - ideal).mean() < 3
    assert maker.matrix == pytest.approx(np.diag([1.25, -1.25]))


@MOUNTINGS
@pytest.mark.parametrize("measured", [{}, {"keystone": (0.02, 0), "readout_s": 0.02, "frame_rate": 30}])
def test_the_lean_and_the_shutter_turn_with_the_picture(turn, flipped, measured):
    image = np.zeros((30, 40, 3), np.uint8)
    image[..., 0], image[..., 1] = np.arange(40), np.arange(30)[:, None]  # the sensor's columns and rows
    view = ViewMaker(known(Optics((40, 30), turn_degrees=turn, flipped=flipped), **measured)).view(image, (0, 0))
    steps = view.image[(0, 1), (1, 0)].astype(int) - view.image[0, 0]
    along_columns, along_rows = steps[:, 0], steps[:, 1]
    lens, deviations, _ = view.lens
    assert lens[3:] == pytest.approx((0.486 if measured else 0.45) * along_rows, abs=0.001)
    assert lens[1:3] == pytest.approx((0.02 if measured else 0) * along_columns)
    assert np.argmax(deviations[3:]) == np.abs(along_rows).argmax()
    assert (max(deviations[1:3]) < 0.005) == bool(measured)


def test_an_axis_that_runs_backwards_is_not_taken_for_a_mirror():
    calibration, image = Calibration(frame_size=(4, 2), matrix=((4, 0), (0, 4))), np.arange(24, dtype=np.uint8)
    view = ViewMaker(calibration, ["y"]).view(image.reshape(2, 4, 3).copy(), (0, 0))
    assert np.array_equal(view.image.ravel(), image)


def test_hints_wait_while_the_backlash_is_taken_up():
    maker = ViewMaker(Calibration(frame_size=(4, 2), matrix=((1, 0), (0, -1)), backlash_mm=(1, 0)))
    hints = [maker.view(np.zeros((2, 4, 3), np.uint8), (x, 0)).stage_hint[0] for x in (0, 5, 4.5, 4, 3)]
    assert hints == [0, 4.5, 4.5, 4.5, 3.5]
