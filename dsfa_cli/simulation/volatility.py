"""Returns from the factor stochastic volatility model."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size

# Loadings that are not zero have sizes in this range, and this share of them is negative.
LOADING_RANGE, NEGATIVE_SHARE = (0.4, 1.0), 0.25


class Volatility(Scenario):
    """Constant lower-triangular loadings; factors and noise whose log-variances are AR(1)."""

    series: PositiveInt = Field(12, description="How many series.")
    dates: int = Field(1000, ge=3, description="How many dates.")
    factors: int = Field(2, ge=1, le=1000, description="How many true factors.")
    zeros: float = Field(0.3, ge=0, lt=1, description="Share of zeros below the diagonal.")
    persistence: float = Field(0.95, gt=-1, lt=1, description="Of every log-variance.")
    log_variance_sd: NonNegativeFloat = Field(
        0.8, le=5, description="Stationary standard deviation of every log-variance."
    )
    noise_sd: PositiveFloat = Field(0.5, description="The noise's median standard deviation.")

    def generate(self, rng: np.random.Generator) -> Simulation:
        check_size(self.dates, self.series)
        if self.factors > self.series:
            raise InputError(
                f"simulation.factors is {self.factors}, more than the {self.series} series.",
                "Lower it, or raise simulation.series.",
            )
        shape = self.series, self.factors
        signs = np.where(rng.random(shape) < NEGATIVE_SHARE, -1.0, 1.0)
        sizes = rng.uniform(*LOADING_RANGE, shape) * (rng.random(shape) >= self.zeros)
        loadings = np.tril(signs * sizes, -1) + np.eye(*shape)
        paths = autoregression(rng, self.dates, np.full(sum(shape), self.persistence))
        noise, common = np.split(np.exp(self.log_variance_sd * paths), [self.series], axis=1)
        factors = np.sqrt(common) * rng.standard_normal(common.shape)
        return self.observe(rng, Loadings.dense(loadings), factors, self.noise_sd**2 * noise)
