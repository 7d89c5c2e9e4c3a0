"""A sweep of the spatial sampler, with and without jumps, as the network grows."""

import subprocess
from pathlib import Path

from benchmarks.measure import DSFA, dsfa_fit, show

CHAIN = (
    "model.estimator=spatial",
    "model.chains=1",
    "threads=1",
    "model.burn=200",
    "model.draws=200",
)


def run(data: str, folder: Path) -> None:
    """The times include the pilot chain, the maps and the diagnostics."""
    timings = []
    for series, factors in ((30, "3"), (30, "auto"), (100, "3")):
        source = folder / f"stations-{series}-{factors}"
        command = (*DSFA, "simulate", "stations", "--set", f"series={series}", "-o", source)
        subprocess.run(command, check=True, capture_output=True)
        model = (f"data.metadata={source / 'metadata.csv'}", f"model.factors={factors}", *CHAIN)
        name = f"spatial, {series} stations, factors {factors}"
        timings.append(dsfa_fit(name, source / "panel.csv", *model, repeats=1))
    show("Sweeps over 200 dates, one chain on one thread", timings)
