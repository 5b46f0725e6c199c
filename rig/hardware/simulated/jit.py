"""How the bench's Numba kernels are compiled.

Their loops run over flat float32 arrays with no branch that cannot become a select, so that they vectorise. A plain
literal would widen a sum to float64, hence the constants. A kernel calls nothing from another file, because Numba's
cache would not notice a change there.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., object])
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": True}

# Scalars inside a kernel. To a type checker they would be a muddle of float and float32.
Single: Any = np.float32
Word: Any = np.uint64
ZERO, TINY, HALF, ONE, TWO = (Single(value) for value in (0, 1e-6, 0.5, 1, 2))


def kernel(function: _Function) -> _Function:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
