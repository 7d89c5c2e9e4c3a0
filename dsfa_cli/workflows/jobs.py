"""Many independent fits: in this process, through joblib or on a Dask cluster, and resumable."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any, NamedTuple

from dsfa_cli import __version__
from dsfa_cli.errors import DsfaError, EstimationError, InputError, TryLaterError
from dsfa_cli.files import replacing
from dsfa_cli.numerics.threads import available_cores, process_pool
from dsfa_cli.workflows.listener import Listener

CONNECT_SECONDS = 10
_RESUME_HINT = "Run the same command again: the finished fits are kept."

Result = dict[str, Any]  # {"value": ...} or {"error": message}


class Job(NamedTuple):
    identity: Any  # as JSON, everything that decides the result
    work: Callable[[], Any]  # picklable; returns what JSON can hold

    @property
    def key(self) -> str:
        text = json.dumps([__version__, self.identity], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


RunJobs = Callable[[Sequence[Job]], list[Result]]


class Pool(NamedTuple):
    jobs: int | None = None  # None takes the cores that there are
    dask: str | None = None  # a scheduler's address


def _attempt(position: int, work: Callable[[], Any]) -> tuple[int, Result]:
    """A model's failure is a result, and stops no other job."""
    try:
        return position, {"value": json.loads(json.dumps(work()))}
    except DsfaError as error:
        return position, {"error": str(error)}
    except Exception as error:
        return position, {"error": f"{type(error).__name__}: {error}"}


class Journal:
    """The finished jobs of a comparison, kept beside its folder until that is written."""

    def __init__(self, output: Path) -> None:
        output = output.resolve()
        self.folder = output.with_name(f".{output.name}.resume")

    def read(self, job: Job) -> Result | None:
        try:
            return json.loads((self.folder / f"{job.key}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def write(self, job: Job, result: Result) -> None:
        with replacing(self.folder / f"{job.key}.json") as partial:
            partial.write_text(json.dumps(result))

    def close(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def run_jobs(jobs: Sequence[Job], pool: Pool, journal: Journal, listener: Listener) -> list[Result]:
    results = {i: result for i, job in enumerate(jobs) if (result := journal.read(job)) is not None}
    if results:
        listener.notes.append(
            f"Resumed an interrupted comparison: {len(results)} of {len(jobs)} fits were done."
        )
    todo = [(i, job.work) for i, job in enumerate(jobs) if i not in results]
    listener.progress(len(results), len(jobs), "fitting")
    for i, result in _on_dask(todo, pool.dask) if pool.dask else _locally(todo, pool.jobs):
        if "value" in result:  # A failure may have been the machine's, so it is tried again.
            journal.write(jobs[i], result)
        results[i] = result
        listener.progress(len(results), len(jobs), f"{len(results)} of {len(jobs)} fits")
    return [results[i] for i in range(len(jobs))]


def _locally(
    todo: list[tuple[int, Callable[[], Any]]], jobs: int | None
) -> Iterator[tuple[int, Result]]:
    count = max(1, min(jobs or available_cores(), len(todo)))
    parallel = process_pool(count, return_as="generator_unordered")
    try:
        yield from parallel((_attempt, job, {}) for job in todo)
    except BrokenExecutor:
        raise EstimationError(
            "A worker process died, perhaps for lack of memory.", f"Lower --jobs. {_RESUME_HINT}"
        ) from None


def _on_dask(
    todo: list[tuple[int, Callable[[], Any]]], address: str
) -> Iterator[tuple[int, Result]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            "--dask needs Dask, which is not installed.", "Install dsfa with its `dask` extra."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--dask {address}: {error}.", "Write it like tcp://host:8786.") from None
    except OSError:
        raise TryLaterError(
            f"No Dask scheduler answers at {address}.", "Check the address, or leave out --dask."
        ) from None
    with client:
        futures = [client.submit(_attempt, *job, pure=False) for job in todo]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except Exception as error:
            raise TryLaterError(
                f"The Dask cluster failed: {error}.",
                f"Its workers need dsfa {__version__}. {_RESUME_HINT}",
            ) from None
