"""Array types, and the decorator that compiles the hot loops."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Codes = NDArray[np.uint16]
Octets = NDArray[np.uint8]
Flags = NDArray[np.bool_]

P = ParamSpec("P")
R = TypeVar("R")

# Numba compiles a function anew for each literal True or False that it is called with, but not for these.
YES, NO = cast(bool, np.True_), cast(bool, np.False_)

# Reordered sums let loops vectorise. Infinities and NaN keep their meaning, so that they can fail closed.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    jit = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Callable[P, R], jit(function))
