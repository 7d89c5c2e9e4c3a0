"""From a panel to either kind of fit and back: checks, the fit, and the test of its changes."""

from dataclasses import replace

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.dsfa import remarks, widening
from dsfa_cli.estimators.dsfa.canonical import RESOLUTION, Canonical, canonical_form
from dsfa_cli.estimators.dsfa.changes import find_changes
from dsfa_cli.estimators.dsfa.extremes import with_extremes
from dsfa_cli.estimators.dsfa.gaps import predict_cells
from dsfa_cli.estimators.dsfa.model import Approximation, Features, Problem
from dsfa_cli.estimators.dsfa.plain import problem_of
from dsfa_cli.estimators.dsfa.results import summarise
from dsfa_cli.estimators.dsfa.settings import WIDE, Settings
from dsfa_cli.estimators.dsfa.start import earlier_loadings, warm_start
from dsfa_cli.estimators.dsfa.steps.iteration import explain, reweigh
from dsfa_cli.estimators.dsfa.variational import variational_steps
from dsfa_cli.estimators.shared.changes import with_changes
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.explained import with_explained_shares
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.quarterly import checked_spans
from dsfa_cli.estimators.shared.remarks import Text
from dsfa_cli.numerics import breaks
from dsfa_cli.numerics.em import Outcome, converge
from dsfa_cli.numerics.precompile import compile_ahead
from dsfa_cli.numerics.threads import workers
from dsfa_cli.panel.panel import Panel

LEAST_SERIES, LEAST_DATES = 2, 10
# All loadings share one prior, which cannot suit series whose scales differ by more than this.
WIDEST_SCALE_RATIO = 30.0


def check_size(panel: Panel) -> None:
    dates, series = panel.values.shape
    if series < LEAST_SERIES or dates < LEAST_DATES:
        raise InputError(
            f"dsfa needs at least {LEAST_SERIES} series and {LEAST_DATES} dates, and the panel has "
            f"{series} and {dates}.",
            "Widen data.series, data.start and data.end.",
        )


def _check_scales(panel: Panel) -> list[str]:
    spread = panel.spread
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
    if (spans := checked_spans(panel)) is None:
        fit = _monthly(panel, settings, context)
    else:
        from dsfa_cli.estimators.dsfa.quarterly import monthly_part, with_quarterly

        part, previous = monthly_part(panel, context.previous, np.flatnonzero(~spans.any(axis=1)))
        fit = with_quarterly(
            _monthly(part, settings, replace(context, previous=previous)), panel, spans
        )
    return with_explained_shares(fit, panel.ordinary).tidied()


def _monthly(panel: Panel, settings: Settings, context: Context) -> Fit:
    check_size(panel)
    warnings: list[Text] = [*_check_scales(panel)]
    fit: Fit | None
    canonical = canonical_form(panel.ordinary)
    context.progress(0, None, "starting")
    with workers(context.threads) as pool:
        problem = problem_of(canonical.data, _features(settings), pool)
        with compile_ahead(pool.count, later=breaks.__name__):
            if settings.inference == "map":
                from dsfa_cli.estimators.dsfa.mode import fit_mode

                fit, state, outcome = fit_mode(canonical, settings, context)
            else:
                state, outcome = _approximate(canonical, problem, settings, context)
                fit = None
            explained = explain(state, problem)
        verdict = None
        if not context.only_predictions:
            context.progress(outcome.iterations, None, "testing for changes")
            verdict = find_changes(state, problem, explained, settings.false_discovery_rate)
            warnings += remarks.warnings(state, problem, explained, outcome, settings)
        if fit is None:
            posterior, common = explained.posterior, explained.common
            del explained  # In a wide panel, its memory is wanted for the results.
            cells = predict_cells(state.noise, problem, common)
            del common
            fit = summarise(state, problem, posterior, cells, canonical, settings)
            del posterior, cells
        fit = replace(
            fit,
            converged=outcome.converged,
            iterations=outcome.iterations,
            warnings=warnings,
            details={"last_change": outcome.estimate},
        )
        if verdict is not None:
            fit = with_changes(fit, panel, canonical.restored_verdict(verdict))
        return with_extremes(fit, state, problem, canonical, panel)


def _features(settings: Settings) -> Features:
    if settings.inference == "map":
        return Features(settings.discount)
    return Features(
        settings.discount,
        bool(settings.idiosyncratic_lags),
        settings.tails,
        settings.factor_discount,
        settings.correlated_factors,
    )


def _approximate(
    canonical: Canonical, problem: Problem, settings: Settings, context: Context
) -> tuple[Approximation, Outcome[float]]:
    previous = context.previous
    most = settings.factors
    wide = len(canonical.order) > WIDE
    warm = previous is not None and problem.model.can_resume(previous.dynamics)
    if previous is not None and warm:
        state = warm_start(canonical, previous, most, problem)
        reweigh(state, problem)
    else:
        guess = None if previous is None else earlier_loadings(canonical, previous, most)
        if wide:
            state = _start_from_sample(problem, guess, settings, context)
        else:
            state = problem.model.cold_start(problem, most, guess)
    steps = variational_steps(state, problem, most, settings.tolerance, warm or wide)
    return state, converge(steps, settings.max_iterations, context.progress)


def _start_from_sample(
    problem: Problem, guess: Floats | None, settings: Settings, context: Context
) -> Approximation:
    """A whole fit to some of the series, extended to all. It is as good as a warm start."""
    rows = widening.sampled(len(problem.data.values))
    most = settings.factors
    sample = replace(problem, data=problem.data.take(rows))
    state = problem.model.cold_start(sample, most, None if guess is None else guess[rows])
    steps = variational_steps(state, sample, most, settings.tolerance, False)
    converge(steps, settings.max_iterations, context.progress)
    return widening.widened(state, explain(state, sample).moments, problem)
