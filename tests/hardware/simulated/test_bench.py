"""The bench that the settings describe, and those that stored scans describe."""

import csv
import json
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from skimage.registration import phase_cross_correlation

from benchmarks.rendered import RenderedScan
from benchmarks.rigs import random_rig
from rig.hardware.simulated.book import SimulatedBook
from rig.hardware.simulated.renderer import Optics, Renderer
from rig.scanning.devices import simulated_bench
from rig.scanning.scan import _settings_to_resume
from rig.storage.settings import Settings
from rig.storage.simulator_settings import IDEAL_BENCH, SimulatorSettings

# fmt: off
FIRST_KEYS = {
    "enabled", "firmware", "real_time", "faults", "seed", "text", "image", "material", "size_mm", "with_spine", "wear",
    "lamp", "turn_degrees", "flipped", "delay_ms", "distortion",
}
# fmt: on


def resumed(stored, settings=None):
    return _settings_to_resume(SimpleNamespace(manifest=SimpleNamespace(settings=stored)), settings or Settings())


def share_that_differs(stored, drawn):
    """As resuming judges it, but forgiving a shift of one pixel and not two, and no change of exposure."""
    stored, drawn = (cv2.GaussianBlur(image, (0, 0), 1) for image in (stored, drawn))
    beyond = np.maximum(cv2.subtract(drawn, cv2.dilate(stored, None)), cv2.subtract(cv2.erode(stored, None), drawn))
    return (beyond.max(axis=2) > 22).mean()


def test_the_ideal_bench_is_what_the_dataclasses_default_to():
    assert set(IDEAL_BENCH) == set(SimulatorSettings.model_fields) - FIRST_KEYS
    assert simulated_bench(Settings().changed("simulator", **IDEAL_BENCH)) == (SimulatedBook(), Optics())


def test_the_default_bench_is_a_built_rig_that_spans_160_mm_of_the_cover():
    book, optics = simulated_bench(Settings())
    assert all((book.thickness_mm, *book.slope_degrees, *book.bow_mm, *optics.lean_degrees, optics.readout_s))
    assert 640 / Renderer(book, optics).truth.pixels_per_mm == pytest.approx(160, abs=1)


def test_a_scan_stored_without_a_rig_is_of_the_same_flat_book():
    """The frame was drawn by release 3aa7361."""
    bench = {"seed": 3, "material": "leather", "size_mm": [100, 150], "with_spine": True, "wear": 0.1}
    stored = {"simulator": {**bench, "lamp": "carriage"}, "scan": {}, "camera": {"frame_size": [480, 360]}}
    drawn = Renderer(*simulated_bench(resumed(stored))).render((0, 35))
    assert share_that_differs(cv2.imread(str(Path(__file__).parent / "data" / "flat_bench.jpg")), drawn) < 0.001


def test_a_released_scan_is_drawn_again(shared):
    folder = shared / "releases" / "3aa7361" / "library" / "0412"
    renderer = Renderer(*simulated_bench(resumed(json.loads((folder / "scan.json").read_text())["settings"])))
    middle = 149  # in the stage's coordinates, which start 1 mm from the switches
    for frame in list(csv.DictReader((folder / "frames.csv").read_text().splitlines()))[:136:15]:
        drawn = renderer.render((float(frame["x_mm"]) - middle, float(frame["y_mm"]) - middle))
        assert share_that_differs(cv2.imread(str(folder / "frames" / frame["file"])), drawn) < 0.001


def test_resuming_takes_nothing_of_the_bench_from_the_present_settings():
    then = Settings().changed("simulator", enabled=True, real_time=False)
    now = random_rig(1).changed("simulator", image=Path("other.png"))
    assert resumed(then.model_dump(mode="json"), now).simulator == then.simulator


def test_random_rigs_are_valid_repeatable_and_varied():
    rigs = [random_rig(seed).simulator for seed in range(60)]
    assert rigs[7] == random_rig(7).simulator
    assert len({(rig.bed, rig.lamp) for rig in rigs}) == 8
    assert any((rig.bed, rig.colour) == ("black-card", "black") for rig in rigs)
    assert 4.5 < np.abs([rig.lean_degrees for rig in rigs]).max() <= 5


def test_a_rendered_scan_moves_as_its_truth_says():
    scan = RenderedScan.of(random_rig(4), 20)
    frames = [frame[176:304, 256:384, 0] * np.outer(*[np.hanning(128)] * 2) for frame in scan.frames()]
    middle = len(frames) // 2
    shift = phase_cross_correlation(frames[middle], frames[middle + 1], upsample_factor=20)[0][::-1]
    # The rolling shutter stretches each frame by up to 3%.
    assert shift == pytest.approx(scan.motion[middle + 1] - scan.motion[middle], rel=0.04, abs=0.2)
