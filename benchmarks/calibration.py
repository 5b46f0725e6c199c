"""How close calibration comes to the truth, on simulated rigs whose camera is flipped, turned 7° and 80 ms late.

./run python -m benchmarks.calibration
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from rig.hardware.simulated.book import Book
from rig.hardware.simulated.renderer import Optics
from rig.hardware.simulated.stage import BACKLASH_MM, TRAVEL
from rig.scanning.correction import flat_field_terms, residual_turn_degrees
from rig.scanning.devices import open_rig
from rig.scanning.scan import scan
from rig.scanning.setup.calibrate import calibrate
from rig.storage.calibration import Calibration, save_calibration
from rig.storage.settings import Settings, load_settings

MOUNTING = {"flipped": True, "turn_degrees": 7, "delay_ms": 80, "distortion": 0.03, "faults": ["backlash"]}
CORNERS = np.array([(0.8, 0.6), (-0.8, 0.6), (0.8, -0.6), (-0.8, -0.6)])


def errors_of(calibration: Calibration, settings: Settings, backlash: float) -> dict[str, float]:
    bench = settings.simulator
    truth = Optics(lamp=bench.lamp, turn_degrees=bench.turn_degrees, flipped=bench.flipped)
    matrix, highlight = np.array(calibration.matrix), calibration.highlight
    assert highlight
    # The highlight is judged where it matters most: with the camera over the book's two ends.
    from_middle = np.array([(0, -90), (0, 90)])
    middle = np.array(TRAVEL) / 2
    measured = highlight.offset_mm + highlight.follow * (middle + from_middle)
    actual = middle + truth.highlight_offset_mm + truth.highlight_follow * from_middle
    corners = np.exp(flat_field_terms(CORNERS) @ calibration.flat_field)
    return {
        "scale, %": 100 * np.abs(np.linalg.norm(matrix, axis=0) / truth.pixels_per_mm - 1).max(),
        "turn, degrees": abs(residual_turn_degrees(matrix) - residual_turn_degrees(truth.matrix)),
        "delay, ms": abs(1000 * calibration.delay_s - bench.delay_ms),
        "backlash, mm": np.abs(np.subtract(calibration.backlash_mm, backlash)).max(),
        "distortion, %": 100 * abs(calibration.distortion - bench.distortion),
        "corner brightness, %": 100 * np.abs(corners - (1 - truth.vignetting)).max(),
        "highlight, mm": np.linalg.norm(measured - actual, axis=1).max(),
    }


def main() -> None:
    rigs = list(itertools.product(["grbl", "grblhal", "marlin"], ["cloth", "leather"], ["room", "carriage"]))
    results, titles_read = [], 0
    for seed, (firmware, material, lamp) in enumerate(rigs):
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "rig.toml").write_text("[simulator]\nenabled = true\nreal_time = false")
            bench = {"seed": seed, "firmware": firmware, "material": material, "lamp": lamp, **MOUNTING}
            settings = load_settings(Path(folder) / "rig.toml").changed("simulator", **bench)
            with open_rig(settings) as rig:
                calibration, _ = calibrate(rig)
            save_calibration(settings, calibration)
            results.append(errors_of(calibration, settings, BACKLASH_MM))
            another_book = settings.changed("simulator", seed=seed + 100)
            titles_read += scan(folder, settings=another_book).record.title == Book(seed + 100).wording[0]
    print("| Error in | Median | Worst |\n|---|---|---|")
    for name in results[0]:
        errors = [result[name] for result in results]
        print(f"| {name} | {np.median(errors):.2g} | {max(errors):.2g} |")
    print(f"\nTitles read exactly in a scan of another book: {titles_read} of {len(rigs)}")


if __name__ == "__main__":
    main()
