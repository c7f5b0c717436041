"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": infinity marks candidates that must lose every comparison.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the GIL, and keep it on disk.

    numba falls back from the install folder to the user's cache folder. Where neither can be
    written, each process compiles for itself.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_FLAGS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_FLAGS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call; without Python wrappers it compiles sooner."""
    compiler = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_FLAGS
    )
    return cast(Function, compiler(function))
