"""The one way in which numerical kernels are compiled.

A kernel allocates nothing: its caller gives it every array, so that no references need be counted.
This package calls private parts of numba, which is why pyproject.toml allows only the versions that were tried.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from acquisition.jit.dispatcher import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # one element of a structured array; numba reads its fields as attributes

# The annotations of a kernel that Python calls are its signature, by which it is compiled ahead. An array has one
# dimension unless a number is added, as here. `Annotated[Records, DTYPE]` is an array of that structure.
Rows = Annotated[NDArray[np.float64], 2]
Records = NDArray[np.void]


def kernel(function: Function) -> Function:
    """Compile with strict floating-point order."""
    return cast(Function, Kernel(function, reorders_sums=False))


def vector_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered, so that they vectorise. NaN keeps its meaning."""
    return cast(Function, Kernel(function, reorders_sums=True))
