"""What the regressions share: a target on all other series, as a `Fit`.

Each regressor that is ever used is a factor, and the target's loading on it is its coefficient.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, counted, listing, suggestion
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.tables import Column, Table
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.selection import find_series

COEFFICIENTS = Table.of(
    "coefficients",
    "In the data's own units, for every regressor. `date` is null for a constant one",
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
    values, others = (panel.values / spread).T, np.delete(np.arange(len(spread)), position)
    known, filled = ~np.isnan(values), np.nan_to_num(values)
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


def regression_fit(
    panel: Panel,
    data: Regression,
    coefficient: Floats,
    fitted: Floats,
    variance: Floats,
    noise: float,
    sd: Floats | None = None,
    inclusion: Floats | None = None,
) -> Fit:
    """The arguments are at the regression's unit scale; `variance` is that of `fitted`."""
    used, size = np.flatnonzero(coefficient.any(axis=1)), data.spread[data.target]
    loadings = Loadings(
        np.full(len(used), data.target),
        np.arange(len(used)),
        coefficient[used] * size,
        None if sd is None else sd[used] * size,
        None if inclusion is None else inclusion[used],
    )
    mean, spread = np.zeros(panel.values.shape), np.tile(data.spread, (len(data.y), 1))
    mean[:, data.target], spread[:, data.target] = fitted * size, np.sqrt(variance + noise) * size
    noise_variance = data.spread**2 * np.where(np.arange(len(data.spread)) == data.target, noise, 1)
    whole = data.spread * panel.scale
    units = whole[data.target] / whole[data.regressors, None]
    table = coefficient_table(
        panel,
        data.target,
        data.regressors,
        coefficient=coefficient * units,
        sd=None if sd is None else sd * units,
        inclusion=inclusion,
    )
    gaps = int(data.gaps.sum())
    return Fit(
        loadings,
        data.x[used].T,
        data.gaps[used].T,
        noise_variance[None],
        mean,
        spread,
        warnings=[
            f"{counted(gaps, 'missing value')} of the regressors stand at their series' mean."
        ]
        if gaps
        else [],
        tables={COEFFICIENTS: table},
        labels=[panel.series[j] for j in data.regressors[used]],
        targets=(data.target,),
        fixed_signs=tuple(range(len(used))),
    ).tidied(signs=False)
