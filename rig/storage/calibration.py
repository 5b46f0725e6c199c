"""What is known of how the camera sits on the stage."""

from pathlib import Path
from typing import Annotated, TypeAlias

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PositiveFloat, field_validator

from rig.arrays import Point
from rig.disk.durable import read_versioned, write_whole
from rig.storage.settings import Settings

FORMAT_VERSION = 2  # of a calibration, and of the scans that hold one
TYPICAL_DELAY = 0.04

# Whatever format was read, the present one is written.
FormatVersion: TypeAlias = Annotated[int, AfterValidator(lambda _: FORMAT_VERSION)]
Keystone: TypeAlias = Annotated[float, Field(gt=-0.5, lt=0.5)]


class Highlight(BaseModel):
    """With the camera at `p`, the lamp's reflection lies on the cover at `offset_mm + follow * p`, axis by axis.

    A place on the cover is where the stage is when the middle of the picture shows it.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    offset_mm: Point
    follow: tuple[PositiveFloat, PositiveFloat]  # 1 where the lamp keeps its place beside the camera
    radius_mm: Point  # along X and Y, within which gilt lights up

    @field_validator("follow", mode="before")
    @classmethod
    def _for_each_axis(cls, follow: object) -> object:
        """Format 1 has one figure for both."""
        return (follow, follow) if isinstance(follow, int | float) else follow


class Calibration(BaseModel):
    """Only the first two are needed; a scan measures those for itself."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format_version: FormatVersion = FORMAT_VERSION
    frame_size: tuple[int, int]
    # Rows: how far the camera moves right and down its own picture, in pixels, per millimetre of X and Y.
    matrix: tuple[Point, Point]
    backlash_mm: Point = (0.0, 0.0)
    delay_s: float = TYPICAL_DELAY
    # A pixel at radius r (1 in a corner) shows what belongs at r * (1 + distortion * r^2).
    distortion: float = 0.0
    # The lean: by what share it magnifies the picture half a diagonal to the right of the middle, and below it.
    keystone: tuple[Keystone, Keystone] | None = None
    readout_s: float | None = Field(default=None, gt=-1, lt=1)  # the rolling shutter, from the first row to the last
    frame_rate: PositiveFloat | None = None
    # Weights of x, y, x^2, xy, y^2 and r^4 in the logarithm of the picture's brightness.
    flat_field: tuple[float, float, float, float, float, float] | None = None
    highlight: Highlight | None = None
    residual_px: float | None = None
    height_mm: PositiveFloat | None = None  # of the lens over the bed, where the settings give it
    focal_length: PositiveFloat | None = None  # in half diagonals, from that height

    @property
    def pixels_per_mm(self) -> float:
        (a, b), (c, d) = self.matrix
        return abs(a * d - b * c) ** 0.5

    @field_validator("matrix")
    @classmethod
    def _invertible(cls, matrix: tuple[Point, Point]) -> tuple[Point, Point]:
        if abs(matrix[0][0] * matrix[1][1] - matrix[0][1] * matrix[1][0]) < 1e-3:
            raise ValueError("the matrix has no inverse")
        return matrix


def calibration_path(settings: Settings) -> Path:
    """Beside the settings. The simulator has its own, so that trying it never spoils the real rig's."""
    kind = "simulated-calibration" if settings.simulator.enabled else "calibration"
    return settings.path.with_suffix(f".{kind}.json")


def load_calibration(settings: Settings) -> Calibration | None:
    path = calibration_path(settings)
    return read_versioned(path, Calibration, "Run `rig calibrate` again.") if path.exists() else None


def save_calibration(settings: Settings, calibration: Calibration) -> None:
    write_whole(calibration_path(settings), calibration.model_dump_json(indent=2).encode())
