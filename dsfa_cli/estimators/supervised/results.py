"""What a supervised fit writes. Its own tables are in the data's units."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.regression import COEFFICIENTS, INTERCEPT, coefficient_table
from dsfa_cli.estimators.shared.tables import Outputs, Table, grid
from dsfa_cli.estimators.supervised import remarks
from dsfa_cli.estimators.supervised.analysis import Analysis
from dsfa_cli.estimators.supervised.canonical import Canonical
from dsfa_cli.estimators.supervised.settings import SupervisedSettings

PREDICTIONS = Table.of(
    "predictions",
    "A row for each missing target, as in `fitted`, in the data's units",
    "date",
    "target",
    "mean",
    "sd",
    "q05",
    "q95",
    "missing_regressors",
)
RMSE_CURVE = Table.of(
    "rmse_curve",
    "In the data's units. Zero components is the mean. With a fixed `factors`, a latent form's "
    "curve ends there",
    "target",
    "components",
    "in_sample",
    "validation",
    "chosen",
)
VALIDATION = Table.of(
    "validation",
    "The later rows, predicted from earlier ones with the components used, in the data's units",
    "date",
    "target",
    "observed",
    "predicted",
)
CANONICAL_CORRELATIONS = Table.of(
    "canonical_correlations",
    "A row for each canonical pair. `p_value` is Bartlett's test that this and all later ones are "
    "zero (classical form)",
    "component",
    "correlation",
    "p_value",
)
CANONICAL_WEIGHTS = Table.of(
    "canonical_weights",
    "On centred series in the data's units, for variates of unit variance. A pair's largest "
    "standardised target weight is positive. In the classical form, the regressors' variate is the "
    "factor with the same `component`, or its negative; in the latent form it is not a factor",
    "component",
    "side",
    "series",
    "weight",
)
REGRESSION_OUTPUTS = Outputs(
    (COEFFICIENTS, PREDICTIONS, RMSE_CURVE, VALIDATION),
    factor_facts={"component": "The factor's place in the method's own order, from 1"},
    details={
        "form": "`classical` or `latent`",
        "targets": "The targets' names",
        "components": "How many components were used",
        "rows": "How many rows with a target entered the fit",
        "added_variance": "By target, what the validation added to its predictive variance",
    },
)
CANONICAL_OUTPUTS = Outputs(
    (CANONICAL_CORRELATIONS, CANONICAL_WEIGHTS),
    details={"canonical_correlations": "Those of all pairs, largest first"},
)


def _details(analysis: Analysis) -> dict[str, Any]:
    names = list(analysis.names(analysis.targets))
    added = analysis.added_variance * analysis.panel.scale[analysis.targets] ** 2
    details = {
        "form": analysis.form,
        "targets": names,
        "components": analysis.components,
        "rows": analysis.row_count,
        "added_variance": dict(zip(names, added.tolist(), strict=True)),
    }
    if pairs := analysis.solution.canonical:
        details["canonical_correlations"] = pairs.correlations.tolist()
    return details


def _tables(analysis: Analysis, fitted: Floats, fitted_sd: Floats) -> dict[Table, pd.DataFrame]:
    pairs = analysis.solution.canonical
    return {
        COEFFICIENTS: _coefficients(analysis),
        RMSE_CURVE: _curve(analysis),
        VALIDATION: _validation(analysis),
        PREDICTIONS: _predictions(analysis, fitted, fitted_sd),
        **(_canonical(analysis, pairs) if pairs else {}),
    }


def fit_of(analysis: Analysis, settings: SupervisedSettings) -> Fit:
    """A series that took no part has no loadings, and is fitted by its mean."""
    panel = analysis.panel
    solution = analysis.solution
    columns = analysis.sample.columns
    scale = analysis.sample.scale
    count = solution.factors.shape[1]
    loadings = np.zeros((len(panel.series), count))
    loadings[columns] = solution.loadings * scale[:, None]
    fitted = np.zeros(panel.values.shape)
    fitted[:, columns] = solution.fitted * scale + analysis.sample.center
    noise = np.nanvar(panel.values, axis=0)
    noise[columns] = solution.noise * scale**2
    variance = np.tile(noise, (len(panel.dates), 1))
    variance[:, columns] = solution.variance * scale**2
    variance[:, analysis.targets] += analysis.added_variance
    fitted_sd = np.sqrt(variance)
    return Fit(
        Loadings.dense(loadings),
        solution.factors,
        np.sqrt(solution.factor_variance),
        noise[None],
        fitted,
        fitted_sd,
        converged=solution.converged,
        iterations=solution.iterations,
        warnings=remarks.warnings(analysis, settings),
        statements=remarks.statements(analysis, settings),
        details=_details(analysis),
        factor_facts={"component": np.arange(1.0, count + 1)},
        tables=_tables(analysis, fitted, fitted_sd),
        labels=solution.labels,
        targets=tuple(int(j) for j in analysis.targets),
    ).tidied()


def _coefficients(analysis: Analysis) -> pd.DataFrame:
    panel = analysis.panel
    sample = analysis.sample
    solution = analysis.solution
    split = sample.regressors
    units = analysis.units
    origin = sample.center * panel.scale[sample.columns] + panel.center[sample.columns]
    slopes = np.zeros((len(panel.series), sample.targets))
    slopes[analysis.regressors] = solution.coefficients * units[split:] / units[:split, None]
    intercepts = (
        origin[split:]
        + solution.intercept * units[split:]
        - origin[:split] @ slopes[analysis.regressors]
    )
    others = np.delete(np.arange(len(slopes)), analysis.targets)
    parts = []
    for i, target in enumerate(analysis.targets):
        table = coefficient_table(
            panel, target, others, coefficient=slopes[others, i, None], sd=None, inclusion=None
        )
        parts += [table[:1].assign(series=INTERCEPT, coefficient=intercepts[i]), table]
    return pd.concat(parts, ignore_index=True)


def _curve(analysis: Analysis) -> pd.DataFrame:
    inside, later = analysis.rmse()
    axes = {"target": analysis.names(analysis.targets), "components": np.arange(len(inside))}
    curve = grid(axes, in_sample=inside.T, validation=later.T)
    return curve.assign(chosen=curve["components"] == analysis.components)


def _validation(analysis: Analysis) -> pd.DataFrame:
    panel = analysis.panel
    checked = analysis.validation
    count = analysis.components
    row, target = np.nonzero(~np.isnan(checked.observed) & (count <= checked.most))
    series = analysis.targets[target]
    predicted = checked.predicted[min(count, checked.most)]
    scale = panel.scale[series]
    center = panel.center[series]
    return pd.DataFrame(
        {
            "date": panel.dates[checked.rows[row]],
            "target": analysis.names(series),
            "observed": checked.observed[row, target] * scale + center,
            "predicted": predicted[row, target] * scale + center,
        }
    )


def _predictions(analysis: Analysis, fitted: Floats, fitted_sd: Floats) -> pd.DataFrame:
    panel = analysis.panel
    missing = np.isnan(panel.values)
    row, target = np.nonzero(missing[:, analysis.targets])
    series = analysis.targets[target]
    mean = fitted[row, series] * panel.scale[series] + panel.center[series]
    sd = fitted_sd[row, series] * panel.scale[series]
    return pd.DataFrame(
        {
            "date": panel.dates[row],
            "target": analysis.names(series),
            "mean": mean,
            "sd": sd,
            "q05": mean + ndtri(0.05) * sd,
            "q95": mean + ndtri(0.95) * sd,
            "missing_regressors": missing[:, analysis.regressors].sum(axis=1)[row],
        }
    )


def _canonical(analysis: Analysis, pairs: Canonical) -> dict[Table, pd.DataFrame]:
    pair, column = np.indices(pairs.weights.T.shape).reshape(2, -1)
    correlations = {
        "component": np.arange(1, len(pairs.correlations) + 1),
        "correlation": pairs.correlations,
        "p_value": np.nan if pairs.p_values is None else pairs.p_values,
    }
    weights = {
        "component": pair + 1,
        "side": np.where(column < analysis.sample.regressors, "regressor", "target"),
        "series": analysis.names(analysis.sample.columns[column]),
        "weight": pairs.weights[column, pair] / analysis.units[column],
    }
    return {
        CANONICAL_CORRELATIONS: pd.DataFrame(correlations),
        CANONICAL_WEIGHTS: pd.DataFrame(weights),
    }
