"""10,000 series by 500 dates, on one core and on two."""

import subprocess
from pathlib import Path

import pandas as pd

from benchmarks.measure import DSFA, dsfa_fit, measure, show


def run(data: str, folder: Path) -> None:
    sizes = ("--set", "series=10000", "--set", "dates=500")
    subprocess.run((*DSFA, "simulate", "breaks", *sizes, "-o", folder / "sim", "-q"), check=True)
    panel = folder / "panel.parquet"
    pd.read_csv(folder / "sim" / "panel.csv").to_parquet(panel)
    dsfa_fit("compiling", data, repeats=1)
    command = (*DSFA, "fit", "--data", panel, "-o", folder / "run", "--json")
    one, two = (measure(f"threads={n}", *command, "--set", f"threads={n}") for n in (1, 2))
    show("dsfa on 10,000 series by 500 dates", [one, two])
    print(
        f"Two cores are {one.seconds / two.seconds:.2f} times as fast as one in the fit, "
        f"{one.wall / two.wall:.2f} for the whole process"
    )
