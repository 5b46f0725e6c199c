"""The file of shape models: JSON, in the pixels of a line whose capitals are 40 high and stand on row 54."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from rig.disk.durable import read_versioned, write_whole
from rig.processing.glyphs.shape_model import ShapeModel

SHIPPED_MODELS = Path(__file__).with_name("shape_models.json")

_Pixels = Annotated[float, Field(ge=-200, le=200)]


class StoredModel(BaseModel):
    """One form of one character. `mean` and each mode list x and y of one control point after another."""

    model_config = ConfigDict(frozen=True)

    character: str = Field(min_length=1, max_length=1)
    strokes: list[Annotated[int, Field(ge=2)]] = Field(min_length=1)
    row: _Pixels
    row_spread: _Pixels
    mean: list[_Pixels]
    modes: list[list[_Pixels]] = Field(min_length=1)

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if any(len(values) != 2 * sum(self.strokes) for values in (self.mean, *self.modes)):
            raise ValueError("a shape does not have two numbers for each control point")
        return self


class _ModelFile(BaseModel):
    format_version: int = 1
    trained_on: list[str]
    models: list[StoredModel] = Field(min_length=1)


def read_models(path: Path) -> list[StoredModel]:
    return read_versioned(path, _ModelFile, "Name a file that `rig glyph train` made.").models


def write_models(path: Path, models: list[StoredModel], trained_on: list[str]) -> None:
    text = _ModelFile(trained_on=trained_on, models=models).model_dump_json()
    write_whole(path, (text.replace('{"character"', '\n{"character"') + "\n").encode())


def load_models(path: Path | None = None) -> list[ShapeModel]:
    """The models in a file, or the shipped ones."""
    return [
        ShapeModel(
            each.character,
            tuple(each.strokes),
            np.reshape(each.mean, (-1, 2)),
            np.reshape(each.modes, (len(each.modes), -1, 2)),
            each.row,
            each.row_spread,
        )
        for each in read_models(path or SHIPPED_MODELS)
    ]
