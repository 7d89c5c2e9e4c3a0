"""Principal component regression. Its latent form is Yu, Yu, Tresp and Wu's supervised PCA."""

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.supervised.classical import Classical, principal_directions
from dsfa_cli.estimators.supervised.fitting import estimate_supervised
from dsfa_cli.estimators.supervised.latent import Latent
from dsfa_cli.estimators.supervised.results import REGRESSION_OUTPUTS
from dsfa_cli.estimators.supervised.settings import TwoFormSettings
from dsfa_cli.panel.panel import Panel

OUTPUTS = REGRESSION_OUTPUTS


class Settings(TwoFormSettings):
    """Regression on the principal components of the other series."""


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    latent = Latent(isotropic=True)
    classical = Classical(principal_directions, settings.gap_factors)
    return estimate_supervised(
        panel, settings, context, latent if settings.form == "latent" else classical
    )
