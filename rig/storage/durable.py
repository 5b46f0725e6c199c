"""Small files that survive a crash, and that say which format they are in."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from rig.errors import InputError, OutputError

Model = TypeVar("Model", bound=BaseModel)

# A set of files is written into the first, which takes the second name once it is complete.
_DRAFT, _READY = ".draft", ".ready"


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
    draft = path.with_name(f".{path.name}{_DRAFT}")
    with explaining_write_errors(path):
        try:
            _write_to_disk(draft, data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_together(folder: Path, files: Mapping[str, bytes], *, seal: str) -> None:
    """Replace several files of a folder as one. Empty content removes a file, and a name may hold a slash.

    The file named `seal` is never there beside a mixture of old and new. A kill at any moment leaves the old set, the
    new set, or no seal and all that `finish_writing` needs to complete the new set. One process writes at a time.
    """
    finish_writing(folder, seal=seal)
    draft = folder / _DRAFT
    with explaining_write_errors(folder):
        try:
            for name, content in files.items():
                _write_to_disk(draft / name, content)
            draft.rename(folder / _READY)
            finish_writing(folder, seal=seal)
        finally:  # also for a Ctrl-C that falls within the line above
            finish_writing(folder, seal=seal)


def is_half_written(folder: Path) -> bool:
    """Whether `write_together` is at work in the folder, or was killed there."""
    return (folder / _DRAFT).exists() or (folder / _READY).exists()


def finish_writing(folder: Path, *, seal: str) -> None:
    """Put a complete set of files in place, and drop an incomplete one. This too may be cut short and repeated."""
    ready = folder / _READY
    with explaining_write_errors(folder):
        if (ready / seal).exists():
            (folder / seal).unlink(missing_ok=True)
            others = [file for file in ready.rglob("*") if file.is_file() and file != ready / seal]
            for file in (*others, ready / seal):
                _put_in_place(file, folder / file.relative_to(ready))
        for leftover in (ready, folder / _DRAFT):
            with suppress(FileNotFoundError):
                shutil.rmtree(leftover)


def _put_in_place(file: Path, target: Path) -> None:
    if file.stat().st_size:
        target.parent.mkdir(exist_ok=True)
        file.replace(target)
    else:
        target.unlink(missing_ok=True)


def _write_to_disk(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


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
