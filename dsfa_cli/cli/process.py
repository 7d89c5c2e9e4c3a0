"""The command as a process: its streams, its signals, its memory and its libraries' threads."""

import errno
import io
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

from dsfa_cli.errors import TryLaterError
from dsfa_cli.machine import tune_memory
from dsfa_cli.twin import allow_twin

# As a shell reports a command that its reader left.
BROKEN_PIPE = 141
# After SIGTERM, clearing up may take this long.
GRACE_SECONDS = 3.0
# Accelerate's threads can be limited only so, before numpy loads. The others then reserve less memory.
_ONE_THREAD = ("VECLIB_MAXIMUM_THREADS", "OPENBLAS_NUM_THREADS")


class _Terminated(BaseException):
    pass


class _Guarded(io.FileIO):
    """A stream whose failure is kept for the end, so that it cannot cost a fit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failure = error
            return len(data)


def _guard(name: str) -> _Guarded | None:
    stream = getattr(sys, name)
    if stream is None:  # The caller closed it.
        setattr(sys, name, open(os.devnull, "w", errors="ignore"))  # noqa: SIM115
        return None
    if not isinstance(stream, io.TextIOWrapper):
        return None
    stream.reconfigure(errors="backslashreplace")  # Under cron the locale may be plain ASCII.
    if stream is not getattr(sys, f"__{name}__") or stream.isatty():
        return None
    raw = _Guarded(stream.fileno(), "w", closefd=False)
    setattr(
        sys,
        name,
        io.TextIOWrapper(
            io.BufferedWriter(raw), stream.encoding, "backslashreplace", line_buffering=True
        ),
    )
    return raw


def _terminate(number: int, _: object) -> None:
    signal.signal(number, signal.SIG_DFL)
    timer = threading.Timer(GRACE_SECONDS, signal.raise_signal, (number,))
    timer.daemon = True
    timer.start()
    raise _Terminated


def run_as_process(command: Callable[[], object]) -> None:
    for name in _ONE_THREAD:
        os.environ.setdefault(name, "1")
    tune_memory()
    allow_twin()
    # Tables are then written in the memory that the fit has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    out, _ = _guard("stdout"), _guard("stderr")
    signal.signal(signal.SIGTERM, _terminate)
    try:
        command()
    except _Terminated:
        signal.raise_signal(signal.SIGTERM)
    except SystemExit as end:
        sys.stdout.flush()
        if end.code or out is None or out.failure is None:
            raise
        if out.failure.errno in (errno.EPIPE, errno.EINVAL):  # Windows tells it by the second.
            sys.exit(BROKEN_PIPE)
        print(
            f"error: The work is done, but stdout could not be written: {out.failure.strerror}.",
            file=sys.stderr,
        )
        sys.exit(TryLaterError.exit_status)
