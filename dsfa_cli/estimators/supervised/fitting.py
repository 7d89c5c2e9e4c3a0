"""From a panel to a `Fit`, for any supervised method: validate, choose the count, fit."""

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import series_position
from dsfa_cli.estimators.supervised.analysis import Analysis
from dsfa_cli.estimators.supervised.results import fit_of
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.estimators.supervised.solution import Method, sample_of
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

    solution = None
    errors = [np.nanvar(observed[rows], axis=0)]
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
    variance = (solution.variance * sample.scale**2)[:, sample.regressors :]
    analysis = Analysis(
        panel=panel,
        classical=method.classical,
        targets=targets,
        rows=rows,
        sample=sample,
        solution=solution,
        components=count,
        squared_error=np.array(errors),
        validation=checked,
        added_variance=_shortfall(checked, count, variance) * settings.widen,
    )
    return fit_of(analysis, settings)


def _shortfall(checked: Validation, count: int, variance: Floats) -> Floats:
    """How far each target's squared validation error exceeds the model's variance of those cells.

    Weights that were fitted to the targets leave residuals smaller than the errors on new rows.
    """
    if count > checked.most:
        return np.zeros(variance.shape[1])
    claimed = np.where(np.isnan(checked.observed), np.nan, np.sqrt(variance[checked.rows]))
    return np.fmax(checked.squared_error()[count] - mean_square(claimed), 0.0)
