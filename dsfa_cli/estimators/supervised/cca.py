"""Canonical correlation analysis. In its latent form each side also has factors of its own."""

from pydantic import Field, NonNegativeInt

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.supervised.classical import Classical, correlation_directions
from dsfa_cli.estimators.supervised.fitting import estimate_supervised
from dsfa_cli.estimators.supervised.latent import Latent
from dsfa_cli.estimators.supervised.results import CANONICAL_OUTPUTS, REGRESSION_OUTPUTS
from dsfa_cli.estimators.supervised.settings import PrivateFactorSettings
from dsfa_cli.panel.panel import Panel

OUTPUTS = REGRESSION_OUTPUTS | CANONICAL_OUTPUTS


class Settings(PrivateFactorSettings):
    """Canonical correlations between the targets and the other series."""

    target_factors: NonNegativeInt | None = Field(
        None,
        description="Latent form: factors of the targets alone. By default 1, or none for one target.",
    )

    def side_factors(self) -> int:
        return super().side_factors() + (self.target_factors or 0)


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    settings.check_latent_only("private_factors", "target_factors")
    if settings.form == "classical":
        return estimate_supervised(
            panel, settings, context, Classical(correlation_directions, settings.gap_factors)
        )
    latent = Latent(
        all_shared=False,
        private=settings.private_factors,
        target_private=settings.target_factors,
        canonical=True,
    )
    return estimate_supervised(panel, settings, context, latent)
