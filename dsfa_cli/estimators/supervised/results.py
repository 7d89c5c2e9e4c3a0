"""The tables of a supervised fit, in the data's own units."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import coefficient_table
from dsfa_cli.estimators.supervised.canonical import Canonical
from dsfa_cli.estimators.supervised.solution import Sample, Solution
from dsfa_cli.estimators.supervised.validation import Validation
from dsfa_cli.panel.panel import Panel

INTERCEPT = "(intercept)"


class Outcome(NamedTuple):
    panel: Panel
    targets: Ints
    rows: Bools  # those that entered the fit
    sample: Sample
    solution: Solution
    components: int
    squared_error: Floats  # in sample, [components from 0, targets], in the panel's units
    validation: Validation
    added_variance: Floats  # [targets]

    @property
    def regressors(self) -> Ints:
        return self.sample.columns[: self.sample.regressors]

    @property
    def units(self) -> Floats:
        """One unit of each of the sample's columns, in the data's."""
        return self.sample.scale * self.panel.scale[self.sample.columns]

    def names(self, positions: Ints) -> np.ndarray:
        return np.array(self.panel.series, object)[positions]

    def rmse(self) -> tuple[Floats, Floats]:
        """In sample and in validation, in the data's units. NaN where nothing was validated."""
        later = np.full_like(self.squared_error, np.nan)
        known = self.validation.squared_error()[: len(later)]
        later[: len(known)] = known
        scale = self.panel.scale[self.targets]
        return np.sqrt(self.squared_error) * scale, np.sqrt(later) * scale


def tables(outcome: Outcome, fit: Fit) -> dict[str, pd.DataFrame]:
    pairs = outcome.solution.canonical
    return {
        "coefficients": _coefficients(outcome),
        "rmse_curve": _curve(outcome),
        "validation": _validation(outcome),
        "predictions": _predictions(outcome, fit),
        **(_canonical(outcome, pairs) if pairs else {}),
    }


def _coefficients(outcome: Outcome) -> pd.DataFrame:
    panel, sample, solution = outcome.panel, outcome.sample, outcome.solution
    split, units = sample.regressors, outcome.units
    origin = sample.center * panel.scale[sample.columns] + panel.center[sample.columns]
    slopes = np.zeros((len(panel.series), sample.targets))
    slopes[outcome.regressors] = solution.coefficients * units[split:] / units[:split, None]
    intercepts = (
        origin[split:]
        + solution.intercept * units[split:]
        - origin[:split] @ slopes[outcome.regressors]
    )
    others, parts = np.delete(np.arange(len(slopes)), outcome.targets), []
    for i, target in enumerate(outcome.targets):
        table = coefficient_table(
            panel, target, others, coefficient=slopes[others, i, None], sd=None, inclusion=None
        )
        parts += [table[:1].assign(series=INTERCEPT, coefficient=intercepts[i]), table]
    return pd.concat(parts, ignore_index=True)


def _curve(outcome: Outcome) -> pd.DataFrame:
    inside, later = outcome.rmse()
    target, count = np.indices(inside.T.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "target": outcome.names(outcome.targets)[target],
            "components": count,
            "in_sample": inside[count, target],
            "validation": later[count, target],
            "chosen": count == outcome.components,
        }
    )


def _validation(outcome: Outcome) -> pd.DataFrame:
    panel, checked, count = outcome.panel, outcome.validation, outcome.components
    row, target = np.nonzero(~np.isnan(checked.observed) & (count <= checked.most))
    series, predicted = outcome.targets[target], checked.predicted[min(count, checked.most)]
    scale, center = panel.scale[series], panel.center[series]
    return pd.DataFrame(
        {
            "date": panel.dates[checked.rows[row]],
            "target": outcome.names(series),
            "observed": checked.observed[row, target] * scale + center,
            "predicted": predicted[row, target] * scale + center,
        }
    )


def _predictions(outcome: Outcome, fit: Fit) -> pd.DataFrame:
    panel = outcome.panel
    missing = np.isnan(panel.values)
    row, target = np.nonzero(missing[:, outcome.targets])
    series = outcome.targets[target]
    mean = fit.fitted[row, series] * panel.scale[series] + panel.center[series]
    sd = fit.fitted_sd[row, series] * panel.scale[series]
    return pd.DataFrame(
        {
            "date": panel.dates[row],
            "target": outcome.names(series),
            "mean": mean,
            "sd": sd,
            "q05": mean + ndtri(0.05) * sd,
            "q95": mean + ndtri(0.95) * sd,
            "missing_regressors": missing[:, outcome.regressors].sum(axis=1)[row],
        }
    )


def _canonical(outcome: Outcome, pairs: Canonical) -> dict[str, pd.DataFrame]:
    pair, column = np.indices(pairs.weights.T.shape).reshape(2, -1)
    correlations = {
        "component": np.arange(1, len(pairs.correlations) + 1),
        "correlation": pairs.correlations,
        "p_value": np.nan if pairs.p_values is None else pairs.p_values,
    }
    weights = {
        "component": pair + 1,
        "side": np.where(column < outcome.sample.regressors, "regressor", "target"),
        "series": outcome.names(outcome.sample.columns[column]),
        "weight": pairs.weights[column, pair] / outcome.units[column],
    }
    return {
        "canonical_correlations": pd.DataFrame(correlations),
        "canonical_weights": pd.DataFrame(weights),
    }
