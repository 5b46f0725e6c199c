"""The one settings file. Every key is optional, and an unknown one is an error."""

import codecs
import difflib
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from platformdirs import user_config_path
from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError, field_validator

from rig.errors import SettingsError
from rig.limits import MAX_SETTINGS_BYTES
from rig.storage.reading_settings import ReadingSettings
from rig.storage.simulator_settings import SimulatorSettings

FORMAT_VERSION = 1
_LIST_RULE = 'Give a list in square brackets, such as [640, 480] or ["x"]'
_COMMENTED = re.compile(rb"""(?:[^#"'\x80-\xff]|"[^"\x80-\xff]*"|'[^'\x80-\xff]*')*#""")  # plain ASCII, then a comment

Positive: TypeAlias = Annotated[float, Field(gt=0, le=10_000)]
Pixels: TypeAlias = Annotated[int, Field(ge=160, le=10_000)]
Model = TypeVar("Model", bound=BaseModel)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)


class StageSettings(Table):
    port: str | None = Field(default=None, description="The stage's serial port, or a pyserial URL.")
    driver: str | None = Field(
        default=None, description='For a stage without GRBL or Marlin: an installed driver, or "module:Class".'
    )
    options: dict[str, JsonValue] | None = Field(default=None, description="Passed to that driver.")
    baud: int | None = Field(default=None, gt=0, description="The port's rate. Left out, it is detected.")
    travel_mm: tuple[Positive, Positive] | None = Field(
        default=None,
        description="How far X and Y may go from home, as [300, 300]. Left out, it is the controller's figure.",
    )
    top_speed_mm_s: Positive = Field(default=80.0, description="No move is faster than this.")
    acceleration_mm_s2: Positive = Field(
        default=500.0, description="A printer speeds up and brakes no harder than this, so a loose book stays put."
    )
    moving_bed: bool = Field(
        default=False, description="The bed carries the book in Y. GRBL's own acceleration must then be as gentle."
    )
    homing: Literal["x-y", "all-axes", "by-hand"] = Field(
        default="x-y",
        description='"x-y" homes when needed, never with Z; "all-axes" also allows stock GRBL\'s cycle, '
        'which raises Z; "by-hand" is for a stage without switches.',
    )
    lamp: Literal["none", "coolant", "spindle", "fan"] = Field(
        default="none", description='The output that switches the lamp: "coolant", "spindle" or a printer\'s "fan".'
    )
    reversed_axes: tuple[Literal["x", "y"], ...] = Field(
        default=(), description="Axes that run the other way: X to the operator's left, or Y toward the operator."
    )

    @property
    def address(self) -> str | None:
        """What the stage is locked under."""
        return self.port or (self.driver and f"driver://{self.driver}")


class CameraSettings(Table):
    device: int | str = Field(default=0, description="The camera's number, device path or stream URL.")
    driver: str | None = Field(
        default=None, description='For a camera that is no webcam: "picamera2", another driver, or "module:Class".'
    )
    options: dict[str, JsonValue] | None = Field(default=None, description="Passed to that driver.")
    frame_size: tuple[Pixels, Pixels] = Field(default=(640, 480), description="Width and height to ask for.")
    exposure_ms: Positive | None = Field(
        default=None, description="Left out, the camera chooses for each book and is then locked."
    )
    focus: Annotated[int, Field(ge=0, le=65_535)] | None = Field(
        default=None,
        description="The lens's position, in the camera's own units. Left out, it focuses on each book.",
    )
    height_mm: Annotated[float, Field(ge=30, le=5000)] | None = Field(
        default=None,
        description="Of the lens above the bed, by a ruler. It gives a book's thickness, and the lean in degrees.",
    )

    @field_validator("device")
    @classmethod
    def _number_in_quotes(cls, device: int | str) -> int | str:
        return int(device) if isinstance(device, str) and device.isdecimal() else device


class ScanSettings(Table):
    lossless: bool = Field(default=False, description="Keep frames as PNG instead of JPEG.")


