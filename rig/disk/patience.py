"""Changes to files that wait while a virus scanner, an indexer or a viewer has them open, as Windows demands."""

import errno
import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, Literal, TypeVar

Result = TypeVar("Result")

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.0, 1.0, 1.4)  # five seconds in all
_HELD = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)  # also on other systems, for a disk that Windows shares


def move(source: Path, target: Path) -> None:
    """A file takes the place of any that is there."""
    _patiently(lambda: source.replace(target))


def remove(file: Path) -> None:
    _patiently(lambda: file.unlink(missing_ok=True))


def remove_folder(folder: Path) -> None:
    """With all that is in it, though files may come and go meanwhile."""

    def remove_what_is_left() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        if os.path.lexists(folder):
            shutil.rmtree(folder)

    _patiently(remove_what_is_left, (*_HELD, errno.ENOTEMPTY, errno.ENOENT))


def remove_empty_folder(folder: Path) -> None:
    """Windows counts a deleted file until everyone has closed it."""
    _patiently(folder.rmdir, (*_HELD, errno.ENOTEMPTY))


def open_to_write(file: Path, mode: Literal["ab", "wb"]) -> BinaryIO:
    return _patiently(lambda: file.open(mode))


def _patiently(change: Callable[[], Result], passing: tuple[int, ...] = _HELD) -> Result:
    for pause in _PAUSES:
        try:
            return change()
        except OSError as error:
            if error.errno not in passing:
                raise
        time.sleep(pause)
    return change()
