"""How close calibration comes to the truth, on random simulated rigs with any firmware and mounting.

./run python -m benchmarks.calibration [COUNT [FIRST_SEED]]
"""

import sys

import numpy as np

from benchmarks.rigs import random_rig
from rig.errors import RigError
from rig.hardware.simulated.renderer import Renderer
from rig.hardware.simulated.stage import BACKLASH_MM, TRAVEL
from rig.hardware.simulated.truth import Truth
from rig.pipeline.frame_correction import flat_field_terms, lean_of, residual_turn_degrees
from rig.scanning.devices import open_rig, simulated_bench
from rig.scanning.setup.calibrate import calibrate
from rig.storage.calibration import Calibration, Highlight
from rig.storage.settings import Settings

FIRMWARES = ("grbl", "grblhal", "marlin")
CORNERS = np.array([(0.8, 0.6), (-0.8, 0.6), (0.8, -0.6), (-0.8, -0.6)])


def errors_of(calibration: Calibration, settings: Settings) -> dict[str, float]:
    """What calibration left out has no error."""
    bench, truth = settings.simulator, Renderer(*simulated_bench(settings)).truth
    matrix, backlash = np.array(calibration.matrix), BACKLASH_MM * ("backlash" in bench.faults)
    assert calibration.readout_s is not None
    errors = {
        "scale, %": 100 * abs(calibration.pixels_per_mm / truth.pixels_per_mm - 1),
        "turn, degrees": abs(residual_turn_degrees(matrix) - residual_turn_degrees(truth.matrix)),
        "lean, degrees": np.abs(lean_of(calibration)[0] - bench.lean_degrees).max(),
        "shutter, ms": abs(1000 * calibration.readout_s - bench.readout_ms),
        "delay, ms": abs(1000 * calibration.delay_s - bench.delay_ms),
        "backlash, mm": np.abs(np.subtract(calibration.backlash_mm, backlash)).max(),
        "distortion, %": 100 * abs(calibration.distortion - bench.distortion),
    }
    if calibration.highlight:
        errors["highlight, mm"] = _highlight_error(calibration.highlight, truth)
    if calibration.flat_field and bench.lamp == "room":  # a lamp on the carriage adds shading of its own
        corners = np.exp(flat_field_terms(CORNERS) @ calibration.flat_field)
        errors["corner brightness, %"] = 100 * np.abs(corners - (1 - bench.vignetting)).max()
    return errors


def _highlight_error(highlight: Highlight, truth: Truth) -> float:
    """Along Y, where it decides the overrun: at points near the book's two ends, which should then be lit."""
    optics, middle = truth.optics, np.array(TRAVEL) / 2
    sight = optics.sight((np.array(optics.frame_size) - 1) / 2)
    errors = []
    for down in np.array([-0.35, 0.35]) * truth.size_mm[1]:
        point, across, along = truth.cover_points(np.array([(0, down), (1, down), (0, down - 1)]))
        normal = np.cross(across - point, along - point)
        place = middle + point[:2] - sight * (optics.height_mm - point[2])
        camera = (place - highlight.offset_mm) / highlight.follow - middle
        ray = point - (*camera, optics.height_mm)
        mirrored = ray - 2 * (ray @ normal) / (normal @ normal) * normal
        lamp_distance = optics.lamp_height_mm - point[2]
        lamp_y = optics.lamp_offset_mm[1] + optics.lamp_follow[1] * camera[1]
        miss = point[1] + lamp_distance * mirrored[1] / mirrored[2] - lamp_y
        errors.append(abs(miss) * -ray[2] / (lamp_distance - ray[2]))
    return max(errors)


def main(count: int = 16, first_seed: int = 0) -> None:
    results = []
    for seed in range(first_seed, first_seed + count):
        settings = random_rig(seed)
        mounting = {"turn_degrees": settings.simulator.turn_degrees + 90 * (seed % 4), "flipped": seed % 8 >= 4}
        settings = settings.changed("simulator", firmware=FIRMWARES[seed % 3], faults=["backlash"], **mounting)
        try:
            with open_rig(settings) as rig:
                results.append(errors_of(calibrate(rig)[0], settings))
        except RigError as error:
            print(seed, error.cause, file=sys.stderr)
    print("| Error in | Rigs | Median | Worst |\n|---|---|---|---|")
    for name in dict.fromkeys(name for result in results for name in result):
        errors = [result[name] for result in results if name in result]
        print(f"| {name} | {len(errors)} | {np.median(errors):.2g} | {max(errors):.2g} |")
    print(f"\nRefused: {count - len(results)} of {count}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
