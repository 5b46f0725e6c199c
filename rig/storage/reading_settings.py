"""The settings of reading. Light enough to load before any command runs."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, field_validator

from rig.catalogue.readers.columns import Columns

Finder: TypeAlias = Literal["combined", "ocr", "morphology", "stroke-width"]
Restoration: TypeAlias = Literal["off", "traces", "gvf", "genetic"]


class ReadingSettings(BaseModel):
    """How text is found and read."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    finder: Finder = Field(
        default="combined",
        description="What finds the lines: the OCR's own detector, morphology, stroke widths, or all three.",
    )
    detection_model: Path | None = Field(
        default=None, description="A PP-OCR detection model in ONNX form, in place of RapidOCR's."
    )
    recognition_model: Path | None = Field(
        default=None,
        description="A PP-OCR recognition model in ONNX form, in place of RapidOCR's: for another script.",
    )
    recognition_alphabet: Path | None = Field(
        default=None,
        description="The recognition model's characters, one a line, if the model does not carry them.",
    )
    restoration: Restoration = Field(
        default="traces",
        description="How a doubtful line is restored to be read again: not at all, from its traces, or by a snake too.",
    )
    second_opinion: bool = Field(
        default=True, description="Whether shape models weigh the doubtful letters of a restored line."
    )
    shape_models: Path | None = Field(
        default=None, description="Models from `rig glyph train`, in place of the shipped ones."
    )
    catalogue_columns: str | None = Field(
        default=None,
        description='The catalogue\'s headers, if they are unusual, such as "id=Shelf mark,title=Name".',
    )

    @field_validator("catalogue_columns")
    @classmethod
    def _well_formed(cls, columns: str | None) -> str | None:
        Columns.parse(columns)
        return columns
