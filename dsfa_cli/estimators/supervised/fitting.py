"""From a panel to a `Fit`, for any supervised method: validate, choose the count, fit."""

from dataclasses import replace

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.regression import series_position
from dsfa_cli.estimators.supervised import remarks
from dsfa_cli.estimators.supervised.results import Outcome, tables
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.estimators.supervised.solution import Method, Sample, Solution, sample_of
from dsfa_cli.estimators.supervised.validation import Validation, mean_square, validate
from dsfa_cli.panel.panel import Panel


def _target_positions(panel: Panel, words: list[str]) -> Ints:
    positions = [series_position(panel, word, "model.target") for word in words]
    if twice := [j for j in positions if positions.count(j) > 1]:
        raise InputError(f"model.target names {panel.series[twice[0]]} twice.", "Name it once.")
    return np.sort(positions)


def _chosen_count(checked: Validation, variance: Floats, settings: SupervisedSettings) -> int:
    """The least squared error, each target's taken over its variance."""
    if settings.factors != "auto":
        return settings.factors
    if not checked.most:
        raise InputError(
            "model.factors is auto, but there are too few rows with a target to fit the earlier "
            "ones and predict the later.",
            "Set model.factors to a number, or widen data.start and data.end.",
        )
    return 1 + int(np.nanmean(checked.squared_error()[1:] / variance, axis=1).argmin())


def estimate_supervised(
    panel: Panel, settings: SupervisedSettings, context: Context, method: Method
) -> Fit:
    targets = _target_positions(panel, settings.target)
    observed = panel.values[:, targets]
    rows = (np.isnan(observed).sum(axis=1) == 0) | (not method.classical)
    sample = sample_of(panel, targets, rows)
    shown = sample.scaled(panel.values)
    # Nested fits cost nothing more, so their curve goes on beyond a fixed count.
    most = max(settings.most_factors(), settings.max_factors * method.classical)
    # What is wrong with all the rows is reported first, and not as a failure of the validation.
    next(method.solve(sample, shown, 1, settings.model_copy(update={"max_iterations": 1})), None)
    checked = validate(panel, targets, rows, method, most, settings, context.progress)
    count = _chosen_count(checked, np.nanvar(observed[rows], axis=0), settings)

    solution, errors = None, [np.nanvar(observed[rows], axis=0)]
    for found in method.solve(sample, shown, most, settings):
        solution = found if len(errors) == count else solution
        errors.append(mean_square((sample.targets_of(found.fitted) - observed)[rows]))
    if solution is None:
        allowed = len(errors) - 1
        raise InputError(
            f"model.factors is {count}, but {counted(sample.regressors, 'regressor')} and "
            f"{counted(len(targets), 'target')} over {counted(int(rows.sum()), 'row')} give "
            f"{settings.estimator} only {counted(allowed, 'component')}.",
            f"Set model.factors to {allowed} or fewer."
            if allowed
            else "Add regressors that move with the targets.",
        )
    fit = _as_fit(panel, sample, solution, targets)
    variance = fit.fitted_sd[:, targets] ** 2
    added = _shortfall(checked, count, variance) * settings.widen
    fit.fitted_sd[:, targets] = np.sqrt(variance + added)
    outcome = Outcome(
        panel, targets, rows, sample, solution, count, np.array(errors), checked, added
    )
    return replace(
        fit,
        warnings=remarks.warnings(outcome, settings, method.classical),
        details=remarks.details(outcome, settings, method.classical),
        tables=tables(outcome, fit),
    ).tidied()


def _shortfall(checked: Validation, count: int, variance: Floats) -> Floats:
    """How far each target's squared validation error exceeds the model's variance of those cells.

    Weights that were fitted to the targets leave residuals smaller than the errors on new rows.
    """
    if count > checked.most:
        return np.zeros(variance.shape[1])
    claimed = np.where(np.isnan(checked.observed), np.nan, np.sqrt(variance[checked.rows]))
    return np.fmax(checked.squared_error()[count] - mean_square(claimed), 0.0)


def _as_fit(panel: Panel, sample: Sample, solution: Solution, targets: Ints) -> Fit:
    """A series that took no part has no loadings, and is fitted by its mean."""
    columns, scale = sample.columns, sample.scale
    count = solution.factors.shape[1]
    loadings, noise = np.zeros((len(panel.series), count)), np.nanvar(panel.values, axis=0)
    fitted, sd = np.zeros(panel.values.shape), np.tile(np.sqrt(noise), (len(panel.dates), 1))
    loadings[columns], noise[columns] = (
        solution.loadings * scale[:, None],
        solution.noise * scale**2,
    )
    fitted[:, columns] = solution.fitted * scale + sample.center
    sd[:, columns] = np.sqrt(solution.variance) * scale
    return Fit(
        Loadings.dense(loadings),
        solution.factors,
        np.sqrt(solution.factor_variance),
        noise[None],
        fitted,
        sd,
        converged=solution.converged,
        iterations=solution.iterations,
        factor_facts={"component": np.arange(1.0, count + 1)},
        labels=solution.labels,
        targets=tuple(int(j) for j in targets),
    )
