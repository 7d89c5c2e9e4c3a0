"""The one way in which this package compiles a function."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from dsfa_cli.numerics.clock import set_aside, stopwatch

_importing = stopwatch()
import numba  # noqa: E402
from numba.core import event  # noqa: E402

from dsfa_cli.numerics.kernel_cache import KernelCache  # noqa: E402

set_aside(_importing())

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


class _CompilerTime(event.Listener):
    """Counts the time during which any thread holds, or waits for, the compiler."""

    def __init__(self) -> None:
        self.depth, self.lock = 0, threading.Lock()

    def on_start(self, _: object) -> None:
        with self.lock:
            if self.depth == 0:
                self.elapsed = stopwatch()
            self.depth += 1

    def on_end(self, _: object) -> None:
        with self.lock:
            self.depth -= 1
            if self.depth == 0:
                set_aside(self.elapsed())


event.register("numba:compiler_lock", _CompilerTime())


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and cache the machine code where that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    if function.__module__.startswith("dsfa_cli."):
        with suppress(
            RuntimeError
        ):  # Neither the install folder nor the user's cache can be written.
            compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile a scalar helper into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
