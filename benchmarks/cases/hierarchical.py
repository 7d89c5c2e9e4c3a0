"""A sweep of the hierarchical sampler on its authors' panel, against statsmodels' EM iteration."""

from pathlib import Path

from benchmarks.measure import dsfa_fit, show, statsmodels_iteration
from studies.common import Study
from studies.hierarchical import BLOCKS, PANEL

# Every sweep is recorded.
SCHEDULE = ("model.chains=1", "threads=1", "model.burn=0", "model.thin=1", "model.draws=3000")
MODEL = (
    "model.estimator=hierarchical",
    "model.subblock_factors={DG: 2, ES: 2}",
    "model.monitored_dates=0",
)


def run(data: str, folder: Path) -> None:
    """Our time includes the start, the summaries and the diagnostics."""
    study = Study("hierarchical")
    try:
        panel, blocks = study.data(PANEL), study.data(BLOCKS)
    except SystemExit:  # It has said what is missing, and other benchmarks may follow.
        return
    ours = dsfa_fit(
        "hierarchical, 445 series", panel, f"data.metadata={blocks}", *MODEL, *SCHEDULE, repeats=1
    )
    rival = statsmodels_iteration(data, folder)
    show("Sweeps of the four-level model, one chain on one thread", [rival, ours])
    print(f"A sweep takes 1/{rival.per_iteration / ours.per_iteration:.0f} of an EM iteration")
