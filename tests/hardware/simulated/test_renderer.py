from dataclasses import replace

import cv2
import numpy as np
import pytest
from skimage.registration import phase_cross_correlation

from rig.errors import InputError
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.hardware.simulated.surface import make_surface

SMALL = (320, 240)
DOTS_MM = np.array([(x, y) for x in (-57, -20, 45) for y in (-35, 0, 30)])  # rightward and down from the middle


@pytest.fixture(scope="module")
def dotted(tmp_path_factory):
    """A grey cover of 120 by 180 mm with black dots."""
    picture = np.full((1800, 1200, 3), 200, np.uint8)
    for dot in DOTS_MM:
        cv2.circle(picture, 20 * np.add(dot, (60, 90)) - 1, 20, (0, 0, 0), -1, cv2.LINE_AA, shift=1)
    path = tmp_path_factory.mktemp("covers") / "dotted.png"
    cv2.imwrite(str(path), picture)
    return SimulatedBook(image=path, skew_degrees=0)


def dot_near(frame, pixel):
    column, row = np.rint(pixel).astype(int)
    patch = frame[row - 7 : row + 8, column - 7 : column + 8, 1].astype(np.float32)
    dark = cv2.moments(np.maximum(0.8 * np.median(patch) - patch, 0))
    return np.array([column - 7 + dark["m10"] / dark["m00"], row - 7 + dark["m01"] / dark["m00"]])


def seen_by_opencv(points, camera, optics):
    """For a camera that is not turned. OpenCV's distortion runs the other way, so it agrees only to first order."""
    focal, centre = (
        optics.height_mm * optics.frame_size[0] / optics.field_width_mm,
        np.subtract(optics.frame_size, 1) / 2,
    )
    toward_x, toward_y = np.radians(optics.lean_degrees)
    to_bed = cv2.Rodrigues(np.array([0, -toward_x, 0]))[0] @ cv2.Rodrigues(np.array([np.pi + toward_y, 0, 0]))[0]
    lens = np.array([[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]])
    bend = np.array([-optics.distortion * focal**2 / (centre**2).sum(), 0, 0, 0])
    place = -to_bed.T @ (*camera, optics.height_mm)
    return cv2.projectPoints(np.array(points, float), cv2.Rodrigues(to_bed.T)[0], place, lens, bend)[0][:, 0]


@pytest.mark.parametrize("mounting", [{}, {"flipped": True, "turn_degrees": 7}])
def test_the_picture_moves_as_the_matrix_says(mounting):
    renderer = Renderer(SimulatedBook(), Optics(SMALL, **mounting))
    before, after = (renderer.render(camera)[40:200, 80:240, 1] for camera in ((0, 20), (3, 25)))
    shift = phase_cross_correlation(before, after, upsample_factor=20)[0][::-1]
    assert shift == pytest.approx(renderer.optics.matrix @ (3, 5), abs=0.2)


def test_gilt_is_blown_out_in_the_highlight_and_dark_away_from_it():
    renderer = Renderer(SimulatedBook(skew_degrees=0), Optics(SMALL, lamp="carriage"))
    rule = renderer.render((0, 0))[:, 51:53, 2].max(axis=1)  # the gilt line down the left side
    assert rule.max() > 200
    assert rule[:10].max() < 0.55 * rule.max()


def test_the_seed_and_the_text_decide_the_book():
    first, again, other = (
        make_surface(SimulatedBook(seed, text), 2) for seed, text in ((1, ("A",)), (1, ("A",)), (1, ("W",)))
    )
    assert np.array_equal(first.matt, again.matt)
    assert not np.array_equal(first.gilt, other.gilt)


def test_the_golden_parts_of_a_picture_shine(tmp_path):
    picture = np.full((180, 120, 3), (90, 40, 30), np.uint8)
    picture[50:60, 20:100] = (70, 180, 220)
    cv2.imwrite(str(tmp_path / "cover.png"), picture)
    gilt = make_surface(SimulatedBook(image=tmp_path / "cover.png"), 1).gilt
    assert np.array_equal(gilt > 0, picture[..., 2] > 200)
    with pytest.raises(InputError):
        make_surface(SimulatedBook(image=tmp_path / "missing.png"), 1)


