"""Threads for kernels that release the GIL, and processes for all else."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.machine import available_cores, tune_memory

Task = TypeVar("Task")
Result = TypeVar("Result")

# Beyond this, the factor smoother, which can use only two, is all that is left of an iteration.
MOST_USEFUL_THREADS = 8
# Handing work to a thread costs about as much as a pass over half this many numbers.
CELLS_PER_THREAD = 40_000
# An array of this many numbers stays in a core's cache beside a few others.
CELLS_AT_ONCE = 50_000
# A task that makes many calls takes this many, so that it does not wait for the interpreter.
CELLS_IN_MEMORY = 6 * CELLS_AT_ONCE
# A worker process looks this often whether its parent lives.
WATCH_SECONDS = 0.2


@dataclass(frozen=True)
class Workers:
    """Runs independent tasks, the calling thread among them. No task may depend on how the work was divided."""

    count: int = 1
    pool: ThreadPoolExecutor | None = None

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        if self.pool is None or len(tasks) < 2:
            return [function(task) for task in tasks]
        results: list[Any] = [None] * len(tasks)
        waiting = deque(enumerate(tasks))

        def work() -> None:
            try:
                while (taken := _take(waiting)) is not None:
                    results[taken[0]] = function(taken[1])
            finally:
                waiting.clear()  # After a failure or an interrupt, no more are begun.

        started = [self.pool.submit(work) for _ in range(min(self.count, len(tasks)) - 1)]
        work()
        for future in started:
            if not future.cancel():
                future.result()
        return results

    def for_long(self, cells: int, tasks: int) -> "Workers":
        """These, if each of the tasks that share the cells is worth a thread."""
        return self if cells >= tasks * CELLS_PER_THREAD else ALONE

    def dealt(self, costs: Floats | Ints) -> list[Ints]:
        """Each thread's tasks, in order. The costliest are dealt first, each to the thread that has least."""
        if self.count == 1:
            return [np.arange(len(costs))]
        loads = [0.0] * self.count
        owner = np.empty(len(costs), np.int64)
        for task in np.argsort(-costs).tolist():
            owner[task] = least = loads.index(min(loads))
            loads[least] += costs[task]
        return [np.flatnonzero(owner == n) for n in range(min(self.count, len(costs)))]

    def gathered(self, source: Floats, rows: Ints, times: float = 1.0) -> Floats:
        """source[rows] * times. In a large array, mere copying is worth sharing."""
        result = np.empty((len(rows), *source.shape[1:]), source.dtype)

        def copy(part: slice) -> None:
            source.take(rows[part], 0, result[part], "wrap")
            if times != 1:
                result[part] *= times

        self.split(copy, len(rows), result.size // 4)
        return result

    def split(self, function: Callable[[slice], object], rows: int, cells: int) -> None:
        """Call it on stretches of the rows, side by side if there are enough cells to be worth a thread."""
        parts = max(1, min(self.count, cells // CELLS_PER_THREAD))
        self.map(
            function, [slice(rows * n // parts, rows * (n + 1) // parts) for n in range(parts)]
        )

    def in_blocks(self, function: Callable[[slice], Result], rows: int, width: int) -> list[Result]:
        """Call it on a few rows at a time, so that each of its passes finds them in the cache."""
        step = max(1, CELLS_AT_ONCE // max(width, 1))
        blocks = [slice(first, min(first + step, rows)) for first in range(0, rows, step)]
        return self.map(function, blocks)


def _take(waiting: deque[Task]) -> Task | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


ALONE = Workers()


@contextmanager
def workers(threads: int | None = None) -> Iterator[Workers]:
    count = threads or min(available_cores(), MOST_USEFUL_THREADS)
    with ThreadPoolExecutor(max(count - 1, 1)) as pool:
        yield Workers(count, pool if count > 1 else None)


def _begin_worker(parent: int) -> None:
    """It ends with its parent, since one that is killed outright cannot stop it."""
    import psutil

    tune_memory()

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
        "loky", inner_max_num_threads=1, initializer=_begin_worker, initargs=(os.getpid(),)
    ):
        return Parallel(count, batch_size=1, max_nbytes=None, **options)
