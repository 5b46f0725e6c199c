import numpy as np
import pytest

from benchmarks.calibration import errors_of
from rig.errors import CalibrationError
from rig.hardware.simulated.book import Book
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.scanning.correction import Corrector, ViewMaker
from rig.scanning.devices import open_rig
from rig.scanning.scan import scan
from rig.scanning.setup.calibrate import calibrate
from rig.scanning.setup.calibration_fit import Still, fit_geometry, fit_highlight
from rig.scanning.setup.probing import turn_between
from rig.storage.calibration import Calibration, load_calibration, save_calibration
from rig.storage.settings import load_settings

SMALL = (320, 240)


def known(optics, **more):
    return Calibration(frame_size=optics.frame_size, matrix=optics.matrix.tolist(), **more)


def test_a_camera_flipped_turned_and_late_is_calibrated_and_the_scan_reads(tmp_path):
    (tmp_path / "rig.toml").write_text(
        """[simulator]
        enabled = true
        real_time = false
        flipped = true
        turn_degrees = 7
        delay_ms = 80
        distortion = 0.03
        faults = ["backlash"]
        size_mm = [110, 150]
        text = ["NORTH AND SOUTH", "ELIZABETH GASKELL"]"""
    )
    settings = load_settings(tmp_path / "rig.toml")
    with open_rig(settings) as rig:
        calibration, notices = calibrate(rig)
    errors = errors_of(calibration, settings, backlash=0.4)
    limits = {"scale, %": 0.5, "turn, degrees": 0.1, "delay, ms": 8, "backlash, mm": 0.05, "distortion, %": 0.3}
    limits |= {"corner brightness, %": 5, "highlight, mm": 12}
    assert {name: error for name, error in errors.items() if error > limits[name]} == {}
    assert notices == []

    save_calibration(settings, calibration)
    assert load_calibration(settings) == calibration
    assert load_calibration(settings.changed("simulator", enabled=False)) is None
    record = scan(tmp_path, "book", settings=settings).record
    assert (record.title, list(record.authors)) == ("NORTH AND SOUTH", ["ELIZABETH GASKELL"])


def stills_with(wobble_mm=0.0, **book):
    renderer, random = Renderer(Book(**book), Optics(SMALL)), np.random.default_rng(0)
    positions = np.array([(0, 0), (20, 0), (0, 20), (-20, -20), (20, -20), (-20, 10)], float)
    stills = [Still(renderer.render(tuple(p + random.normal(0, wobble_mm, 2))), p) for p in positions]
    return stills, known(renderer.optics)


def test_a_poor_fit_is_refused():
    stills, rough = stills_with(wobble_mm=0.6)
    with pytest.raises(CalibrationError, match="only to"):
        fit_geometry(stills[0], stills[1:], rough)


def test_a_bare_bed_is_refused():
    renderer = Renderer(Book(), Optics(SMALL))
    stills = [Still(renderer.render((400 + x, 400)), np.array([x, x / 2])) for x in (0, 10, 20)]
    with pytest.raises(CalibrationError, match="Too few"):
        fit_geometry(stills[0], stills[1:], known(renderer.optics))


def test_no_highlight_is_invented_for_a_cover_without_gilt():
    assert fit_highlight(*stills_with(wear=0.999)) is None


@pytest.mark.parametrize("turn", [0, 90, 180, 270])
@pytest.mark.parametrize("flipped", [False, True])
def test_any_mounting_is_corrected_to_the_same_upright_picture(turn, flipped):
    optics = Optics((200, 200), turn_degrees=turn, flipped=flipped, distortion=0.05)
    ideal = Renderer(Book(), Optics((200, 200), vignetting=0)).render((10, 30))
    flat_field = (0, 0, -0.12, 0, -0.12, -0.008)
    corrector = Corrector(known(optics, distortion=0.05, flat_field=flat_field))
    corrected = corrector.correct(Renderer(Book(), optics).render((10, 30)))
    assert np.abs(corrected.astype(int) - ideal).mean() < 3
    assert corrector.matrix == pytest.approx(np.diag([1.25, -1.25]))


def test_an_axis_that_runs_backwards_is_not_taken_for_a_mirror():
    calibration, image = Calibration(frame_size=(4, 2), matrix=((4, 0), (0, 4))), np.arange(24, dtype=np.uint8)
    assert np.array_equal(Corrector(calibration, ["y"]).correct(image.reshape(2, 4, 3)).ravel(), image)


def test_hints_wait_while_the_backlash_is_taken_up():
    maker = ViewMaker(Calibration(frame_size=(4, 2), matrix=((1, 0), (0, -1)), backlash_mm=(1, 0)))
    hints = [maker.view(np.zeros((2, 4, 3), np.uint8), (x, 0)).stage_hint[0] for x in (0, 5, 4.5, 4, 3)]
    assert hints == [0, 4.5, 4.5, 4.5, 3.5]


@pytest.mark.parametrize("turn", [0, 0.7])
def test_a_book_that_has_been_turned_is_noticed(turn):
    before, after = (Renderer(Book(skew_degrees=skew), Optics()).render((0, 20)) for skew in (1, 1 + turn))
    assert abs(turn_between(before, after)) == pytest.approx(turn, abs=0.15)
