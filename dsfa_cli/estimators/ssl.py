"""Static spike-and-slab LASSO factor analysis with the Indian buffet prior, after Ročková and
George, "Fast Bayesian Factor Analysis via Automatic Rotations to Sparsity"."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import ceiling_reached, unconverged
from dsfa_cli.estimators.shared.settings import StaticSettings
from dsfa_cli.numerics import spike_slab
from dsfa_cli.numerics.components import leading_components, noise_level
from dsfa_cli.numerics.spike_slab import Mode, Prior, StaticFactors
from dsfa_cli.panel.panel import Panel

# The low rungs are meant to leave too much, so an unchanged support there settles nothing.
LOW_RATES, HIGH_RATES = [5.0, 10.0, 20.0, 30.0], [50.0, 75.0, 100.0]
# A rung is only the next one's start, so it is climbed loosely.
RUNG_ITERATIONS, RUNG_TOLERANCE = 100, 0.02


class Settings(StaticSettings):
    """Static spike-and-slab LASSO factor analysis with the Indian buffet prior."""

    factors: PositiveInt = Field(
        20, description="The most factors allowed; the fit finds the number."
    )
    algorithm: Literal["pxl-em", "em"] = Field(
        "pxl-em", description="pxl-em rotates towards sparsity as it goes."
    )
    spike_rates: list[PositiveFloat] | None = Field(
        None,
        min_length=1,
        description="The ladder of lambda0, for noise of unit variance. By default 5, 10, 20, 30 and, unless "
        "the start is random, on through 50, 75, 100 until the support stops changing.",
    )
    slab_rate: PositiveFloat = Field(0.001, description="lambda1.")
    alpha: PositiveFloat = Field(0.1, description="Strength of the Indian buffet prior.")
    start: Literal["rotated", "random"] = Field(
        "rotated", description="Rotated principal components, or noise."
    )
    starts: PositiveInt = Field(
        1, description="Further starts are random; the highest posterior wins."
    )
    max_iterations: PositiveInt = Field(
        500, description="At the last rung; then give up with a warning."
    )
    tolerance: PositiveFloat = Field(0.002, description="Stop when no loading moves by this much.")

    def working_cells(self, dates: int, series: int) -> int:
        return 4 * (dates + series) * min(self.factors, series, dates) ** 2


class Data(NamedTuple):
    values: Floats  # [series, dates] with noise of about unit variance, zero in gaps
    observed: Bools | None


class Rung(NamedTuple):
    prior: Prior
    mode: Mode
    support: Bools
    log_posterior: float


def _climb_ladder(
    data: Data, fit: StaticFactors, settings: Settings, context: Context
) -> list[Rung]:
    rungs: list[Rung] = []
    rates = settings.spike_rates or (
        LOW_RATES if settings.start == "random" else LOW_RATES + HIGH_RATES
    )
    for rate in rates:
        context.progress(len(rungs), len(rates), f"lambda0 = {rate:g}")
        prior = Prior(rate, settings.slab_rate, settings.alpha)
        limits = min(RUNG_ITERATIONS, settings.max_iterations), RUNG_TOLERANCE
        mode = spike_slab.spike_slab_em(*data, fit, prior, *limits, settings.algorithm == "pxl-em")
        fit = mode.fit
        slab, spike = spike_slab.mixture_terms(fit.loadings, mode.share, prior)
        log_prior = np.logaddexp(slab, spike).sum() + (settings.alpha - 1) * np.log(mode.share[-1])
        support = fit.loadings != 0
        support &= support.sum(axis=0) >= 2
        rungs.append(Rung(prior, mode, support, spike_slab.log_likelihood(*data, fit) + log_prior))
        if rate >= HIGH_RATES[0] and len(rungs) > 1 and (support == rungs[-2].support).all():
            break
    return rungs


def _noise_scale(values: Floats, count: int) -> float:
    loadings, filled = leading_components(values, count)
    total = np.mean(filled**2)
    return float(
        np.sqrt(np.clip(noise_level(loadings, filled), spike_slab.NOISE_FLOOR * total, total))
    )


def _starts(values: Floats, count: int, settings: Settings, seed: int) -> list[StaticFactors]:
    series = len(values)
    rng = np.random.default_rng(seed)
    starts = [
        StaticFactors(rng.standard_normal((series, count)), np.ones(series))
        for _ in range(settings.starts)
    ]
    if settings.start == "rotated":
        starts[0] = spike_slab.rotated_components(values, count)[0]
    return starts


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    dates, series = panel.values.shape
    count = max(1, min(settings.factors, series // 2, dates // 3))
    scale = _noise_scale(panel.values.T, count)
    values = np.ascontiguousarray(panel.values.T / scale)
    data = Data(np.nan_to_num(values), ~np.isnan(values) if np.isnan(values).any() else None)
    ladders = [
        _climb_ladder(data, start, settings, context)
        for start in _starts(values, count, settings, context.seed)
    ]
    # Posteriors compare only under one prior: that of the highest rung which every start reached.
    rungs = max(ladders, key=lambda ladder: ladder[min(map(len, ladders)) - 1].log_posterior)
    prior, mode = rungs[-1][:2]
    # Plain EM for the last steps: unlike the expanded one, it cannot lower the posterior.
    final = spike_slab.spike_slab_em(
        *data, mode.fit, prior, settings.max_iterations, settings.tolerance
    )
    loadings, noise = final.fit
    kept, converged = np.count_nonzero(loadings, axis=0) >= 2, final.converged
    inclusion = spike_slab.slab_probability(loadings, final.share, prior)[:, kept]
    # A column with one loading is only more noise in that series.
    sparse = StaticFactors(loadings[:, kept], noise + (loadings[:, ~kept] ** 2).sum(axis=1))
    warnings = [] if converged else [unconverged(settings.max_iterations)]
    if kept.any() and inclusion.max() < 0.5:
        warnings.append(
            "Every loading lies in the spike, and so is shrunk far too much. Use start: rotated and "
            "algorithm: pxl-em, and a ladder that reaches 30."
        )
    if kept.sum() == settings.factors:
        warnings.append(ceiling_reached(settings.factors))
    return replace(
        _result(data, sparse, inclusion, scale).tidied(),
        converged=converged,
        iterations=sum(rung.mode.iterations for rung in rungs) + final.iterations,
        warnings=warnings,
        tables=_ladder_tables(rungs, panel.series, scale),
    )


def _result(data: Data, fit: StaticFactors, inclusion: Floats, scale: float) -> Fit:
    mean, covariance = spike_slab.static_posterior(*data, fit)
    spread = np.einsum("tjk,jk->tj", fit.loadings @ covariance, fit.loadings) + fit.noise_variance
    return Fit(
        loadings=Loadings.dense(fit.loadings * scale, inclusion=inclusion),
        factors=mean.T,
        factor_sd=np.broadcast_to(np.sqrt(np.einsum("tkk->tk", covariance)), mean.T.shape),
        noise_variance=fit.noise_variance[None] * scale**2,
        fitted=(fit.loadings @ mean).T * scale,
        fitted_sd=np.broadcast_to(np.sqrt(spread) * scale, data.values.T.shape),
    )


def _ladder_tables(rungs: list[Rung], names: list[str], scale: float) -> dict[str, pd.DataFrame]:
    ladder = pd.DataFrame(
        {
            "spike_rate": [rung.prior.spike_rate for rung in rungs],
            "factors": [rung.support.any(axis=0).sum() for rung in rungs],
            "loadings": [rung.support.sum() for rung in rungs],
            "log_posterior": [rung.log_posterior for rung in rungs],
            "iterations": [rung.mode.iterations for rung in rungs],
        }
    )
    path = np.array([rung.mode.fit.loadings for rung in rungs])
    step, series, column = np.nonzero(path)
    loadings = {
        "spike_rate": ladder["spike_rate"].to_numpy()[step],
        "series": np.array(names, object)[series],
        "column": column + 1,
        "loading": path[step, series, column] * scale,
    }
    return {"ladder": ladder, "ladder_loadings": pd.DataFrame(loadings)}
