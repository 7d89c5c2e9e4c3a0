"""From a panel to the variational fit and back: scaling, ordering, warnings."""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.base import Context, unconverged
from dsfa_cli.estimators.dsfa.iteration import Problem
from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.dsfa.start import cold_start, warm_start
from dsfa_cli.estimators.dsfa.state import Observations, State
from dsfa_cli.estimators.dsfa.variational import Limits, Outcome, optimise
from dsfa_cli.estimators.fit import Fit, Loadings
from dsfa_cli.numerics.threads import workers
from dsfa_cli.panel.panel import Panel

LEAST_SERIES, LEAST_DATES = 2, 10
# The fit sees the data in steps of about a millionth of their scale. See `_canonical`.
RESOLUTION = 2.0**-20
# All loadings share one prior, which cannot suit series whose scales differ by more than this.
WIDEST_SCALE_RATIO = 30.0


class Canonical(NamedTuple):
    data: Observations
    order: Ints  # the panel's column for each series of `data`
    scale: float


def _canonical(values: Floats) -> Canonical:
    """The same bits, whatever the data's units and the order of their columns.

    A loading that sits between on and off can amplify rounding error over many iterations. So the
    data are brought to unit scale and rounded, and the series sorted by their values.
    """
    scale = float(np.sqrt(np.nanmean(values**2)))
    rounded = np.round(values.T / (scale * RESOLUTION)) * RESOLUTION
    order = np.lexsort(np.nan_to_num(rounded, nan=np.inf).T)
    return Canonical(Observations.with_gaps(rounded[order]), order, scale)


def check_size(panel: Panel) -> None:
    dates, series = panel.values.shape
    if series < LEAST_SERIES or dates < LEAST_DATES:
        raise InputError(
            f"dsfa needs at least {LEAST_SERIES} series and {LEAST_DATES} dates, and the panel has "
            f"{series} and {dates}.",
            "Widen data.series, data.start and data.end.",
        )


def _check_scales(panel: Panel) -> list[str]:
    spread = np.nanstd(panel.values, axis=0)
    ratio = spread.max() / spread.min()
    widest, narrowest = panel.series[spread.argmax()], panel.series[spread.argmin()]
    fact = f"{widest} varies {ratio:,.0f} times as much as {narrowest}"
    if ratio * RESOLUTION > 0.01:
        raise InputError(f"{fact}, which is too far apart to fit.", "Set data.standardize to true.")
    if ratio > WIDEST_SCALE_RATIO:
        return [
            f"{fact}, so small series will hardly load on any factor. Set data.standardize to true."
        ]
    return []


def estimate_variational(panel: Panel, settings: Settings, context: Context) -> Fit:
    check_size(panel)
    warnings = _check_scales(panel)
    canonical = _canonical(panel.values)
    data, order, scale = canonical
    context.progress(0, None, "starting")
    if warm := context.previous is not None:
        state = warm_start(data, context.previous, order, scale, settings.factors)
    else:
        state = cold_start(data, settings.factors)

    def report(iteration: int, change: float) -> None:
        context.progress(
            iteration,
            None,
            f"iteration {iteration}: {len(state.factors)} factors, change {change:.4f}",
        )

    limits = Limits(settings.factors, settings.max_iterations, settings.tolerance, warm)
    with workers(context.threads) as pool:
        outcome = optimise(state, Problem(data, settings.discount, pool), limits, report)
    if not outcome.converged:
        warnings.append(unconverged(outcome.iterations))
    if len(state.factors) == settings.factors:
        warnings.append(
            f"All {settings.factors} factors allowed were kept, so the panel may hold more. "
            "Raising model.factors would add narrow ones."
        )
    return _result(state, outcome, canonical, warnings).tidied()


def _result(state: State, outcome: Outcome, canonical: Canonical, warnings: list[str]) -> Fit:
    """A loading is reported where it is more likely on than off, at its value if on."""
    _, order, scale = canonical
    live = state.live()
    ever = np.any(live, axis=1)
    paths, live = state.paths.take(ever), live[ever]
    inclusion = np.maximum(paths.inclusion, 0.5)
    value = paths.mean / inclusion
    sd = np.sqrt(np.maximum(paths.variance / inclusion - (1 - inclusion) * value**2, 0.0))
    explained, back = outcome.explained, np.argsort(order)
    return Fit(
        loadings=Loadings(
            order[paths.series], paths.factor, value * live * scale, sd * scale, paths.inclusion
        ),
        factors=explained.posterior.mean.T,
        factor_sd=np.sqrt(explained.posterior.variance.T),
        noise_variance=state.noise[back].T * scale**2,
        fitted=explained.fitted[back].T * scale,
        fitted_sd=np.sqrt(explained.variance + state.noise)[back].T * scale,
        converged=outcome.converged,
        iterations=outcome.iterations,
        warnings=warnings,
        details={"last_change": outcome.change, "slab_variance": state.slab_variance * scale**2},
        factor_facts={
            "persistence": state.factors.persistence,
            "share_on": state.factors.share_on,
            "relative_drift": state.factors.drift / state.slab_variance,
        },
    )
