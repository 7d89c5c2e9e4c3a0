"""What `dss` writes."""

from dataclasses import replace

from dsfa_cli.estimators.dss.model import PathMode, PathPosterior, fitted_by
from dsfa_cli.estimators.shared.change_table import CHANGE_OUTPUTS
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.regression import (
    COEFFICIENTS,
    Regression,
    RegressionEstimate,
    regression_fit,
)
from dsfa_cli.estimators.shared.tables import Outputs
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.numerics.switching_paths import value_if_on
from dsfa_cli.panel.panel import Panel

OUTPUTS = CHANGE_OUTPUTS | Outputs(
    (COEFFICIENTS,),
    details={"drift": "A coefficient's step variance over its stationary one, given or estimated"},
)


def fit_of_posterior(panel: Panel, data: Regression, outcome: Outcome[PathPosterior]) -> Fit:
    """A coefficient is zero where it is more likely off than on; `fitted` averages over both."""
    state = outcome.estimate
    value, sd = value_if_on(state.inclusion, state.mean, state.variance)
    on = state.inclusion > 0.5
    found = RegressionEstimate(
        value * on,
        fitted_by(data, state.mean),
        state.fitted_variance(data),
        state.noise_variance,
        sd * on,
        state.inclusion,
    )
    fit = regression_fit(panel, data, found, outcome)
    return replace(fit, details={"drift": float(state.drift)})


def fit_of_mode(
    panel: Panel, data: Regression, outcome: Outcome[PathMode], start: PathPosterior
) -> Fit:
    """A mode has no spread of its own, so the variances are those of its start."""
    mode = outcome.estimate
    found = RegressionEstimate(
        mode.paths,
        fitted_by(data, mode.paths),
        start.fitted_variance(data),
        start.noise_variance,
        inclusion=mode.slab_probability,
    )
    fit = regression_fit(panel, data, found, outcome)
    return replace(fit, details={"drift": float(start.drift)})
