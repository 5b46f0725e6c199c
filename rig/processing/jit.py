"""The one compilation policy of every Numba kernel.

A kernel is compiled on first use and kept on disk: beside its source or, in a read-only install, in the user's
cache folder. NUMBA_CACHE_DIR names another place. Other threads run on while a kernel does.
"""

import inspect
import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., object])

# Sums may be reordered, which lets them vectorise; infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_ONCE = "Compiling image kernels for this computer. This happens once for each, and takes up to a minute."
_EVERY_TIME = (
    "Compiling the image kernels, which takes up to a minute. There is nowhere to keep them, so this will happen "
    "on every start: set NUMBA_CACHE_DIR to a folder that this user can write to."
)


def kernel(function: _Function) -> _Function:
    return _kept_on_disk(function)


def frame_kernel(function: _Function) -> _Function:
    """A kernel for every frame. It is built without Numba's allocator, so one that allocates does not compile."""
    return _kept_on_disk(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """A part of frame kernels, which Python cannot call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(_nrt=False, **options, **_OPTIONS)(function)


def _kept_on_disk(function: Any, **options: bool) -> Any:
    # Numba names a kernel's files after it, and would not notice a change in code that comes from another file.
    function.__qualname__ += f"_{_digest_of_imports(inspect.getmodule(function)):08x}"
    try:
        return numba.njit(cache=True, **options, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written
        _ANNOUNCER.message = _EVERY_TIME
        return numba.njit(**options, **_OPTIONS)(function)


@cache
def _digest_of_imports(module: Any) -> int:
    homes = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    files = (inspect.getfile(sys.modules[home]) for home in sorted(homes) if home.startswith(f"{__package__}."))
    return zlib.crc32(b"".join(Path(file).read_bytes() for file in files))


class _Announcer(event.Listener):
    """Explains the wait, the first time that a kernel is not found on disk."""

    message = _ONCE
    _has_spoken = False

    def on_start(self, compilation: event.Event) -> None:
        if not self._has_spoken and compilation.data["dispatcher"].__module__.startswith(f"{__package__}."):
            self._has_spoken = True
            logging.getLogger("rig").warning(self.message)

    def on_end(self, compilation: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)
