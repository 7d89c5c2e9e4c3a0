"""The cores and the memory that this process may use, under a container, Slurm or systemd too."""

import atexit
import ctypes
import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# glibc's M_MMAP_MAX, M_ARENA_MAX and M_TRIM_THRESHOLD: one heap for all arrays, which keeps this much spare.
_MALLOC = (-4, 0), (-8, 1), (-1, 300 * 2**20)


def _settings(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in these files, for the process's own control group and each one above it.

    joblib and psutil look at the root alone, where a scheduler's limits do not show.
    """
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controller in controllers.split(",") or not controllers:
            own = Path(group.lstrip("/"))
            for folder in (CGROUPS / controllers / part for part in (own, *own.parents)):
                with suppress(OSError, ValueError):  # Absent, or "max".
                    yield [
                        int(word) for name in names for word in (folder / name).read_text().split()
                    ]


def available_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    quotas = [
        *_settings("cpu", "cpu.max"),
        *_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ]
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas if quota > 0)])


def shared_memory() -> int:
    """Bytes for this process and its workers together, with what it holds already."""
    import psutil

    free = psutil.virtual_memory().available + psutil.Process().memory_info().rss
    limits = [*_settings("memory", "memory.max"), *_settings("memory", "memory.limit_in_bytes")]
    return int(min([free, *(limit for (limit,) in limits)]))


def own_memory() -> int | None:
    """Bytes that `ulimit` allows each process."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit > 0), default=None)


def tune_memory() -> None:
    """For the command and its workers, and not for a program that calls the package."""

    # Importing the numerical libraries makes half a million objects that live to the end. Searching
    # them for garbage, then and again on exit, would take a fifth of a short command.
    def after_first(*_: object) -> None:
        gc.set_threshold(100_000)

    gc.set_threshold(600_000)
    gc.callbacks.append(after_first)
    atexit.register(gc.freeze)
    # glibc hands freed arrays back to the system, which must clear them again at each iteration.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, value in _MALLOC:
            mallopt(setting, value)
