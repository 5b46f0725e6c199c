"""Small files that survive a crash, and that say which format they are in."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from rig.errors import InputError, OutputError

Model = TypeVar("Model", bound=BaseModel)


@contextmanager
def explaining_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{path} cannot be written: {error.strerror}.", "Make room on that disk, or allow writing there."
        ) from error


def write_whole(path: Path, data: bytes) -> None:
    """Afterwards the file is either as it was or complete."""
    draft = path.with_name(f".{path.name}.draft")
    with explaining_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def read_versioned(path: Path, model: type[Model], if_damaged: str) -> Model:
    """Read JSON into a model whose default `format_version` is the newest that is understood."""
    try:
        fields = json.loads(path.read_bytes())
        if fields["format_version"] > model.model_fields["format_version"].default:
            raise InputError(
                f"{path} was written by a newer gilt-rig (format {fields['format_version']}).",
                "Update gilt-rig.",
            )
        return model.model_validate(fields)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is missing or damaged.", if_damaged) from error
