import numpy as np
import pytest

from rig.hardware.simulated.book import Book
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.processing.methods.fusion import FusionMethod
from rig.scanning.correction import ViewMaker
from rig.storage.calibration import Calibration


@pytest.mark.parametrize("distortion", [0.028, 0.06], ids=["left to fusion", "remapped first"])
def test_the_mosaic_has_the_scale_that_is_claimed_for_it_whatever_the_lens(distortion):
    optics = Optics(distortion=distortion)
    renderer, method = Renderer(Book(material="leather"), optics), FusionMethod(640, 480)
    maker = ViewMaker(Calibration(frame_size=(640, 480), matrix=optics.matrix.tolist(), distortion=distortion))
    for y in range(-30, 31, 3):
        placement = method.push(maker.view(renderer.render((0, y)), (0, y)))
    assert (placement.x, placement.y) == pytest.approx(np.dot(maker.matrix, (0, 60)), abs=0.5)
