"""Running a contender in a process of its own, for its time and its peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
DSFA = (sys.executable, "-m", "dsfa_cli")


class Timing(NamedTuple):
    name: str
    seconds: float  # of the fit alone
    iterations: int
    wall: float  # of the whole process
    megabytes: float

    @property
    def per_iteration(self) -> float:
        return self.seconds / self.iterations


def measure(name: str, *command: str | Path, **variables: str) -> Timing:
    """The command must print a JSON object with `seconds` and `iterations`."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=out, stderr=err, env=os.environ | ONE_THREAD | variables
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
        out.seek(0), err.seek(0)
        if status:
            sys.exit(f"{name} failed:\n{err.read().decode()}")
        facts = json.load(out)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Timing(name, facts["seconds"], facts["iterations"], wall, megabytes)


def dsfa_fit(
    name: str, data: str | Path, *settings: str, repeats: int = 3, flags: tuple[str, ...] = ()
) -> Timing:
    """The fit's own time, with its kernels loaded, and the medians of a few whole processes."""
    with tempfile.TemporaryDirectory() as folder:
        chosen = [part for setting in settings for part in ("--set", setting)]
        arguments = ("fit", "--data", data, "-o", f"{folder}/run", "--json", *chosen, *flags)
        alone = measure(name, sys.executable, "-m", "benchmarks.twice", *arguments)
        runs = [measure(name, *DSFA, *arguments) for _ in range(repeats)]
    return alone._replace(
        wall=median(run.wall for run in runs), megabytes=median(run.megabytes for run in runs)
    )


def peer(name: str, *arguments: str | Path) -> Timing:
    return measure(name, sys.executable, "-m", "benchmarks.peers", *arguments)


def show(title: str, timings: list[Timing]) -> None:
    print(
        f"\n{title}\n{'':40}{'fit s':>9}{'iterations':>12}{'ms each':>10}{'process s':>11}{'peak MB':>9}"
    )
    for t in timings:
        print(
            f"{t.name:40}{t.seconds:9.2f}{t.iterations:12.0f}{1000 * t.per_iteration:10.3f}"
            f"{t.wall:11.2f}{t.megabytes:9.0f}",
            flush=True,
        )


WINDOW = "data.start=1960-01"


def transformed(data: str, folder: Path) -> Path:
    path = folder / "panel.parquet"
    command = (*DSFA, "transform", "--data", data, "--set", WINDOW, "-o", path)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return path


def statsmodels_iteration(data: str, folder: Path) -> Timing:
    """The yardstick for samplers: EM iterations of an 8-factor DynamicFactorMQ on FRED-MD."""
    return peer(
        "statsmodels, 8 factors, FRED-MD", "statsmodels", transformed(data, folder), "0", "6"
    )
