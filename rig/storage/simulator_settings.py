"""The [simulator] table: a controller, a rig and a book."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from firmware_protocol.profiles import ProfileName

MIN_CLEARANCE_MM = 50.0  # between the cover and the lens or the lamp
MAX_FIELD_OVER_HEIGHT = 2.0  # a view of 90 degrees

BookSide: TypeAlias = Annotated[float, Field(ge=5, le=500)]
Offset: TypeAlias = Annotated[float, Field(ge=-2000, le=2000)]
Lean: TypeAlias = Annotated[float, Field(ge=-15, le=15)]
Slope: TypeAlias = Annotated[float, Field(ge=-10, le=10)]
Bow: TypeAlias = Annotated[float, Field(ge=-5, le=5)]
LampSide: TypeAlias = Annotated[float, Field(ge=1, le=3000)]
Blur: TypeAlias = Annotated[float, Field(ge=0, le=10)]

# A flat sheet under a square camera. A stored scan that lacks one of these keys was made with this value.
IDEAL_BENCH: dict[str, Any] = {
    "colour": None,
    "grain": 1.0,
    "roughness": 0.06,
    "skew_degrees": 1.0,
    "offset_mm": (0.0, 0.0),
    "slope_degrees": (0.0, 0.0),
    "bow_mm": (0.0, 0.0),
    "rounding_mm": 0.0,
    "thickness_mm": 0.0,
    "bed": "grey-card",
    "moving_bed": False,
    "camera_height_mm": 220.0,
    "field_width_mm": 160.0,
    "lean_degrees": (0.0, 0.0),
    "lamp_height_mm": 880.0,
    "lamp_size_mm": (930.0, 130.0),
    "lamp_offset_mm": (20.0, -60.0),
    "flicker": 0.0,
    "flicker_hz": 100.0,
    "readout_ms": 0.0,
    "shake_mm": 0.0,
    "vignetting": 0.12,
    "softness_px": (0.0, 0.0),
    "smoothing_px": 0.55,
    "sharpening": 0.0,
    "noise": 1.6,
    "jpeg_quality": 0,
}


class SimulatorSettings(BaseModel):
    """The defaults are a rig as people build it, whose frame spans 160 mm of the cover."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, validate_default=True
    )

    enabled: bool = Field(default=False, description="Use the simulated bench, as --simulate does.")
    firmware: ProfileName = Field(default="grbl", description="The simulated controller.")
    real_time: bool = Field(default=True, description="If false, time passes as fast as the computer allows.")
    faults: tuple[str, ...] = Field(default=(), description='Such as "reset@9"; see `rig simulate --help`.')
    seed: int = Field(default=0, ge=0, description="Chooses the colour, grain, noise and stock wording.")

    camera_height_mm: float = Field(default=245.0, ge=60, le=2000, description="Of the lens above the bed.")
    field_width_mm: float = Field(default=178.0, ge=30, le=1000, description="How much of the bed a frame spans.")
    lean_degrees: tuple[Lean, Lean] = Field(
        default=(2.0, -2.0), description="How far the camera looks toward +X and toward +Y."
    )
    turn_degrees: float = Field(default=0.0, description="How far the camera is turned on its mount.")
    flipped: bool = Field(default=False, description="The camera mirrors its picture.")
    distortion: float = Field(default=0.0, ge=-0.2, le=0.2, description="Of the lens; barrel is positive.")
    vignetting: float = Field(
        default=0.12, ge=0, le=0.8, description="The share of their grey level that the corners lose."
    )
    softness_px: tuple[Blur, Blur] = Field(
        default=(0.6, 1.1), description="The lens's blur (sigma), in the middle and in a corner."
    )
    smoothing_px: Blur = Field(default=0.0, description="The camera's own blur (sigma) of its finished picture.")
    sharpening: float = Field(default=0.5, ge=0, le=3, description="The strength of the camera's unsharp mask.")
    noise: float = Field(default=1.6, ge=0.5, le=30, description="Of the sensor, in grey levels.")
    jpeg_quality: int = Field(default=85, ge=0, le=100, description="Of the camera's stream; 0 is uncompressed.")
    readout_ms: float = Field(default=25.0, ge=0, le=100, description="The rolling shutter, from first row to last.")
    delay_ms: float = Field(default=30.0, ge=0, le=500, description="How late the camera's frames are.")
    shake_mm: float = Field(default=0.04, ge=0, le=2, description="Of the moving carriage, RMS on each axis.")
    bed: Literal["grey-card", "black-card", "wood", "mat"] = Field(default="wood", description="What the book lies on.")
    moving_bed: bool = Field(
        default=False, description="Y moves the bed, so a lamp in the room keeps its place beside the camera in Y."
    )

    lamp: Literal["room", "carriage"] = Field(default="room", description="Where the lamp is fixed.")
    lamp_height_mm: Annotated[float, Field(ge=60, le=5000)] | None = Field(
        default=None,
        description="Above the bed. Left out, it is 900 in the room, and the camera's height on the carriage.",
    )
    lamp_size_mm: tuple[LampSide, LampSide] | None = Field(
        default=None,
        description="Along X and Y. Left out, it is [800, 60] in the room and [220, 20] on the carriage.",
    )
    lamp_offset_mm: tuple[Offset, Offset] | None = Field(
        default=None,
        description="Left out, it is [20, -60] from the middle of the travel in the room, "
        "and [0, -30] from the lens on the carriage.",
    )
    flicker: float = Field(
        default=0.05, ge=0, le=1, description="How far the light swings each way, as a share of its mean."
    )
    flicker_hz: float = Field(default=100.0, gt=0, le=100_000, description="Twice the mains frequency, for most lamps.")

    text: tuple[str, ...] = Field(default=(), max_length=3, description="Title, author and publisher.")
    image: Path | None = Field(default=None, description="A picture to use as the cover.")
    material: Literal["cloth", "leather"] = Field(default="cloth", description="The binding.")
    colour: Literal["black", "blue", "brown", "cream", "green", "red", "tan"] | None = Field(
        default=None, description="Of the binding. Left out, the seed chooses."
    )
    grain: float = Field(default=1.0, ge=0, le=4, description="How strong the binding's texture is; 0 is quite plain.")
    roughness: float = Field(
        default=0.15, ge=0.02, le=0.5, description="Of the binding. The rougher, the broader its sheen."
    )
    wear: float = Field(default=0.0, ge=0, lt=1, description="The share of the gilt that has rubbed off.")
    size_mm: tuple[BookSide, BookSide] = Field(
        default=(120.0, 180.0), description="The front board. Under 40 mm wide, it is a spine on its own."
    )
    with_spine: bool = Field(default=False, description="The book lies open, showing spine and front.")
    skew_degrees: float = Field(default=1.0, ge=-180, le=180, description="How far the book is turned anticlockwise.")
    offset_mm: tuple[Offset, Offset] = Field(
        default=(0.0, 0.0), description="Of the book from the middle of the travel."
    )
    slope_degrees: tuple[Slope, Slope] = Field(
        default=(1.5, 0.3), description="How the board rises toward its fore-edge and toward its head."
    )
    bow_mm: tuple[Bow, Bow] = Field(
        default=(0.7, 0.3), description="How far the board's middle stands above its sides, and above its ends."
    )
    rounding_mm: float = Field(
        default=3.0, ge=0, le=20, description="The radius on which a closed book's board rolls off into its spine."
    )
    # Last, because it is checked against the rest.
    thickness_mm: float = Field(
        default=25.0,
        ge=0,
        le=500,
        description="At the cover's middle. 0 is a flat sheet, with no slope, bow or rounding.",
    )

    @field_validator("field_width_mm")
    @classmethod
    def _within_a_lens(cls, width: float, info: ValidationInfo) -> float:
        if width > MAX_FIELD_OVER_HEIGHT * info.data.get("camera_height_mm", math.inf):
            raise ValueError("That view is wider than 90 degrees: narrow it, or raise camera_height_mm")
        return width

    @field_validator("thickness_mm")
    @classmethod
    def _fits_the_rig(cls, thickness: float, info: ValidationInfo) -> float:
        others = info.data
        if not thickness or not {"size_mm", "slope_degrees", "bow_mm"} <= others.keys():
            return thickness
        sides = list(zip(others["size_mm"], others["slope_degrees"], others["bow_mm"], strict=True))
        tilt = sum(side / 2 * math.tan(math.radians(abs(slope))) for side, slope, _ in sides)
        top = thickness + tilt + sum(max(-bow, 0) for *_, bow in sides)
        for key in ("camera_height_mm", "lamp_height_mm"):
            if top + MIN_CLEARANCE_MM > (others.get(key) or math.inf):
                raise ValueError(f"A book so thick needs {key} to be at least {math.ceil(top + MIN_CLEARANCE_MM)}")
        if thickness < (sag := tilt + sum(max(bow, 0) for *_, bow in sides)):
            raise ValueError(
                f"With its slope_degrees and bow_mm, a book thinner than {math.ceil(sag)} mm would sink into the bed. "
                "Lessen those, or give 0 for a flat sheet"
            )
        return thickness
