"""From a panel to either kind of fit and back: scaling, ordering, warnings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.dsfa.iteration import Problem
from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.dsfa.start import cold_start, warm_start
from dsfa_cli.estimators.dsfa.state import Observations, State
from dsfa_cli.estimators.dsfa.variational import Limits, Outcome, optimise
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import ceiling_reached, unconverged
from dsfa_cli.numerics.switching_paths import value_if_on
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


def estimate_dsfa(panel: Panel, settings: Settings, context: Context) -> Fit:
    check_size(panel)
    warnings = _check_scales(panel)
    canonical = _canonical(panel.values)
    context.progress(0, None, "starting")
    if settings.inference == "map":
        from dsfa_cli.estimators.dsfa.mode import fit_mode

        fit = fit_mode(canonical.data, settings, context)
    else:
        fit = _fit_variational(canonical, settings, context)
    warnings += fit.warnings
    if fit.factor_count == settings.factors:
        warnings.append(ceiling_reached(settings.factors))
    return replace(_restored(fit, canonical), warnings=warnings).tidied()


def _restored(fit: Fit, canonical: Canonical) -> Fit:
    """Back in the panel's units and order."""
    _, order, scale = canonical
    back, loadings = np.argsort(order), fit.loadings
    sd = None if loadings.sd is None else loadings.sd * scale
    return replace(
        fit,
        loadings=loadings._replace(
            series=order[loadings.series], value=loadings.value * scale, sd=sd
        ),
        noise_variance=fit.noise_variance[:, back] * scale**2,
        fitted=fit.fitted[:, back] * scale,
        fitted_sd=fit.fitted_sd[:, back] * scale,
    )


def _fit_variational(canonical: Canonical, settings: Settings, context: Context) -> Fit:
    data, order, scale = canonical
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
        return _result(
            state, optimise(state, Problem(data, settings.discount, pool), limits, report)
        )


def _result(state: State, outcome: Outcome) -> Fit:
    """A loading is reported where it is more likely on than off, at its value if on."""
    live, explained = state.live(), outcome.explained
    ever = np.any(live, axis=1)
    paths = state.paths.take(ever)
    value, sd = value_if_on(paths.inclusion, paths.mean, paths.variance)
    return Fit(
        loadings=Loadings(paths.series, paths.factor, value * live[ever], sd, paths.inclusion),
        factors=explained.posterior.mean.T,
        factor_sd=np.sqrt(explained.posterior.variance.T),
        noise_variance=state.noise.T,
        fitted=explained.fitted.T,
        fitted_sd=np.sqrt(explained.variance + state.noise).T,
        converged=outcome.converged,
        iterations=outcome.iterations,
        warnings=[] if outcome.converged else [unconverged(outcome.iterations)],
        details={"last_change": outcome.change},
        factor_facts={
            "persistence": state.factors.persistence,
            "share_on": state.factors.share_on,
            "relative_drift": state.factors.drift / state.slab_variance,
        },
    )
