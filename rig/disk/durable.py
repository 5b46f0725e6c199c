"""Small files that survive a crash, and that say which format they are in."""

import errno
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from rig.disk.litter import files_under
from rig.disk.patience import move, open_to_write, remove, remove_folder
from rig.errors import InputError, OutputError

Model = TypeVar("Model", bound=BaseModel)

# A set of files is written into the first, which takes the second name once it is complete.
_DRAFT, _READY = ".draft", ".ready"
_CURES = {
    (errno.ENOSPC, errno.EDQUOT): "Make room on that disk.",
    (errno.EACCES, errno.EPERM): "Allow writing there, and close any program that has it open.",
    (errno.EBUSY, errno.ETXTBSY, errno.ETIMEDOUT, None): "Something else is using it, or is slow to answer. Try again.",
    (errno.EROFS,): "That disk is read-only. Unlock it, or choose another place.",
    (errno.EFBIG,): "That disk cannot hold so large a file; FAT32 ends at 4 GB. Choose another.",
    (errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ): "Choose a shorter or plainer name, which that disk can hold.",
    (errno.EEXIST, errno.ENOTDIR, errno.EISDIR, errno.ENOTEMPTY, errno.ELOOP): (
        "Something else has that name, or the name of a folder above it. Move it away, or choose another place."
    ),
    (errno.ENOENT,): "Check that the disk is connected, the folder still there and its path not too long.",
    (errno.EMFILE, errno.ENFILE, errno.ENOMEM): "Close other programs, or process fewer at once.",
}


def cure_for(error: OSError) -> str:
    """What to do about a failure to write."""
    return next((cure for codes, cure in _CURES.items() if error.errno in codes), "Check the disk and its connection.")


@contextmanager
def explaining_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{path} cannot be written: {error.strerror or str(error).rstrip('.')}.", cure_for(error)
        ) from error


def write_whole(path: Path, data: bytes) -> None:
    """Afterwards the file is either as it was or complete."""
    draft = path.with_name(f".{path.name}{_DRAFT}")
    with explaining_write_errors(path):
        try:
            _write_to_disk(draft, data)
            move(draft, path)
        finally:
            with suppress(OSError):  # the first failure is the one to report
                remove(draft)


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
            move(draft, folder / _READY)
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
            remove(folder / seal)
            others = [file for file in files_under(ready) if file != ready / seal]
            for file in (*others, ready / seal):
                _put_in_place(file, folder / file.relative_to(ready))
        for leftover in (ready, folder / _DRAFT):
            remove_folder(leftover)


def _put_in_place(file: Path, target: Path) -> None:
    if file.stat().st_size:
        target.parent.mkdir(exist_ok=True)
        move(file, target)
    else:
        remove(target)


def _write_to_disk(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open_to_write(path, "wb") as file:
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
