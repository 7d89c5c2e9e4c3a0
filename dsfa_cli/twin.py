"""A second core for work that holds the interpreter's lock, such as drawing.

A forked copy of the process has the libraries and the data already, where a new one would take
longer to load them than it saved. A fork can inherit a lock that is never released, so the twin is
never waited for: whatever it has not finished is done here.
"""

import ctypes
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn, TypeVar

from dsfa_cli.guest import caught_warnings
from dsfa_cli.machine import available_cores

Result = TypeVar("Result")

_PR_SET_PDEATHSIG = 1
_allowed = False


def allow_twin() -> None:
    """For the command. A program that calls the package is not forked."""
    global _allowed
    _allowed = True


def shared_with_twin(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    """Each task's result. A task must change nothing, since it may be done twice, or stopped halfway."""
    with _twin(tasks) as files:
        results = []
        for n, task in enumerate(tasks):
            delivered = _delivered(files[n]) if files else None
            results.append(task() if delivered is None else delivered[0])
        return results


def _delivered(file: int) -> tuple | None:
    try:
        return pickle.loads(os.pread(file, os.fstat(file).st_size, 0))
    except (EOFError, pickle.UnpicklingError):  # It is not written yet, or only in part.
        return None


@contextmanager
def _twin(tasks: Sequence[Callable[[], object]]) -> Iterator[list[int]]:
    """A file in memory for each task's result, or none where there is no twin."""
    files: list[int] = []
    with ExitStack() as stack:
        if sys.platform == "linux" and _allowed and len(tasks) > 1 and available_cores() > 1:
            with suppress(OSError, AttributeError), caught_warnings():
                made = []
                for _ in tasks:
                    made.append(os.memfd_create("result"))
                    stack.callback(os.close, made[-1])
                parent = os.getpid()
                if not (child := os.fork()):
                    _work(tasks, made, parent)
                stack.callback(_stop, child)
                files = made
        yield files


def _work(tasks: Sequence[Callable[[], object]], files: list[int], parent: int) -> NoReturn:
    """From the last task backwards. A failure is left for the parent to meet and to tell."""
    try:
        # It holds the parent's locks on folders, so it must not outlive it.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            for n in range(len(tasks) - 1, 0, -1):
                os.write(files[n], pickle.dumps((tasks[n](),)))
    finally:
        os._exit(0)


def _stop(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # The caller may ignore SIGCHLD.
        if not os.waitpid(child, os.WNOHANG)[0]:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
