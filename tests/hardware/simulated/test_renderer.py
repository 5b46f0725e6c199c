import cv2
import numpy as np
import pytest
from skimage.registration import phase_cross_correlation

from rig.errors import InputError
from rig.hardware.simulated.book import Book
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.hardware.simulated.surface import make_surface

SMALL = (320, 240)


@pytest.mark.parametrize("mounting", [{}, {"flipped": True, "turn_degrees": 7}])
def test_the_picture_moves_as_the_matrix_says(mounting):
    renderer = Renderer(Book(), Optics(SMALL, **mounting))
    before, after = (renderer.render(camera)[40:200, 80:240, 1] for camera in ((0, 20), (3, 25)))
    shift = phase_cross_correlation(before, after, upsample_factor=20)[0][::-1]
    assert shift == pytest.approx(renderer.optics.matrix @ (3, 5), abs=0.2)


def test_gilt_is_blown_out_in_the_highlight_and_dark_away_from_it():
    renderer = Renderer(Book(skew_degrees=0), Optics(SMALL, lamp="carriage"))
    rule = renderer.render((0, 0))[:, 51:53, 2].max(axis=1)  # the gilt line down the left side
    assert rule.max() > 200
    assert rule[:10].max() < 0.55 * rule.max()


def test_the_seed_and_the_text_decide_the_book():
    first, again, other = (make_surface(Book(seed, text), 2) for seed, text in ((1, ("A",)), (1, ("A",)), (1, ("W",))))
    assert np.array_equal(first.matt, again.matt)
    assert not np.array_equal(first.gilt, other.gilt)


def test_the_golden_parts_of_a_picture_shine(tmp_path):
    picture = np.full((180, 120, 3), (90, 40, 30), np.uint8)
    picture[50:60, 20:100] = (70, 180, 220)
    cv2.imwrite(str(tmp_path / "cover.png"), picture)
    gilt = make_surface(Book(image=tmp_path / "cover.png"), 1).gilt
    assert np.array_equal(gilt > 0, picture[..., 2] > 200)
    with pytest.raises(InputError):
        make_surface(Book(image=tmp_path / "missing.png"), 1)
