"""The ways in which this package compiles a function."""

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
    return cast(F, _cached(numba.njit(**_OPTIONS)(function)))


def inlined(function: F) -> F:
    """Compile a scalar helper into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def bare(function: F) -> F:
    """A kernel that neither makes arrays nor returns any, and so compiles and loads much sooner."""
    return cast(F, _cached(_without_arrays(function)))


def inner(function: F) -> F:
    """A bare kernel that only other kernels can call."""
    return cast(F, _without_arrays(function, no_cpython_wrapper=True))


def fused(function: F) -> F:
    """An inner kernel of a few lines, which is compiled into its callers' loops."""
    return cast(F, _without_arrays(function, no_cpython_wrapper=True, forceinline=True))


def _without_arrays(function: Callable[..., Any], **options: bool) -> Any:
    compiled = numba.njit(_nrt=False, **options, **_OPTIONS)(function)
    # numba would compile it again for each constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template(tuple(map(unliteral, types)), named)
    return compiled


def _cached(compiled: Any) -> Any:
    if compiled.py_func.__module__.startswith("dsfa_cli."):
        # Raised when neither the install folder nor the user's cache can be written.
        with suppress(RuntimeError):
            compiled._cache = KernelCache(compiled.py_func)
    return compiled
