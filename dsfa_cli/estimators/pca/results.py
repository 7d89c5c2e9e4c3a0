"""What `pca` writes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.estimators.pca import remarks
from dsfa_cli.estimators.pca.settings import Settings
from dsfa_cli.estimators.shared.components import Components, projection_fit
from dsfa_cli.estimators.shared.factor_count import CRITERIA, factor_counts, information_criteria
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
FACTOR_COUNTS = Table.of(
    "factor_counts",
    "The number of factors that each criterion picks, up to `max_factors`",
    "criterion",
    "factors",
)
OUTPUTS = Outputs((CRITERION_VALUES, FACTOR_COUNTS))


def fit_of(panel: Panel, found: Components, settings: Settings) -> Fit:
    """The factors stay in the order of their eigenvalues."""
    dates, series = panel.values.shape
    criteria = information_criteria(found.eigenvalues, dates, series, found.most)
    axes = {"criterion": CRITERIA[:3], "factors": np.arange(found.most + 1)}
    most = max(min(settings.max_factors, series - 1, dates - 2), 0)
    counts = factor_counts(found.eigenvalues, dates, series, most)
    picks = ", ".join(f"{name} {count}" for name, count in counts.items())
    return replace(
        projection_fit(panel.values, found.factors, found.loadings, found.fitted),
        converged=found.converged,
        iterations=found.iterations,
        warnings=remarks.warnings(found, settings),
        statements=[f"The number of factors by each criterion, of at most {most}: {picks}."],
        tables={
            CRITERION_VALUES: grid(axes, value=criteria),
            FACTOR_COUNTS: pd.DataFrame(list(counts.items()), columns=["criterion", "factors"]),
        },
    )
