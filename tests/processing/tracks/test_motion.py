import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rig.processing.mosaic.path import Fix
from rig.processing.tracks.classifier import Classifier
from rig.processing.tracks.motion import TrackMotion, mismatch

labels = arrays(np.uint8, (6, 7), elements=st.integers(0, 2))


def follow(frames):
    classifier, motion = Classifier(320, 240), TrackMotion()
    for frame in frames:
        motion.place(classifier.classify(frame), None)
    return motion.path


@given(labels, labels, st.integers(-8, 8), st.integers(-8, 8))
def test_mismatch_is_equation_8_over_the_overlap(key, current, centre_x, centre_y):
    surface = mismatch(key, current, centre_x, centre_y, 1)
    for row, column in np.ndindex(3, 3):
        shift_x, shift_y = centre_x + column - 1, centre_y + row - 1
        differs = [
            key[y + shift_y, x + shift_x] != current[y, x]
            for y, x in np.ndindex(6, 7)
            if 0 <= y + shift_y < 6 and 0 <= x + shift_x < 7
        ]
        assert surface[row, column] == pytest.approx(np.mean(differs) if differs else 1)


@pytest.mark.parametrize("step", [(0.3, 4.4), (-1.2, 13.7)])
def test_fractional_steps_do_not_add_up_to_drift_and_may_pass_five_pixels(photograph, step):
    truth = np.arange(30)[:, None] * step
    assert np.abs(follow(photograph(*point) for point in truth).positions() - truth).max() < 1


def test_an_unrelated_frame_is_lost(photograph):
    frames = [photograph(0, 0), photograph(0, 4), photograph(400, 400), photograph(0, 12)]
    assert follow(frames).fixes[2:] == [Fix.LOST, Fix.MEASURED]
