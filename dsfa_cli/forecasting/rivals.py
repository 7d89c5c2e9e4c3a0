"""Two rivals that are hard to beat: a local level with stochastic volatility, and a Minnesota BVAR."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.autoregression import lagged, responses, run_on
from dsfa_cli.numerics.jit import inner, kernel

# Stock and Watson, "Why Has U.S. Inflation Become Harder to Forecast?": their quarterly 0.2, by month.
LOG_VARIANCE_STEP = 0.2 / np.sqrt(3)
PARTICLES, MEMORY = 500, 240
# Litterman's usual tightness, and its share for the other series' lags.
LAGS, TIGHTNESS, CROSS = 12, 0.2, 0.5


@lru_cache(maxsize=2)
def _random_numbers(dates: int) -> tuple[Floats, Floats, Floats]:
    """The same at every origin: the particles' first variances, their steps, and where to resample."""
    rng = np.random.default_rng(0)
    starts = np.exp(rng.normal([[-1.0], [-4.0]], 1.5, (2, PARTICLES)))
    steps = np.exp(LOG_VARIANCE_STEP * rng.normal(size=(dates, 2, PARTICLES)))
    return starts, steps, rng.random(dates)


def local_level(values: Floats, horizons: list[int], averaged: bool) -> list[tuple[float, float]]:
    """The mean and sd at each horizon, by a particle filter over the two variances with the level integrated out."""
    values = values[int(np.argmax(~np.isnan(values))) :][-MEMORY:]
    starts, steps, uniforms = _random_numbers(len(values))
    variances = (np.nanvar(values) + 1e-300) * starts
    level, unsure = _filter(values, variances, steps, uniforms)
    noise, drift = variances.mean(axis=1)
    spread = level.var() + unsure.mean()
    return [
        (
            float(level.mean()),
            float(
                np.sqrt(
                    spread
                    + (
                        drift * (h + 1) * (2 * h + 1) / (6 * h) + noise / h
                        if averaged
                        else drift * h + noise
                    )
                )
            ),
        )
        for h in horizons
    ]


@kernel
def _filter(y: Floats, variances: Floats, steps: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Each particle's last mean and variance of the level. `variances` move on in place."""
    count = variances.shape[1]
    level, unsure = np.full(count, np.nanmean(y)), np.full(count, 10 * np.nanvar(y))
    noise, drift = variances[0], variances[1]
    precision, squares, shares = np.empty(count), np.empty(count), np.empty(count)
    kept, spare = np.empty(count + 1, np.int64), np.empty(count)
    for t in range(len(y)):
        for i in range(count):
            noise[i] *= steps[t, 0, i]
            drift[i] *= steps[t, 1, i]
            unsure[i] += drift[i]
        if np.isnan(y[t]):
            continue
        for i in range(count):
            precision[i] = 1 / (unsure[i] + noise[i])
            squares[i] = (y[t] - level[i]) ** 2 * precision[i]
            level[i] += unsure[i] * precision[i] * (y[t] - level[i])
            unsure[i] *= noise[i] * precision[i]
        least, total = squares.min(), 0.0
        for i in range(count):
            total += math.sqrt(precision[i]) * math.exp(0.5 * (least - squares[i]))
            shares[i] = total
        _resample(shares, uniforms[t], kept)
        for own in (level, unsure, noise, drift):
            for i in range(count):
                spare[i] = own[kept[i]]
            for i in range(count):
                own[i] = spare[i]
    return level, unsure


@inner
def _resample(shares: Floats, offset: float, kept: Ints) -> None:
    """The particles at even steps through their cumulative shares. `kept` has one place to spare.

    The particle at a step is the number of those whose share ends before it.
    """
    count = len(shares)
    kept[:] = 0
    per_share = count / shares[-1]
    for i in range(count - 1):
        kept[min(max(int(shares[i] * per_share - offset + 1), 0), count)] += 1
    for i in range(1, count):
        kept[i] += kept[i - 1]


class Var(NamedTuple):
    mean: Floats
    transition: Floats
    innovation: Floats

    def forecast(
        self, values: Floats, horizons: list[int], averaged: bool
    ) -> list[tuple[float, float]]:
        """Of the first series. A gap takes its expectation, given the past and that date's other series."""
        size = len(self.mean)
        history = np.zeros(self.transition.shape[1])
        for row in values[-3 * LAGS :] - self.mean:
            expected = self.transition @ history
            if not (known := ~np.isnan(row)).all():
                surprise = np.linalg.solve(
                    self.innovation[np.ix_(known, known)], (row - expected)[known]
                )
                row = expected + self.innovation[:, known] @ surprise
            history = np.concatenate([row, history[:-size]])
        path = run_on(self.transition, history[:, None], max(horizons))[:, 0, 0] + self.mean[0]
        effects = responses(self.transition, np.linalg.cholesky(self.innovation), max(horizons))[
            :, 0
        ]
        if averaged:
            return [
                (path[:h].mean(), float(np.linalg.norm(effects[:h].cumsum(axis=0))) / h)
                for h in horizons
            ]
        return [(path[h - 1], float(np.linalg.norm(effects[:h]))) for h in horizons]


def minnesota(values: Floats, persistent: np.ndarray) -> Var:
    """The posterior mean. A `persistent` series is shrunk towards a random walk, and any other towards noise."""
    mean = np.nanmean(values, axis=0)
    size = values.shape[1]
    lags = max(min(LAGS, len(values) // 6), 1)
    filled = np.nan_to_num(values - mean)
    x = lagged(filled, lags)
    known = ~np.isnan(values[lags:])
    lag = np.repeat(np.arange(1, lags + 1), size)
    source = np.tile(np.arange(size), lags)
    y = filled[lags:]
    alone = [
        y[:, j] - x[:, source == j] @ np.linalg.lstsq(x[:, source == j], y[:, j])[0]
        for j in range(size)
    ]
    variance = np.sum(np.square(alone) * known.T, axis=1) / known.sum(axis=0).clip(
        1
    ) + 1e-12 * filled.var(axis=0)
    transition = np.zeros((size, lags * size))
    for j, rows in enumerate(known.T):
        precision = (lag / (TIGHTNESS * np.where(source == j, 1.0, CROSS))) ** 2 * variance[source]
        prior = 1.0 * (persistent[j] & (source == j) & (lag == 1))
        gram = x[rows].T @ x[rows] + np.diag(precision)
        transition[j] = np.linalg.solve(gram, x[rows].T @ y[rows, j] + precision * prior)
    residuals = (y - x @ transition.T) * known
    residuals /= np.sqrt(known.sum(axis=0).clip(1))
    return Var(mean, transition, residuals.T @ residuals + np.diag(1e-6 * variance))
