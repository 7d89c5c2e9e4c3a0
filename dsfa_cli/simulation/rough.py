"""A panel with the habits of economic data, on which to judge a claim of change."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size

FACTOR_PERSISTENCE = (0.9, 0.7, 0.5, 0.3, 0.0)
# FRED-MD's run from -0.6 to 0.99, with a tenth above 0.88.
NOISE_PERSISTENCE = (-0.4, 0.0, 0.3, 0.6, 0.9, 0.97)
VOLATILITY_PERSISTENCE = 0.98
MAIN_LOADING, SECOND_LOADING = (0.5, 1.2), (0.4, 0.7)
# The share of series with a second loading, and of the sample at each end in which none moves.
SECOND_SHARE, MARGIN = 0.2, 0.2
# Dates simulated and thrown away, so that the most persistent noise has forgotten its start.
RUN_IN = 200


class Rough(Scenario):
    """Blocks of series with persistent, heavy-tailed noise, and correlated factors whose volatility
    moves. A fifth of the series have a second loading, and `moves` others change their factor."""

    series: int = Field(100, ge=2, description="How many series.")
    dates: int = Field(500, ge=10, description="How many dates.")
    factors: int = Field(
        5,
        ge=0,
        le=1000,
        description="How many factors; 0 is pure noise. Their persistence is 0.9, 0.7, 0.5, 0.3 and 0 in turn.",
    )
    moves: NonNegativeInt = Field(
        0, description="Series that jump to another factor, once, in the middle three fifths."
    )
    correlation: float = Field(0.5, ge=0, lt=1, description="Between the factors' shocks.")
    volatility: float = Field(
        0.6, ge=0, le=3, description="Standard deviation of the log of a factor's volatility."
    )
    noise_sd: PositiveFloat = Field(0.7, description="Standard deviation of the noise.")
    tails: float | None = Field(
        4.0, gt=2, description="Degrees of freedom of the noise's shocks; null for normal ones."
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_size(self.dates, self.series)
        if self.factors > self.series:
            raise ValueError("needs at least as many series as factors")
        most = (self.series - self._seconds) * (self.factors > 1)
        if self.moves > most:
            raise ValueError(f"has {self.moves} moves, and these series and factors allow {most}")
        return self

    @property
    def _seconds(self) -> int:
        return round(SECOND_SHARE * self.series) * (self.factors > 1)

    def generate(self, rng: np.random.Generator) -> Simulation:
        variance = np.full((1, self.series), self.noise_sd**2)
        loadings = Loadings.dense(self._loadings(rng))
        return self.observe(rng, loadings, self._factors(rng), variance, self._noise(rng))

    def _loadings(self, rng: np.random.Generator) -> Floats:
        loadings = np.zeros((self.series, self.factors, self.dates if self.moves else 1))
        if not self.factors:
            return loadings
        every = np.arange(self.series)
        own = every * self.factors // self.series
        size = rng.uniform(*MAIN_LOADING, self.series)
        loadings[every, own] = size[:, None]
        other = (own + rng.integers(1, max(self.factors, 2), self.series)) % self.factors
        chosen = rng.permutation(self.series)
        for j in chosen[: self._seconds]:
            loadings[j, other[j]] = rng.choice([-1, 1]) * rng.uniform(*SECOND_LOADING)
        margin = round(MARGIN * self.dates)
        for j in chosen[self._seconds :][: self.moves]:
            date = rng.integers(margin, self.dates - margin, endpoint=True)
            loadings[j, own[j], date:] = 0.0
            loadings[j, other[j], date:] = size[j]
        return loadings

    def _factors(self, rng: np.random.Generator) -> Floats:
        shape = (RUN_IN + self.dates, self.factors)
        shocks = np.sqrt(1 - self.correlation) * rng.standard_normal(shape)
        shocks += np.sqrt(self.correlation) * rng.standard_normal((shape[0], 1))
        log_volatility = autoregression(rng, shape[0], np.full(shape[1], VOLATILITY_PERSISTENCE))
        shocks *= np.exp(self.volatility * log_volatility)
        factors = _filtered(shocks, np.resize(FACTOR_PERSISTENCE, self.factors))
        return factors / factors.std(axis=0)

    def _noise(self, rng: np.random.Generator) -> Floats:
        shape = (RUN_IN + self.dates, self.series)
        persistence = rng.choice(NOISE_PERSISTENCE, self.series)
        if self.tails is None:
            shocks = rng.standard_normal(shape)
        else:
            shocks = rng.standard_t(self.tails, shape) * np.sqrt(1 - 2 / self.tails)
        return self.noise_sd * np.sqrt(1 - persistence**2) * _filtered(shocks, persistence)


def _filtered(shocks: Floats, persistence: Floats) -> Floats:
    values = shocks.copy()
    for t in range(1, len(values)):
        values[t] += persistence * values[t - 1]
    return values[RUN_IN:]
