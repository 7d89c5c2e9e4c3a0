"""The estimated parameters as a `Fit`."""

import numpy as np
import pandas as pd

from dsfa_cli.estimators.dfm import remarks
from dsfa_cli.estimators.dfm.steps import Estimate
from dsfa_cli.estimators.shared.dynamics import LinearDynamics
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.tables import Outputs, Table
from dsfa_cli.numerics.alignment import column_signs
from dsfa_cli.numerics.autoregression import stationary_covariance
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.numerics.state_space import Parameters, predict_cells
from dsfa_cli.panel.panel import Panel

LIKELIHOOD = Table.of(
    "likelihood", "The exact log likelihood, from the start on", "iteration", "log_likelihood"
)
OUTPUTS = Outputs(
    (LIKELIHOOD,),
    details={"log_likelihood": "At the estimated parameters"},
    series_facts={"noise_persistence": "The AR(1) coefficient of its noise"},
)


def normalised(model: Parameters) -> Parameters:
    """The same model with uncorrelated unit-variance factors and orthogonal loadings, largest first."""
    size = len(model.innovation)
    root = np.linalg.cholesky(
        stationary_covariance(model.transition, model.innovation)[:size, :size]
    )
    turn = root @ np.linalg.svd(model.loadings @ root, full_matrices=False)[2].T
    turn *= column_signs(model.loadings @ turn)
    back = np.linalg.inv(turn)
    return model._replace(
        loadings=model.loadings @ turn,
        transition=back @ model.transition @ np.kron(np.eye(model.lags), turn),
        innovation=back @ model.innovation @ back.T,
    )


def summarise(outcome: Outcome[Estimate], panel: Panel, none_found: bool) -> Fit:
    model = normalised(outcome.estimate.model)
    path = outcome.estimate.log_likelihoods
    smoothed, mean, variance = predict_cells(panel.values, model)
    every = np.arange(len(mean))
    return Fit(
        loadings=Loadings.dense(model.loadings),
        factors=smoothed.mean,
        factor_sd=np.sqrt(np.einsum("tkk->tk", smoothed.covariance(every, every))),
        noise_variance=model.noise_variance[None],
        fitted=mean,
        fitted_sd=np.sqrt(variance),
        converged=outcome.converged,
        iterations=outcome.iterations,
        warnings=remarks.warnings(outcome, panel, none_found),
        details={"log_likelihood": smoothed.log_likelihood},
        series_facts={"noise_persistence": model.noise_persistence},
        tables={LIKELIHOOD: pd.DataFrame({"iteration": range(len(path)), "log_likelihood": path})},
        dynamics=LinearDynamics(**model._asdict()),
    ).tidied()
