"""Timing an estimator alone: without loading libraries, compiling kernels or checking a sampler's draws."""

import time
from collections.abc import Callable

_set_aside = [0.0]


def set_aside(seconds: float) -> None:
    _set_aside[0] += seconds


def stopwatch() -> Callable[[], float]:
    """Start a clock, and return the function that reads it."""

    def now() -> float:
        return time.perf_counter() - _set_aside[0]

    started = now()
    return lambda: now() - started
