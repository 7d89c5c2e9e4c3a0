"""The one way in which this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# The numpy error model drops the test before each division, which would stop loops from being
# vectorised. Of the fast-math flags only fused multiply-add is taken: NaN keeps its meaning and
# sums keep their order.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and cache the machine code where that is possible."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache can be written.
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a scalar helper into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
