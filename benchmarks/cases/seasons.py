"""Adjusting 100 seasonal series, beside their fit."""

import subprocess
from pathlib import Path

from benchmarks.measure import DSFA, dsfa_fit, show


def run(data: str, folder: Path) -> None:
    raw, adjusted = folder / "sim" / "panel.csv", folder / "adjusted.csv"
    subprocess.run(
        (*DSFA, "simulate", "unadjusted", "--set", "seasonal=1", "-o", raw.parent, "-q"), check=True
    )
    subprocess.run(
        (*DSFA, "transform", "--data", raw, "--adjusted", "-o", adjusted, "-q"),
        check=True,
        capture_output=True,
    )
    both = dsfa_fit("adjusting and fitting", raw, repeats=5)
    alone = dsfa_fit("fitting the adjusted panel", adjusted, "data.seasonal=false", repeats=5)
    show("100 monthly series with seasons, over 400 dates", [both, alone])
    extra = both.wall - alone.wall
    print(
        f"Adjusting takes {extra:.2f} s: {extra / alone.wall:.1f} times the whole process of the fit, "
        f"and {extra / alone.seconds:.1f} times the fit alone"
    )
