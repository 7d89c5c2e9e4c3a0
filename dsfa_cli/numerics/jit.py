"""The ways in which this package compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

from dsfa_cli.numerics.kernel_cache import BareCache, KernelCache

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
# Without the runtime that counts references to arrays.
_BARE: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_rewrites": True}


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and cache the machine code where that is possible."""
    return cast(F, _cached(numba.njit(**_OPTIONS)(function), KernelCache))


def inlined(function: F) -> F:
    """Compile a scalar helper into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def bare(function: F) -> F:
    """A kernel that only Python calls and that makes no arrays. It compiles and loads much sooner."""
    compiled = _cached(numba.njit(**_BARE)(function), BareCache)
    compiled.get_call_template = _refuse
    return cast(F, compiled)


def _refuse(*_: object) -> None:
    raise TypeError("a kernel cannot call a bare one")


def inner(function: F) -> F:
    """A helper that makes no arrays, and that only kernels call: Python must not."""
    return cast(F, _helper(function))


def fused(function: F) -> F:
    """An inner kernel of a few lines, which is compiled into its callers' loops."""
    return cast(F, _helper(function, forceinline=True))


def _helper(function: Callable[..., Any], **options: Any) -> Any:
    options |= _BARE | {"no_cpython_wrapper": True}
    compiled = numba.njit(**options)(getattr(function, "py_func", function))
    # numba would compile it again for each constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template(tuple(map(unliteral, types)), named)
    return compiled


def _cached(compiled: Any, kind: type[KernelCache]) -> Any:
    if compiled.py_func.__module__.startswith("dsfa_cli."):
        # Raised when neither the install folder nor the user's cache can be written.
        with suppress(RuntimeError):
            compiled._cache = kind(compiled.py_func)
    return compiled
