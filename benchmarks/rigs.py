"""Rigs as people build them, and books to lay under them, drawn at random."""

import numpy as np

from rig.storage.settings import Settings

TITLES = [
    "THE VOYAGE OF THE BEAGLE",
    "THE MILL ON THE FLOSS",
    "A HISTORY OF BRITISH BIRDS",
    "ELEMENTS OF GEOLOGY",
    "THE STONES OF VENICE",
    "WUTHERING HEIGHTS",
    "POEMS AND BALLADS",
    "A MANUAL OF BOTANY",
    "THE NATURALIST IN NICARAGUA",
    "KIDNAPPED",
    "LECTURES ON SOUND",
    "THE LIFE OF NELSON",
    "Far from the Madding Crowd",
    "The Old Curiosity Shop",
    "Tales of a Traveller",
    "Essays and Sketches",
]
AUTHORS = [
    "CHARLES LYELL",
    "GEORGE ELIOT",
    "JOHN RUSKIN",
    "THOMAS HARDY",
    "MARY SOMERVILLE",
    "JOHN TYNDALL",
    "ROBERT SOUTHEY",
    "HARRIET MARTINEAU",
    "Washington Irving",
    "Margaret Oliphant",
]
PUBLISHERS = ["JOHN MURRAY", "MACMILLAN & CO", "CHATTO & WINDUS", "CHAPMAN & HALL", "HARPER & BROTHERS", "CASSELL & CO"]
COLOURS = ["black", "blue", "blue", "brown", "green", "green", "red", "red", "tan"]


def random_rig(seed: int) -> Settings:
    """A closed, stamped book under a webcam that sees 150 to 170 mm of it across, in simulated time."""
    random = np.random.default_rng([seed, 3])

    def between(low: float, high: float) -> float:
        return round(random.uniform(low, high), 3)

    def within(limit: float) -> float:
        return between(-limit, limit)

    def one_of(choices: list) -> object:
        return choices[random.integers(len(choices))]

    thickness, distance, width = between(15, 40), between(190, 280), between(95, 135)
    height = thickness + distance
    bed = one_of(["grey-card", "black-card", "wood", "mat"])
    material = one_of(["cloth", "cloth", "leather"])
    # A board slopes mostly from its spine to its fore-edge.
    slope, heading = within(3), np.radians(within(35))
    bow, bow_across = between(0, 2), between(0.4, 1)
    book = {
        "text": (one_of(TITLES), one_of(AUTHORS), one_of(PUBLISHERS)),
        "material": material,
        "colour": "black" if bed == "black-card" and random.random() < 0.5 else one_of(COLOURS),
        "grain": between(0, 0.2) if random.random() < 0.15 else between(0.6, 1.5),
        "roughness": between(0.15, 0.3) if material == "cloth" else between(0.08, 0.16),
        "wear": between(0.05, 0.25) if random.random() < 0.3 else 0.0,
        "size_mm": (width, round(width * between(1.4, 1.6), 1)),
        "skew_degrees": within(4),
        "offset_mm": (within(10), within(10)),
        "thickness_mm": thickness,
        "slope_degrees": (round(slope * np.cos(heading), 3), round(slope * np.sin(heading), 3)),
        "bow_mm": (round(bow * bow_across, 3), round(bow * (1 - bow_across), 3)),
        "rounding_mm": between(1, 5),
    }
    camera = {
        "camera_height_mm": round(height, 3),
        "field_width_mm": round(between(150, 170) * height / distance, 1),
        "lean_degrees": (within(5), within(5)),
        "turn_degrees": within(2),
        "distortion": between(0, 0.04),
        "vignetting": between(0.05, 0.2),
        "softness_px": (between(0.5, 0.8), between(0.9, 1.5)),
        "smoothing_px": 0.0,
        "sharpening": between(0.2, 0.8),
        "noise": between(1.2, 2.5),
        "jpeg_quality": int(random.integers(75, 93)),
        "readout_ms": between(15, 30),
        "delay_ms": between(20, 70),
        "shake_mm": between(0.02, 0.08),
    }
    rides = random.random() < 0.5
    lamp = {
        "lamp": "carriage" if rides else "room",
        "lamp_height_mm": round(height + within(20), 1) if rides else between(600, 1200),
        "lamp_size_mm": (between(150, 300), between(10, 30)) if rides else (between(550, 1200), between(30, 120)),
        "lamp_offset_mm": (within(15), within(45)) if rides else (within(80), within(150)),
        "flicker": between(0.03, 0.15) if random.random() < 0.5 else 0.0,
        "flicker_hz": one_of([100.0, 120.0]) + within(0.1),
    }
    return Settings().changed("simulator", enabled=True, real_time=False, seed=seed, bed=bed, **book, **camera, **lamp)
