"""What `sparse-dfm` adds to the shared sampler's results."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sparse_factors.results import SPARSE_FACTOR_OUTPUTS
from dsfa_cli.estimators.shared.tables import Outputs, Table
from dsfa_cli.numerics.alignment import signs_of

SEMI_ORTHOGONAL = Table.of(
    "semi_orthogonal",
    "The reported loadings, rotated so that their cross-product is diagonal and falling. An axis "
    "is not a factor, and its loadings have a positive sum",
    "series",
    "axis",
    "loading",
)
OUTPUTS = SPARSE_FACTOR_OUTPUTS | Outputs((SEMI_ORTHOGONAL,))


def with_semi_orthogonal(fit: Fit, series: list[str]) -> Fit:
    loadings = fit.loadings.at(0, len(series), fit.factor_count)
    turned = loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    turned *= signs_of(turned.sum(axis=0))
    row, axis = np.nonzero(turned)
    table = pd.DataFrame(
        {"series": np.array(series, object)[row], "axis": axis + 1, "loading": turned[row, axis]}
    )
    return replace(fit, tables=fit.tables | {SEMI_ORTHOGONAL: table})
