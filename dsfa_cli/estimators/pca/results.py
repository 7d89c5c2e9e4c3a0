"""What `pca` writes."""

from dataclasses import replace

import numpy as np

from dsfa_cli.estimators.pca import remarks
from dsfa_cli.estimators.pca.settings import Settings
from dsfa_cli.estimators.shared.components import CRITERIA, Components, projection_fit
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.tables import Outputs, Table, grid
from dsfa_cli.panel.panel import Panel

CRITERION_VALUES = Table.of(
    "criteria",
    "Bai and Ng's three ICp criteria, for each number of factors from zero",
    "criterion",
    "factors",
    "value",
)
OUTPUTS = Outputs((CRITERION_VALUES,))


def fit_of(panel: Panel, found: Components, settings: Settings) -> Fit:
    """The factors stay in the order of their eigenvalues."""
    axes = {"criterion": CRITERIA, "factors": np.arange(found.criteria.shape[1])}
    return replace(
        projection_fit(panel.values, found.factors, found.loadings, found.fitted),
        converged=found.converged,
        iterations=found.iterations,
        warnings=remarks.warnings(found, settings),
        tables={CRITERION_VALUES: grid(axes, value=found.criteria)},
    )
