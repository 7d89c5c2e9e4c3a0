"""SIGKILL at random moments of `dsfa run` leaves `latest` whole, and no process behind.

Each run is forked from a process that has loaded everything, so the kills fall in the work and not in the imports.
"""

import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from dsfa_cli.cli.app import app
from dsfa_cli.report import page
from dsfa_cli.runs.run import Run
from tests.fred_site import vintage_file


def _start(number):
    """Every other run is of a vintage that was rewritten."""
    name = f"{pd.Period('2020-01') + number // 2}.csv"
    Path(name).write_bytes(vintage_file(name[:7], seed=number % 2))
    if child := os.fork():
        return child
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    os._exit(
        app(["run", "c.yaml", "--data", name, "--force", "--quiet"], standalone_mode=False) or 0
    )


def trial(kills):
    rng, counts, number = np.random.default_rng(0), Counter(), 0
    page._picture = lambda plot: ""  # Drawing takes most of the time, and touches no file.
    Path("c.yaml").write_text(
        "model: {factors: 4}\nforecast: {horizon: 2}\nthreads: 1\noutput: out\n"
    )
    for name in ("2019-11", "2019-12"):
        Path(f"{name}.csv").write_bytes(vintage_file(name))
        app(["run", "c.yaml", "--data", f"{name}.csv", "--quiet"], standalone_mode=False)
    longest = 1.0
    while counts["killed"] < kills:
        child, wait = _start(number), rng.uniform(0, longest)
        time.sleep(wait)
        os.kill(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL), status
        counts["killed" if status else "finished"] += 1
        # About one run in ten gets to the end, so that kills reach its last steps.
        longest *= 1.01 if status else 0.91
        number += status == 0
        with suppress(ProcessLookupError):
            os.killpg(child, 0)
            raise AssertionError("a process was left behind")
        Run("out/latest").verify().table("forecasts")
        assert Path("out/latest/report.html").read_bytes().rstrip().endswith(b"</html>")
        for old in sorted(Path("out").glob("20*"))[:-3]:
            shutil.rmtree(old)
    assert os.waitpid(_start(number), 0)[1] == 0 and not list(Path().rglob("*.partial"))
    return counts


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        print("`latest` stayed whole:", dict(trial(int(sys.argv[1]) if sys.argv[1:] else 1000)))