def test_points_of_a_sloping_bowed_board_land_where_opencv_projects_them(dotted):
    shape = {"thickness_mm": 35, "slope_degrees": (3, -1), "bow_mm": (2, 1), "skew_degrees": 4, "offset_mm": (5, -8)}
    optics = Optics(field_width_mm=200, height_mm=250, lean_degrees=(5, -4), distortion=0.02)
    renderer, camera = Renderer(replace(dotted, **shape), optics), (-12, 6)
    u, v = DOTS_MM.T * [[1], [-1]]
    place = (u + 1j * v) * np.exp(1j * np.radians(4)) + (5 - 8j)
    height = 35 + u * np.tan(np.radians(3)) - v * np.tan(np.radians(1)) - 2 * (u / 60) ** 2 - (v / 90) ** 2
    points = np.column_stack([place.real, place.imag, height])
    expected, frame = seen_by_opencv(points, camera, optics), renderer.render(camera)
    assert np.array([dot_near(frame, pixel) for pixel in expected]) == pytest.approx(expected, abs=0.2)
    assert renderer.truth.cover_points(DOTS_MM) == pytest.approx(points, abs=0.01)
    assert optics.project(points, camera) == pytest.approx(expected, abs=0.1)


def test_the_edge_of_a_sheet_on_the_bed_moves_by_fractions_of_a_pixel():
    optics = Optics(SMALL, lean_degrees=(0, 5), vignetting=0)
    renderer = Renderer(SimulatedBook(skew_degrees=0, grain=0), optics)
    for y in np.arange(75, 75.5, 0.1):
        strip = (renderer.render((0, y))[:, 150:170, 2].mean(axis=1) / 255) ** 2.2
        edge = seen_by_opencv([(0, 90, 0)], (0, y), optics)[0, 1]
        near = strip[round(edge) - 5 : round(edge) + 6]
        bed_rows = ((near - near[-1]) / (near[0] - near[-1])).sum()
        assert round(edge) - 5.5 + bed_rows == pytest.approx(edge, abs=0.25)


@pytest.mark.parametrize("thickness", [15, 40])
def test_the_cover_slides_faster_than_the_bed_by_its_thickness(thickness):
    renderer = Renderer(
        SimulatedBook(thickness_mm=thickness, size_mm=(70, 180), grain=3), Optics(bed="wood", vignetting=0)
    )
    before, after = (renderer.render((x, 0))[140:340, :, 0] for x in (0, 4))
    bed, cover = (
        phase_cross_correlation(*(frame[:, part] * np.hanning(128) for frame in (before, after)), upsample_factor=20)[0]
        for part in (np.s_[:128], np.s_[256:384])
    )
    assert bed[1] == pytest.approx(16, abs=0.15)
    assert cover[1] == pytest.approx(16 * 220 / (220 - thickness), abs=0.15)
    assert renderer.truth.pixels_per_mm == pytest.approx(4 * 220 / (220 - thickness))


@pytest.mark.parametrize("speed", [-40, 80])
def test_the_rolling_shutter_shears_by_the_speed(speed, dotted):
    frame = Renderer(dotted, Optics(readout_s=0.03)).render((0, 0), velocity=(speed, 0))
    for x, y in DOTS_MM[3:]:
        row = 239.5 + 4 * y
        expected = (319.5 + 4 * (x - speed * 0.03 * (row / 479 - 0.5)), row)
        assert dot_near(frame, expected) == pytest.approx(expected, abs=0.15)


def test_only_a_moving_carriage_shakes(dotted):
    renderer = Renderer(dotted, Optics(shake_mm=0.3))
    assert renderer.shake(np.arange(0, 30, 0.01), (0, 30)).std(axis=0) == pytest.approx(0.3, rel=0.1)
    still, moving = (dot_near(renderer.render((-20, 0), velocity=(0, speed), time=1), (320, 240)) for speed in (0, 30))
    assert still == pytest.approx((319.5, 239.5), abs=0.1)
    assert still - moving == pytest.approx(renderer.shake(1, (0, 30)) * (4, -4), abs=0.15)


def test_flicker_makes_bands_that_roll_and_that_a_whole_cycle_of_exposure_removes():
    renderer = Renderer(SimulatedBook(), Optics(SMALL, readout_s=0.03, flicker=0.2, vignetting=0, lamp="carriage"))

    def three_bands(**when):
        return np.fft.rfft(renderer.render((300, 0), **when).mean(axis=(1, 2)))[3] / 120

    assert abs(three_bands()) == pytest.approx(160 * 0.2 * 2 / np.pi / 2.2, rel=0.15)
    assert np.angle(three_bands(time=0.0025) / three_bands()) == pytest.approx(np.pi / 2, abs=0.15)
    assert abs(three_bands(exposure=0.01)) < 0.5


