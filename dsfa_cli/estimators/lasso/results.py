"""What `lasso` writes."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import (
    COEFFICIENTS,
    Regression,
    RegressionEstimate,
    regression_fit,
)
from dsfa_cli.estimators.shared.tables import Outputs
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.panel.panel import Panel

OUTPUTS = Outputs((COEFFICIENTS,))


def fit_of(panel: Panel, data: Regression, outcome: Outcome[Floats]) -> Fit:
    """The mean and each coefficient that is not zero cost the noise a degree of freedom."""
    coefficient = outcome.estimate
    fitted = coefficient @ data.x
    freedom = max(data.observed.sum() - np.count_nonzero(coefficient) - 1, 1)
    noise = float(data.observed @ (data.y - fitted) ** 2 / freedom)
    found = RegressionEstimate(coefficient[:, None], fitted, coefficient**2 @ data.gaps, noise)
    return regression_fit(panel, data, found, outcome)
