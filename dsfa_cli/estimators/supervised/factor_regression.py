"""Latent factor regression: every factor is shared, and every series has a noise of its own size."""

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.supervised.fitting import estimate_supervised
from dsfa_cli.estimators.supervised.latent import Latent
from dsfa_cli.estimators.supervised.results import REGRESSION_OUTPUTS
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.panel.panel import Panel

OUTPUTS = REGRESSION_OUTPUTS


class Settings(SupervisedSettings):
    """Regression through latent factors that the targets share with the other series."""


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    return estimate_supervised(panel, settings, context, Latent())
