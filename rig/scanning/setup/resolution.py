"""What resolution a rig gives, beside what libraries ask for."""

import math

from rig.storage.calibration import Calibration
from rig.storage.provenance import MM_PER_INCH

TYPICAL_FIELD_MM = 160.0
FADGI_PPI = {2: 243, 3: 294, 4: 396}  # by stars, for bound volumes
_COMMON_FRAME_SIZES = ((1280, 720), (1920, 1080), (2560, 1440), (3840, 2160))


def assumed_calibration(frame_size: tuple[int, int], field_mm: float = TYPICAL_FIELD_MM) -> Calibration:
    scale = frame_size[0] / field_mm
    return Calibration(frame_size=frame_size, matrix=((scale, 0), (0, -scale)))


def ppi_of(calibration: Calibration) -> int:
    return round(calibration.pixels_per_mm * MM_PER_INCH)


def describe_resolution(calibration: Calibration) -> str:
    ppi = ppi_of(calibration)
    levels = "FADGI's 2, 3 and 4 stars need {}, {} and {}".format(*FADGI_PPI.values())
    stars = max((stars for stars, needed in FADGI_PPI.items() if ppi >= needed), default=None)
    return f"{ppi} ppi, enough for {f'{stars} stars' if stars else 'reading'}; {levels}."


def advise_on_resolution(calibration: Calibration) -> str:
    """What would reach the next level. Empty at the highest."""
    wanted = next((needed for needed in FADGI_PPI.values() if ppi_of(calibration) < needed), None)
    if wanted is None:
        return ""
    width, ppi = calibration.frame_size[0], calibration.pixels_per_mm * MM_PER_INCH
    lower = f"lower the camera until it sees {math.floor(width * MM_PER_INCH / wanted)} mm across"
    larger = next((size for size in _COMMON_FRAME_SIZES if ppi * size[0] / width >= wanted), None)
    if larger is None:
        return f"For {wanted}, {lower}."
    return f"For {wanted}, set camera.frame_size to {list(larger)} (about {ppi * larger[0] / width:.0f}), or {lower}."
