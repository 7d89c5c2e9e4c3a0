"""A sweep of factor stochastic volatility against statsmodels' EM iteration, and its memory on stocks."""

from pathlib import Path

from benchmarks.measure import dsfa_fit, show, statsmodels_iteration
from studies.common import Study
from studies.fsv import RATES

MODEL = ("model.estimator=fsv", "model.factors=4", "data.standardize=false", "threads=1")
# Every sweep is recorded.
RECORDED = (
    "model.leaders=[USD, PLN, AUD]",
    "model.chains=1",
    "model.burn=0",
    "model.thin=1",
    "model.draws=5000",
)
SPARSE = ("model.prior=normal-gamma", "model.burn=100", "model.thin=1", "model.draws=200")


def run(data: str, folder: Path) -> None:
    """Our time includes the trial chain, the summaries and the diagnostics."""
    try:
        rates, stocks = map(Study("fsv").data, (RATES, "studies/sp500_daily_returns.csv"))
    except SystemExit:  # It has said what is missing, and other benchmarks may follow.
        return
    ours = dsfa_fit("fsv, 26 exchange rates", rates, *MODEL, *RECORDED, repeats=1)
    rival = statsmodels_iteration(data, folder)
    wide = dsfa_fit("sparse fsv, 395 stocks, 2 chains", stocks, *MODEL, *SPARSE, repeats=1)
    show("Sweeps with 4 factors, on one thread", [rival, ours, wide])
    print(
        f"A sweep on the rates takes 1/{rival.per_iteration / ours.per_iteration:.0f} of an EM iteration"
    )
