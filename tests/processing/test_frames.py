"""Each class that hands frames to kernels refuses one that would take them out of bounds."""

import numpy as np
import pytest

from rig.errors import InputError
from rig.pipeline.frame_correction import ViewMaker
from rig.processing.fusion.mapping import Mapper
from rig.processing.methods.fusion import FusionMethod
from rig.processing.methods.tracks import TracksMethod
from rig.processing.mosaic.geometry import Pose
from rig.processing.registration.tracker import Tracker
from rig.processing.tracks.classifier import Classifier
from rig.processing.tracks.motion import TrackMotion
from rig.processing.tracks.or_images import OrImages
from rig.processing.tracks.requantise import Requantiser
from rig.processing.view import View
from rig.storage.calibration import Calibration

SIZE = 1920, 1080
CALIBRATION = Calibration(frame_size=(20, 10), matrix=((4, 0), (0, -4)), flat_field=(0,) * 6)
TAKERS = {
    "Classifier": lambda image: Classifier(*SIZE).classify(image),
    "Tracker": lambda image: Tracker(*SIZE).place(View(image)),
    "Mapper": lambda image: Mapper(*SIZE).push(View(image)),
    "FusionMethod": lambda image: FusionMethod(*SIZE).push(View(image)),
    "TracksMethod": lambda image: TracksMethod(*SIZE).push(View(image)),
}
WRONG = [((480, 640, 3), np.uint8), ((1080, 1920), np.uint8), ((1080, 1920, 4), np.uint8), ((1080, 1920, 3), float)]


def classified(width, height):
    return Classifier(width, height).classify(np.zeros((height, width, 3), np.uint8))


@pytest.mark.parametrize("taker", TAKERS)
@pytest.mark.parametrize(("shape", "element"), WRONG)
def test_a_wrong_frame_is_refused(taker, shape, element):
    with pytest.raises(InputError):
        TAKERS[taker](np.zeros(shape, element))


def test_so_is_whatever_was_made_from_one():
    motion = TrackMotion()
    motion.place(classified(200, 100), None)
    for call in (
        lambda: motion.place(classified(20, 10), None),
        lambda: OrImages(20).add(classified(200, 100), Pose(0, 0)),
        lambda: Classifier(20, 10).classify_codes(classified(200, 100).codes),
        lambda: Requantiser(8).levels(np.ones(64, np.int32), 1.0),
        lambda: ViewMaker(CALIBRATION).view(np.zeros((20, 10, 3), np.uint8), (0, 0)),
    ):
        with pytest.raises(InputError):
            call()