class Settings(Table):
    format_version: int = FORMAT_VERSION
    stage: StageSettings = StageSettings()
    camera: CameraSettings = CameraSettings()
    scan: ScanSettings = ScanSettings()
    reading: ReadingSettings = ReadingSettings()
    simulator: SimulatorSettings = SimulatorSettings()
    # Where these came from. The calibration is kept beside it.
    _path: Path | None = None

    @property
    def path(self) -> Path:
        return self._path or default_settings_path()

    @property
    def camera_height_mm(self) -> float | None:
        """The simulator supplies its own."""
        return self.simulator.camera_height_mm if self.simulator.enabled else self.camera.height_mm

    def changed(self, table: str, **values: object) -> "Settings":
        """A copy with some keys of one table replaced. A value of None changes nothing."""
        given = {key: value for key, value in values.items() if value is not None}
        everything = self.model_dump()
        copy = _validated({**everything, table: {**everything[table], **given}}, "The options")
        copy._path = self._path
        return copy


def default_settings_path() -> Path:
    return user_config_path("gilt-rig", appauthor=False) / "settings.toml"


def load_settings(path: Path | str | None = None) -> Settings:
    """Read the named file, or else the user's own, or else give the defaults."""
    named, path = path, Path(path or default_settings_path())
    if not path.exists() and (misnamed := path.with_name(f"{path.name}.txt")).exists():
        raise SettingsError(f"The settings were saved as {misnamed}.", f"Rename that file to {path.name}.")
    if named is None and not path.exists():
        return Settings()
    try:
        document = tomllib.loads(read_settings_text(path))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}.",
            "Correct that line. Text needs straight quotes, a Windows path single ones, and decimals a point; "
            "true and false are in lower case.",
        ) from error
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise SettingsError(f"{path} was written by a newer gilt-rig (format {version}).", "Update gilt-rig.")
    settings = _with_paths_from(path.absolute().parent, _validated(document, str(path)))
    settings._path = path
    return settings


def read_settings_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SETTINGS_BYTES + 1)
        if len(data) > MAX_SETTINGS_BYTES:
            raise SettingsError(f"{path} is far too large to be a settings file.", "Check the name after --settings.")
        return _decoded(data).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise SettingsError(
            f"The settings file {path} cannot be read: {error.strerror}.", "`rig doctor` writes one."
        ) from error
    except UnicodeDecodeError as error:
        line = error.object[:80].decode(errors="replace").strip()
        raise SettingsError(
            f"{path} is not UTF-8 text, at {line!r}.", "Save it again, with UTF-8 as the encoding."
        ) from error


def _decoded(data: bytes) -> str:
    """In any of Notepad's encodings. Its "ANSI" varies by country, so it is taken only where that cannot matter."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    return "".join(line.decode(errors="replace" if _COMMENTED.match(line) else "strict") for line in lines)


def _with_paths_from(folder: Path, model: Model) -> Model:
    """A relative path in the file means the same from any working directory."""
    changes: dict[str, Any] = {}
    for key, value in model:
        if isinstance(value, Path):
            changes[key] = folder / value.expanduser()
        elif isinstance(value, BaseModel):
            changes[key] = _with_paths_from(folder, value)
    return model.model_copy(update=changes)


def _validated(document: dict[str, Any], source: str) -> Settings:
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(part for part in problem["loc"][:2] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            raise SettingsError(f"{source}: there is no setting {key}.", _suggestion(key)) from error
        rule = _LIST_RULE if problem["type"] == "tuple_type" else problem["msg"].removeprefix("Value error, ")
        raise SettingsError(f"{source}: {key} cannot be {problem['input']!r}.", f"{rule}.") from error


def _suggestion(key: str) -> str:
    tables = {name: table for name, table in Settings() if isinstance(table, BaseModel)}
    keys = [f"{name}.{field}" for name, table in tables.items() for field in type(table).model_fields]
    misplaced = [known for known in keys if known.endswith("." + key.rpartition(".")[2].lower())]
    close = misplaced or difflib.get_close_matches(key.lower(), [*tables, *keys], n=1)
    return f"Did you mean {close[0]}?" if close else "docs/settings.md lists the settings."
