"""The simulation design of Kaufmann and Schumacher's "Bayesian estimation of sparse dynamic factor
models with order-independent identification", Tables 2 to 4."""

from typing import Literal

import numpy as np
from pydantic import Field

from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size

# The values down to the noise are those of the paper's tables.
BASE_RATES = {"high": (0.2, 0.2, 0.1), "low": (0.9, 0.75, 0.5)}
BASE_RATE_PRECISION = 500
ASSOCIATION = 0.8
PERSISTENCE = np.array([0.3, 0.5, 0.8])
LOADING_MEANS = np.array([0.91, 0.75, 0.64])
LOADING_SD = 0.1
NOISE_PERSISTENCE_SD = 0.3
NOISE_INNOVATION = 1 - np.mean(LOADING_MEANS**2)
# About one coefficient in a thousand would be explosive, and is cut back to this.
MOST_PERSISTENCE = 0.95


class KaufmannSchumacher(Scenario):
    """Three autoregressive factors with sparse constant loadings, and autoregressive noise."""

    sparsity: Literal["high", "low"] = Field(
        "high", description="About 65% of the series load on nothing, or about 7%."
    )
    series: int = Field(100, ge=4, description="How many series.")
    dates: int = Field(100, ge=3, description="How many dates.")

    def generate(self, rng: np.random.Generator) -> Simulation:
        check_size(self.dates, self.series)
        mean = np.array(BASE_RATES[self.sparsity])
        shape = (self.series, len(PERSISTENCE))
        rate = rng.beta(BASE_RATE_PRECISION * mean, BASE_RATE_PRECISION * (1 - mean))
        support = rng.random(shape) < rate * ASSOCIATION
        # A factor without a series would not be one.
        support[rng.integers(self.series), ~support.any(axis=0)] = True
        loadings = support * rng.normal(LOADING_MEANS, LOADING_SD, shape)
        factors = autoregression(rng, self.dates, PERSISTENCE) / np.sqrt(1 - PERSISTENCE**2)
        persistence = rng.normal(0, NOISE_PERSISTENCE_SD, self.series)
        persistence = persistence.clip(-MOST_PERSISTENCE, MOST_PERSISTENCE)
        variance = NOISE_INNOVATION / (1 - persistence**2)
        noise = autoregression(rng, self.dates, persistence) * np.sqrt(variance)
        return self.observe(rng, Loadings.dense(loadings), factors, variance[None], noise)
