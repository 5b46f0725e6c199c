"""The one compilation policy of every Numba kernel."""

from collections.abc import Callable
from typing import TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use and keep the result on disk. Capture threads run on while a kernel does.

    Sums may be reordered, which lets them vectorise; infinities and NaN keep their meaning.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})(function)
