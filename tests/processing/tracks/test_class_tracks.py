from hypothesis import given
from hypothesis import strategies as st

from rig.processing.tracks.class_tracks import MAX_TRACKS, ClassTracker, IntensityClass


def follow(*frames):
    tracker = ClassTracker()
    return [tracker.follow([IntensityClass(*found) for found in frame]) for frame in frames], tracker


def test_a_track_follows_a_migrating_peak():
    numbers, _ = follow(*([(30, 0.5), (level, 0.1)] for level in range(100, 240, 15)))
    assert all(frame == [0, 1] for frame in numbers)


def test_tracks_start_and_end_in_mid_scan():
    numbers, tracker = follow([(40, 0.3)], [(40, 0.3), (240, 0.01)], [(238, 0.02)], [(236, 0.02)])
    assert numbers == [[0], [0, 1], [1], [1]]
    assert [(track.frame_count, track.last_frame) for track in tracker.tracks] == [(2, 1), (3, 3)]


def test_pixel_counts_decide_between_two_equally_near_intensities():
    assert follow([(100, 0.4), (120, 0.02)], [(110, 0.03)])[0][1] == [1]
    assert follow([(100, 0.4), (120, 0.02)], [(110, 0.38)])[0][1] == [0]


def test_a_class_that_comes_back_takes_up_its_old_track():
    assert follow([(40, 0.3), (240, 0.01)], [(40, 0.3)], [(40, 0.3), (244, 0.01)])[0][2] == [0, 1]


@given(st.lists(st.lists(st.tuples(st.integers(0, 255), st.floats(0, 1)), max_size=15), max_size=12))
def test_no_two_classes_of_a_frame_share_a_track_and_tracks_are_bounded(frames):
    for numbers, classes in zip(follow(*frames)[0], frames, strict=True):
        assert len(set(numbers)) == len(classes)
        assert all(number < MAX_TRACKS for number in numbers)
