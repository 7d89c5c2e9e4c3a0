"""What `sparse-pca` writes."""

from dataclasses import replace

from dsfa_cli.estimators.shared.components import projection_fit
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.remarks import unconverged
from dsfa_cli.estimators.shared.tables import Outputs
from dsfa_cli.estimators.sparse_pca.steps import SparseComponents
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.panel.panel import Panel

OUTPUTS = Outputs(details={"penalty": "How far each loading was shrunk, in the units of the fit"})


def fit_of(panel: Panel, outcome: Outcome[SparseComponents], penalty: float) -> Fit:
    loadings, factors = outcome.estimate
    return replace(
        projection_fit(panel.values, factors.T, loadings, (loadings @ factors).T),
        converged=outcome.converged,
        iterations=outcome.iterations,
        warnings=[] if outcome.converged else [unconverged(outcome.iterations)],
        details={"penalty": penalty},
    ).tidied()
