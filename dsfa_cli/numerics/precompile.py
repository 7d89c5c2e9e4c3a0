"""Compiling bare kernels side by side, on the first run after installing.

The compiler holds the interpreter's lock, so it takes processes. They share nothing but the cache:
whatever a helper fails to leave there is compiled when it is called, as without helpers.
"""

import gc
import importlib
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np

from dsfa_cli.numerics.kernel_cache import BareCache

# Each takes a second to start and 200 MB, and the slowest module takes as long as a fifth of all.
MOST_HELPERS = 3


def compile_ahead(modules: Sequence[str], cores: int) -> None:
    if cores < 2:
        return
    missing = [name for name in modules if any(own._cache.is_empty() for own in bare_kernels(name))]
    if not (count := min(cores - 1, len(missing) // 2, MOST_HELPERS)):
        return
    # A byte for each module, which the first process that is free reads.
    queue, entry = os.pipe()
    os.write(entry, bytes(range(len(missing))))
    os.close(entry)
    command = [sys.executable, "-P", "-m", __name__, *missing]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    quiet, helpers = subprocess.DEVNULL, []
    try:
        with suppress(OSError):
            for _ in range(count):
                helpers.append(
                    subprocess.Popen(
                        command, stdin=queue, stdout=quiet, stderr=quiet, env=environment
                    )
                )
        _work(queue, missing)
        for helper in helpers:
            helper.wait()
    finally:
        os.close(queue)
        for helper in helpers:
            helper.kill()
            helper.wait()


def bare_kernels(module: str) -> list[Any]:
    """Those that can be cached."""
    return [
        own
        for own in vars(importlib.import_module(module)).values()
        if isinstance(getattr(own, "_cache", None), BareCache)
    ]


def declared_types(kernel: Any) -> tuple[Any, ...]:
    hints = get_type_hints(kernel.py_func, include_extras=True)
    return tuple(numba.typeof(_example(hint)) for name, hint in hints.items() if name != "return")


def _example(hint: Any) -> object:
    if get_origin(hint) is Annotated:
        _, kind, axes = get_args(hint)
        return np.zeros((2,) * axes, kind)
    if get_origin(hint) is tuple:
        return tuple(map(_example, get_args(hint)))
    return hint(*map(_example, get_type_hints(hint, include_extras=True).values()))


def _work(queue: int, modules: Sequence[str], parent: int | None = None) -> None:
    while turn := os.read(queue, 1):
        for kernel in bare_kernels(modules[turn[0]]):
            if parent not in (None, os.getppid()):  # It was killed.
                return
            kernel.compile(declared_types(kernel))


if __name__ == "__main__":
    gc.set_threshold(300_000)
    _work(sys.stdin.fileno(), sys.argv[1:], os.getppid())
    os._exit(0)  # Tearing down the compiler would keep the fit waiting.