@pytest.mark.parametrize(("lamp", "slope"), [("room", 0), ("room", 2), ("carriage", -2)])
def test_the_highlight_obeys_the_law_of_reflection(lamp, slope):
    book = SimulatedBook(
        material="leather", colour="black", grain=0, skew_degrees=0, thickness_mm=30, slope_degrees=(0, slope)
    )
    optics = Optics(SMALL, lamp=lamp, lamp_height_mm=500, lamp_size_mm=(300, 30), lamp_offset_mm=(0, -40), vignetting=0)
    eye, source = np.array([0, -25, 220]), np.array([0, -65 if lamp == "carriage" else -40, 500])
    normal, middle = np.array([0, -np.sin(np.radians(slope)), np.cos(np.radians(slope))]), np.array([0, 0, 30])
    mirrored = source - 2 * normal * (normal @ (source - middle))
    point = eye + (mirrored - eye) * (normal @ (middle - eye)) / (normal @ (mirrored - eye))
    sheen = np.median(Renderer(book, optics).render((0, -25))[:, 110:210, 0], axis=1)
    bright_rows = np.flatnonzero(cv2.medianBlur(sheen.astype(np.uint8), 9) > 0.75 * sheen.max())
    assert bright_rows.mean() == pytest.approx(seen_by_opencv([point], eye[:2], optics)[0, 1], abs=6)


@pytest.mark.parametrize(("camera", "twin"), [((0, -25), "carriage"), ((25, 0), "room")])
def test_over_a_moving_bed_a_room_lamp_follows_the_camera_in_y_alone(camera, twin):
    book = SimulatedBook(skew_degrees=30, thickness_mm=30, offset_mm=np.multiply(camera, 0.2).tolist())
    on_bed, other = (Optics(SMALL, **changes) for changes in ({"moving_bed": True}, {"lamp": twin}))
    assert cv2.absdiff(*(Renderer(book, optics).render(camera) for optics in (on_bed, other))).mean() < 0.05


def test_from_beyond_its_edge_a_book_shows_its_pages_and_its_shadow():
    optics = Optics(SMALL, lamp_offset_mm=(0, -300), vignetting=0)
    frame = Renderer(SimulatedBook(thickness_mm=40, skew_degrees=0), optics).render((0, 135))
    rows = seen_by_opencv([(0, 90, 20), (0, 97, 0), (0, 160, 0)], (0, 135), optics)[:, 1].astype(int)
    pages, shadow, bed = frame[rows, 150:170].mean(axis=1)
    assert pages[2] > pages[0] + 20
    assert np.ptp(shadow) < 5
    assert shadow[1] < 0.7 * bed[1]


def test_a_spine_on_its_own_is_round_and_has_its_title_along_it():
    truth = Renderer(SimulatedBook(size_mm=(12, 190), thickness_mm=30), Optics(SMALL)).truth
    edge, shoulder, crest = truth.cover_points(np.array([(-6, 0), (3, 0), (0, 0)]))[:, 2]
    assert edge + 2 < shoulder < crest == pytest.approx(30)
    rows, columns = np.nonzero(truth.gilt(4)[100:-100])
    assert np.ptp(rows) > 4 * 60
    assert 4 * 3 < np.ptp(columns) < 4 * 9


def test_even_light_gives_back_a_photograph_whose_ground_is_gold(tmp_path):
    picture = np.full((180, 120, 3), (70, 170, 210), np.uint8)
    picture[50:90, 20:100] = (40, 30, 130)
    cv2.imwrite(str(tmp_path / "cover.png"), picture)
    truth = Renderer(SimulatedBook(image=tmp_path / "cover.png"), Optics(SMALL)).truth
    assert np.percentile(cv2.absdiff(truth.picture(1), picture), 95) <= 1
    assert np.array_equal(truth.gilt(1) > 0, picture[..., 2] > 200)


def test_the_lens_is_softer_in_the_corners(dotted):
    renderer = Renderer(dotted, Optics(softness_pixels=(0.5, 3), blur_pixels=0))
    middle, corner = (renderer.render((-20 + x, y))[:, :, 1].astype(int) for x, y in ((0, 0), (70, -50)))
    assert middle[235:245, 315:325].min() + 50 < corner[35:45, 35:45].min()


def test_a_book_must_fit_under_the_camera():
    with pytest.raises(InputError, match="does not fit"):
        Renderer(SimulatedBook(thickness_mm=220), Optics())
