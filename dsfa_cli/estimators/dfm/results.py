"""The estimated parameters as a `Fit`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.dfm import remarks
from dsfa_cli.estimators.dfm.model import Block
from dsfa_cli.estimators.dfm.steps import Estimate
from dsfa_cli.estimators.shared.dynamics import LinearDynamics
from dsfa_cli.estimators.shared.explained import with_explained_shares
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.persistence import persistence_of
from dsfa_cli.estimators.shared.quarterly import MONTHLY_ESTIMATES, monthly_estimates
from dsfa_cli.estimators.shared.tables import Outputs, Table
from dsfa_cli.numerics import mixed_frequency
from dsfa_cli.numerics.alignment import column_signs
from dsfa_cli.numerics.autoregression import stationary_covariance
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.numerics.state_space import Parameters, predict_cells
from dsfa_cli.panel.panel import Panel

LIKELIHOOD = Table.of(
    "likelihood", "The exact log likelihood, from the start on", "iteration", "log_likelihood"
)
OUTPUTS = Outputs(
    (LIKELIHOOD, MONTHLY_ESTIMATES),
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


def summarise(
    outcome: Outcome[Estimate],
    panel: Panel,
    blocks: list[Block],
    spans: Floats | None,
    none_found: bool,
) -> Fit:
    model, path = outcome.estimate
    for block in blocks:
        model = block.put(model, normalised(block.dynamics(model)))
    tables = {LIKELIHOOD: pd.DataFrame({"iteration": range(len(path)), "log_likelihood": path})}
    every = np.arange(len(panel.values))
    if spans is None:
        smoothed, mean, variance = predict_cells(panel.values, model)
    else:
        (smoothed, mean, variance), *monthly = mixed_frequency.predict_cells(
            panel.values, spans, model
        )
        tables[MONTHLY_ESTIMATES] = monthly_estimates(panel, spans, *monthly)
        every += mixed_frequency.LEAD
    fit = Fit(
        loadings=Loadings.dense(model.loadings),
        factors=smoothed.mean[every],
        factor_sd=np.sqrt(np.einsum("tkk->tk", smoothed.covariance(every, every))),
        noise_variance=model.noise_variance[None],
        fitted=mean,
        fitted_sd=np.sqrt(variance),
        converged=outcome.converged,
        iterations=outcome.iterations,
        warnings=remarks.warnings(outcome, panel, none_found),
        details={"log_likelihood": smoothed.log_likelihood},
        series_facts={"noise_persistence": model.noise_persistence},
        tables=tables,
        dynamics=LinearDynamics(**model._asdict(), spans=spans),
        labels=[block.name for block in blocks for _ in block.factors] if len(blocks) > 1 else None,
    )
    return (
        with_explained_shares(fit, panel.values) if model.noise_persistence.any() else fit
    ).tidied()


def with_persistent_forecasts(fit: Fit, panel: Panel) -> Fit:
    assert isinstance(fit.dynamics, LinearDynamics)
    persistence = persistence_of(panel.values - fit.fitted, 1).coefficients.sum(axis=1)
    return replace(fit, dynamics=replace(fit.dynamics, noise_persistence=persistence))
