"""Partial least squares. In its latent form the regressors also have factors of their own."""

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.supervised.classical import Classical, covariance_directions
from dsfa_cli.estimators.supervised.fitting import estimate_supervised
from dsfa_cli.estimators.supervised.latent import Latent
from dsfa_cli.estimators.supervised.results import REGRESSION_OUTPUTS
from dsfa_cli.estimators.supervised.settings import PrivateFactorSettings
from dsfa_cli.panel.panel import Panel

OUTPUTS = REGRESSION_OUTPUTS


class Settings(PrivateFactorSettings):
    """Partial least squares: regression on the components that covary most with the targets."""


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    settings.check_latent_only("private_factors")
    if settings.form == "classical":
        return estimate_supervised(
            panel, settings, context, Classical(covariance_directions, settings.gap_factors)
        )
    return estimate_supervised(
        panel, settings, context, Latent(all_shared=False, private=settings.private_factors)
    )
