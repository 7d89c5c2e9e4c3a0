"""The one way in which this package compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

from dsfa_cli.numerics.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# The numpy error model drops the test before each division, which would stop loops from being
# vectorised. Of the fast-math flags only fused multiply-add is taken: NaN keeps its meaning and
# sums keep their order.
_OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and cache the machine code where that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    if function.__module__.startswith("dsfa_cli."):
        # Raised when neither the install folder nor the user's cache can be written.
        with suppress(RuntimeError):
            compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile a scalar helper into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def inner(function: F) -> F:
    """A helper that only kernels call. It is compiled once, not for each constant that they pass."""
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template(tuple(map(unliteral, types)), named)
    return cast(F, compiled)
