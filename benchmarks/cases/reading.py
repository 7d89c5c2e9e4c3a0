"""`dsfa transform` of a large Parquet panel against pandas, and two oversized inputs."""

import datetime
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

REPEATS = 3
CAP_BYTES = 3 * 2**30
PANDAS = "import sys, pandas; pandas.read_parquet(sys.argv[1]).to_parquet(sys.argv[2])"


def _timed(*arguments: object) -> tuple[float, float, int]:
    """A Python process's seconds, peak megabytes and exit status, under the cap."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    return time.perf_counter() - started, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status)


def _transform(path: Path) -> tuple[float, float, int]:
    return _timed(
        "-m", "dsfa_cli", "transform", "--data", path, "-o", path.with_name("out.parquet")
    )


def _panel(dates: int, series: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(size=(dates, series))
    return pd.DataFrame(
        values, pd.date_range("1980-01", periods=dates, freq="MS", name="date")
    ).add_prefix("s")


def run(data: str, folder: Path) -> None:
    print("\nReading and writing 500 dates by 10,000 series")
    large, noted, mistyped = (
        folder / name for name in ("large.parquet", "noted.xlsx", "mistyped.csv")
    )
    _panel(500, 10_000).to_parquet(large)
    pairs = [
        (_transform(large), _timed("-c", PANDAS, large, folder / "copy.parquet"))
        for _ in range(REPEATS)
    ]
    ours, theirs = (min(own) for own in zip(*pairs, strict=True))
    for name, (seconds, megabytes, status) in (("pandas", theirs), ("dsfa transform", ours)):
        print(
            f"{name}: {seconds:.2f} s ({seconds / theirs[0]:.2f} of pandas'), {megabytes:.0f} MB, status {status}"
        )

    book = openpyxl.Workbook()
    book.active.append(["date", "a", "b"])
    for day, row in enumerate(np.random.default_rng(0).normal(size=(30_000, 2)).round(3).tolist()):
        book.active.append([datetime.date(1940, 1, 1) + datetime.timedelta(day), *row])
    book.active["XFD1"] = "a note"
    book.save(noted)
    frame = _panel(60, 4000).round(3)
    frame.set_axis(["1001-01", *frame.index[1:-1].strftime("%Y-%m"), "2985-12"]).to_csv(mistyped)
    for name, path in (("A note in cell XFD1", noted), ("Two mistyped years", mistyped)):
        seconds, megabytes, status = _transform(path)
        print(f"{name}: status {status} in {seconds:.1f} s, {megabytes:.0f} MB")
