"""A sweep of factor stochastic volatility against statsmodels' EM iteration, and its memory on stocks.

First, what its filter over many paths at once saves against the banded routines, path by path.
"""

import math
from pathlib import Path

import numpy as np

from benchmarks.cases.cholesky import race
from benchmarks.measure import dsfa_fit, show, statsmodels_iteration
from dsfa_cli.estimators.fsv.steps import log_variances, mixture
from dsfa_cli.numerics import linalg
from dsfa_cli.numerics.jit import kernel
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


@kernel
def _fill_band(weights, persistence, sd, band):
    """The precision of a stationary AR(1) path, given readings with these precisions."""
    shock_precision = 1 / sd**2
    for t in range(len(band)):
        band[t, 0] = weights[t] + (1 + (0 < t < len(band) - 1) * persistence**2) * shock_precision
        band[t, 1] = -persistence * shock_precision


@kernel
def _banded_likelihoods(readings, weights, persistence, sd):
    """From [paths, dates], with the level at zero. An unknown level would take a second solve."""
    paths, dates = readings.shape
    band = np.empty((dates, 2))
    deviances = np.empty(paths)
    for j in range(paths):
        _fill_band(weights[j], persistence[j], sd[j], band)
        linalg.factorise(band)
        shift = weights[j] * readings[j]
        linalg.solve_lower(band, shift)
        total = -math.log(1 - persistence[j] ** 2)
        product = 1.0
        for t in range(dates):
            total += weights[j, t] * readings[j, t] ** 2 - shift[t] ** 2
            product *= band[t, 0] * sd[j]
            if (t + 1) % log_variances.STEPS_PER_LOG == 0:
                total += 2 * math.log(product)
                product = 1.0
        deviances[j] = total + 2 * math.log(product)
    return -0.5 * deviances


@kernel
def _banded_paths(rng, readings, weights, persistence, sd):
    """The normals are taken in the order of `draw_paths`, for one block of paths."""
    paths, dates = readings.shape
    normals = rng.standard_normal((dates, paths))
    band = np.empty((dates, 2))
    drawn = np.empty((paths, dates))
    for j in range(paths):
        _fill_band(weights[j], persistence[j], sd[j], band)
        drawn[j] = linalg.draw_banded(band, weights[j] * readings[j], normals[::-1, j])
    return drawn.T


def lanes(dates: int, paths: int) -> None:
    """For at most `mixture.LANES` paths."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((paths, dates))
    weights = rng.choice(mixture.PRECISION, (paths, dates), p=mixture.WEIGHT)
    readings = mixture.empty_readings(dates, paths)
    readings[0, :, :paths] = values.T
    readings[0, :, mixture.LANES :][:, :paths] = weights.T
    process = np.repeat([[0.0], [0.95], [0.3]], paths, axis=1)
    zero, persistence, sd = process
    drawn = np.empty((dates, paths))

    def draw() -> np.ndarray:
        log_variances.draw_paths(np.random.default_rng(0), readings.copy(), process, drawn)
        return drawn

    race(
        f"The likelihoods of {paths} log-variance paths of {dates} dates, four times a sweep",
        {
            "in lanes": lambda: log_variances.evidence(readings, persistence, sd, zero, zero)[0],
            "banded": lambda: _banded_likelihoods(values, weights, persistence, sd),
        },
    )
    race(
        "A draw of those paths, once a sweep",
        {
            "in lanes": draw,
            "banded": lambda: _banded_paths(
                np.random.default_rng(0), values, weights, persistence, sd
            ),
        },
    )


def run(data: str, folder: Path) -> None:
    """Our time includes the trial chain, the summaries and the diagnostics."""
    lanes(2650, 30)  # the 26 exchange rates and 4 factors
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
