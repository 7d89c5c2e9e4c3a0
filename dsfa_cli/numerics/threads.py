"""Threads for kernels that release the GIL, and processes for all else."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from dsfa_cli.machine import available_cores

Arguments = ParamSpec("Arguments")
Task = TypeVar("Task")
Result = TypeVar("Result")

# Beyond this, the sequential factor smoother is all that is left of an iteration.
MOST_USEFUL_THREADS = 8
# Handing work to a thread costs about as much as a pass over half this many numbers.
CELLS_PER_THREAD = 40_000
# A worker process looks this often whether its parent lives.
WATCH_SECONDS = 0.2


@dataclass(frozen=True)
class Workers:
    """Runs independent tasks. No task may depend on how the work was divided."""

    count: int = 1
    pool: ThreadPoolExecutor | None = None

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        if self.pool is None or len(tasks) < 2:
            return [function(task) for task in tasks]
        return list(self.pool.map(function, tasks))

    def for_long(self, cells: int, tasks: int) -> "Workers":
        """These, if each of the tasks that share the cells is worth a thread."""
        return self if cells >= tasks * CELLS_PER_THREAD else ALONE

    def split(self, function: Callable[[slice], object], rows: int, cells: int) -> None:
        """Call it on stretches of the rows, side by side if there are enough cells to be worth a thread."""
        parts = max(1, min(self.count, cells // CELLS_PER_THREAD))
        first, *rest = (slice(rows * n // parts, rows * (n + 1) // parts) for n in range(parts))
        started = [self.pool.submit(function, own) for own in rest] if self.pool else []
        function(first)
        for future in started:
            future.result()


ALONE = Workers()


@contextmanager
def workers(threads: int | None = None) -> Iterator[Workers]:
    count = threads or min(available_cores(), MOST_USEFUL_THREADS)
    with ThreadPoolExecutor(count) as pool:
        yield Workers(count, pool if count > 1 else None)


def _end_with(parent: int) -> None:
    """Run in each worker. A parent that is killed outright cannot stop them itself."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def process_pool(count: int, **options: str) -> Any:
    """joblib's workers, each held to one thread so that together they do not oversubscribe the cores."""
    from joblib import Parallel, parallel_config

    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)
    ):
        return Parallel(count, batch_size=1, max_nbytes=None, **options)


def on_one_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Hold BLAS to one thread in a function, since its rounding follows its number of threads."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        import scipy.linalg  # noqa: F401  Kernels call scipy's BLAS, which must be loaded to be limited.
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            return function(*arguments, **keywords)

    return limited
