"""The lasso, as the static rival of `dss`."""

from dataclasses import replace

import numpy as np
from pydantic import Field, PositiveInt

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import regression_fit, regression_of
from dsfa_cli.estimators.shared.remarks import unconverged
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.numerics.spike_slab import weighted_lasso
from dsfa_cli.panel.panel import Panel

TOLERANCE = 1e-9


class Settings(ModelSettings):
    """Regression with constant coefficients and an L1 penalty."""

    target: str = Field(description="The series to explain by all the others.")
    penalty: float = Field(
        0.1, ge=0, description="On the mean squared error / 2, with all series at unit variance."
    )
    max_iterations: PositiveInt = Field(
        10_000, description="Give up, with a warning, after this many."
    )

    def forecast_method(self) -> None:
        return None


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    data = regression_of(panel, settings.target)
    weighted = data.x * data.observed / data.observed.sum()
    gram = weighted @ data.x.T + 1e-12 * np.eye(len(weighted))
    coefficient = np.zeros((1, len(gram)))
    penalty = np.full_like(coefficient, settings.penalty)
    for iteration in range(1, settings.max_iterations + 1):  # noqa: B007
        previous = coefficient.copy()
        weighted_lasso(gram[None], (weighted @ data.y)[None], penalty, coefficient)
        if converged := bool(np.abs(coefficient - previous).max() < TOLERANCE):
            break
    fitted = coefficient[0] @ data.x
    freedom = max(data.observed.sum() - np.count_nonzero(coefficient) - 1, 1)
    noise = data.observed @ (data.y - fitted) ** 2 / freedom
    fit = regression_fit(panel, data, coefficient.T, fitted, coefficient[0] ** 2 @ data.gaps, noise)
    warnings = fit.warnings + ([] if converged else [unconverged(iteration)])
    return replace(fit, converged=converged, iterations=iteration, warnings=warnings)
