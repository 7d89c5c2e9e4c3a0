"""The fitted approximation as a `Fit`."""

import numpy as np

from dsfa_cli.estimators.dsfa.dynamics import SparseDynamics
from dsfa_cli.estimators.dsfa.model import Approximation
from dsfa_cli.estimators.dsfa.settings import Settings
from dsfa_cli.estimators.dsfa.steps.iteration import Explained
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.tables import Outputs
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.numerics.switching_paths import value_if_on

OUTPUTS = Outputs(
    factor_facts={
        "persistence": "phi, the factor's AR(1) coefficient",
        "share_on": "Theta, the share of series that load on it while it is on",
        "relative_drift": "q / v0: a loading's step variance over its stationary one",
    },
    details={"last_change": "The relative move of the fitted values in the last iterations"},
)


def summarise(
    state: Approximation, explained: Explained, outcome: Outcome[float], settings: Settings
) -> Fit:
    """A loading is reported where it is more likely on than off, at its value if on."""
    live = state.live()
    ever = np.any(live, axis=1)
    paths = state.paths.take(ever)
    value, sd = value_if_on(paths.inclusion, paths.mean, paths.variance)
    facts = {
        "persistence": state.factors.persistence,
        "share_on": state.factors.share_on,
        "relative_drift": state.factors.drift / state.slab_variance,
    }
    return Fit(
        loadings=Loadings(paths.series, paths.factor, value * live[ever], sd, paths.inclusion),
        factors=explained.posterior.mean.T,
        factor_sd=np.sqrt(explained.posterior.variance.T),
        noise_variance=state.noise.T,
        fitted=explained.fitted.T,
        fitted_sd=np.sqrt(explained.variance + state.noise).T,
        converged=outcome.converged,
        iterations=outcome.iterations,
        details={"last_change": outcome.estimate},
        factor_facts=facts,
        dynamics=SparseDynamics(settings.forecast, **facts),
    )
