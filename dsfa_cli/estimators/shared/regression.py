"""What the regressions share: a target on all other series, as a `Fit`.

Each regressor that is ever used is a factor, and the target's loading on it is its coefficient.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, counted, listing, suggestion
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import Text, unconverged
from dsfa_cli.estimators.shared.tables import Column, Table
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.selection import find_series

INTERCEPT = "(intercept)"
COEFFICIENTS = Table.of(
    "coefficients",
    "In the data's own units, for every regressor. `date` is null for a constant coefficient, and "
    "`sd` and `inclusion` where unknown. A target's first row is `(intercept)` if the model has "
    "one; otherwise the coefficients are for centred series",
    "date",
    "target",
    "series",
    "coefficient",
    Column("sd", optional=True),
    Column("inclusion", optional=True),
)


class Regression(NamedTuple):
    """At unit scale, with zeros in gaps."""

    target: int
    regressors: Ints
    y: Floats  # [dates]
    x: Floats  # [regressors, dates]
    observed: Floats  # 1 where the target is known
    gaps: Floats  # 1 where a regressor is not, [regressors, dates]
    spread: Floats  # each series' root mean square in the panel


class RegressionEstimate(NamedTuple):
    """At the regression's unit scale."""

    coefficient: Floats  # [regressors, dates], or [regressors, 1] if constant
    fitted: Floats  # [dates]
    variance: Floats  # of `fitted`
    noise_variance: float
    sd: Floats | None = None  # of the coefficients
    inclusion: Floats | None = None


def series_position(panel: Panel, word: str, key: str) -> int:
    if (name := find_series(word, panel.series)) is None:
        raise InputError(
            f"{key} names '{word}', which is not among the panel's series.",
            f"{suggestion(word, panel.series)}They are {listing(panel.series)}.",
        )
    return panel.series.index(name)


def regression_of(panel: Panel, target: str) -> Regression:
    position = series_position(panel, target, "model.target")
    if len(panel.series) < 2:
        raise InputError(f"The panel has no series to explain {target} with.", "Widen data.series.")
    spread = np.sqrt(np.nanmean(panel.values**2, axis=0))
    values = (panel.values / spread).T
    others = np.delete(np.arange(len(spread)), position)
    known = ~np.isnan(values)
    filled = np.nan_to_num(values)
    return Regression(
        position,
        others,
        filled[position],
        filled[others],
        known[position] * 1.0,
        ~known[others] * 1.0,
        spread,
    )


def coefficient_table(
    panel: Panel, target: int, regressors: Ints, **columns: Floats | None
) -> pd.DataFrame:
    """Arrays of [regressors, dates], or [regressors, 1] if constant, in the data's own units."""
    shape = np.asarray(columns["coefficient"]).shape
    return pd.DataFrame(
        {
            "date": np.tile(panel.dates, shape[0]) if shape[1] > 1 else None,
            "target": panel.series[target],
            "series": np.repeat(panel.about.index[regressors], shape[1]),
            **{
                name: np.nan if values is None else values.ravel()
                for name, values in columns.items()
            },
        }
    )


def _in_own_units(panel: Panel, data: Regression, found: RegressionEstimate) -> pd.DataFrame:
    whole = data.spread * panel.scale
    units = whole[data.target] / whole[data.regressors, None]
    return coefficient_table(
        panel,
        data.target,
        data.regressors,
        coefficient=found.coefficient * units,
        sd=None if found.sd is None else found.sd * units,
        inclusion=found.inclusion,
    )


def _warnings(data: Regression, outcome: Outcome[Any]) -> list[Text]:
    warnings: list[Text] = []
    if gaps := int(data.gaps.sum()):
        warnings.append(
            f"{counted(gaps, 'missing value')} of the regressors stand at their series' mean."
        )
    if not outcome.converged:
        warnings.append(unconverged(outcome.iterations))
    return warnings


def regression_fit(
    panel: Panel, data: Regression, found: RegressionEstimate, outcome: Outcome[Any]
) -> Fit:
    """`outcome` is that of the iterations which gave `found`."""
    used = np.flatnonzero(found.coefficient.any(axis=1))
    size = data.spread[data.target]
    loadings = Loadings(
        np.full(len(used), data.target),
        np.arange(len(used)),
        found.coefficient[used] * size,
        None if found.sd is None else found.sd[used] * size,
        None if found.inclusion is None else found.inclusion[used],
    )
    fitted = np.zeros(panel.values.shape)
    fitted[:, data.target] = found.fitted * size
    fitted_sd = np.tile(data.spread, (len(data.y), 1))
    fitted_sd[:, data.target] = np.sqrt(found.variance + found.noise_variance) * size
    noise_variance = data.spread**2
    noise_variance[data.target] *= found.noise_variance
    return Fit(
        loadings,
        data.x[used].T,
        data.gaps[used].T,
        noise_variance[None],
        fitted,
        fitted_sd,
        converged=outcome.converged,
        iterations=outcome.iterations,
        warnings=_warnings(data, outcome),
        tables={COEFFICIENTS: _in_own_units(panel, data, found)},
        labels=[panel.series[j] for j in data.regressors[used]],
        targets=(data.target,),
        fixed_signs=tuple(range(len(used))),
    ).tidied(signs=False)
