"""From a panel to either kind of fit and back: scaling, ordering, warnings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.dsfa import remarks
from dsfa_cli.estimators.dsfa.model import Observations
from dsfa_cli.estimators.dsfa.results import summarise
from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.dsfa.start import cold_start, warm_start
from dsfa_cli.estimators.dsfa.steps.iteration import Problem, explain, infer_factors
from dsfa_cli.estimators.dsfa.variational import variational_steps
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.numerics.em import converge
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


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    check_size(panel)
    warnings = _check_scales(panel)
    canonical = _canonical(panel.values)
    context.progress(0, None, "starting")
    if settings.inference == "map":
        from dsfa_cli.estimators.dsfa.mode import fit_mode

        fit = fit_mode(canonical.data, settings, context)
    else:
        fit = _fit_variational(canonical, settings, context)
    fit = _restored(fit, canonical)
    return replace(fit, warnings=[*warnings, *remarks.warnings(fit, settings)]).tidied()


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

    with workers(context.threads) as pool:
        problem = Problem(data, settings.discount, pool)
        steps = variational_steps(state, problem, settings.factors, settings.tolerance, warm)
        outcome = converge(steps, settings.max_iterations, context.progress)
        explained = explain(state, problem, *infer_factors(state, problem))
    return summarise(state, explained, outcome, settings)
