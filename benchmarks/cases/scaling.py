"""What ten times the series, or ten times the dates, costs `dsfa`."""

import subprocess
from pathlib import Path

from benchmarks.measure import DSFA, dsfa_fit, show

SERIES, DATES = 200, 400


def run(data: str, folder: Path) -> None:
    timings = []
    for series, dates in ((SERIES, DATES), (10 * SERIES, DATES), (SERIES, 10 * DATES)):
        sizes = ("--set", f"series={series}", "--set", f"dates={dates}")
        subprocess.run(
            (*DSFA, "simulate", "breaks", *sizes, "-o", folder / "sim", "--quiet"), check=True
        )
        timings.append(
            dsfa_fit(f"{series} series, {dates} dates", folder / "sim" / "panel.csv", repeats=1)
        )
    show("dsfa on the breaks scenario, up to 30 factors", timings)
    for timing in timings[1:]:
        time, memory = timing.seconds / timings[0].seconds, timing.megabytes / timings[0].megabytes
        print(f"{timing.name}: {time:.1f} times the time, {memory:.1f} times the memory")
