"""Threads for kernels that release the GIL, and processes for all else."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from dsfa_cli.numerics.clock import set_aside, stopwatch

Arguments = ParamSpec("Arguments")
Task = TypeVar("Task")
Result = TypeVar("Result")

# Beyond this, the sequential factor smoother is all that is left of an iteration.
MOST_USEFUL_THREADS = 8


@dataclass(frozen=True)
class Workers:
    """Runs independent tasks. No task may depend on how the work was divided."""

    count: int = 1
    pool: ThreadPoolExecutor | None = None

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        if self.pool is None or len(tasks) < 2:
            return [function(task) for task in tasks]
        return list(self.pool.map(function, tasks))


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def workers(threads: int | None = None) -> Iterator[Workers]:
    count = threads or min(available_cores(), MOST_USEFUL_THREADS)
    with ThreadPoolExecutor(count) as pool:
        yield Workers(count, pool if count > 1 else None)


def process_pool(count: int, **options: str) -> Any:
    """joblib's workers, each held to one thread so that together they do not oversubscribe the cores."""
    from joblib import Parallel, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        return Parallel(count, batch_size=1, max_nbytes=None, **options)


def on_one_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Hold BLAS to one thread in a function, since its rounding follows its number of threads."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        importing = stopwatch()
        import scipy.linalg  # noqa: F401  Kernels call scipy's BLAS, which must be loaded to be limited.
        from threadpoolctl import threadpool_limits

        set_aside(importing())
        with threadpool_limits(1):
            return function(*arguments, **keywords)

    return limited
