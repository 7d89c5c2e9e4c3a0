"""The static example of Ročková's "Dynamic Sparse Factor Analysis"."""

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.simulation.base import Scenario, Simulation, check_size


class Blocks(Scenario):
    """Many series over few dates, with constant loadings in equal blocks."""

    series: PositiveInt = Field(2000, description="How many series.")
    dates: int = Field(100, ge=3, description="How many dates.")
    factors: int = Field(5, ge=1, le=1000, description="How many true factors.")
    overlap: float = Field(
        0.0, ge=0, lt=1, description="The share of a block that it has in common with the next."
    )
    loading: float = Field(1.0, description="Every loading that is not zero.")
    noise_sd: PositiveFloat = Field(1.0, description="Standard deviation of the noise.")

    def generate(self, rng: np.random.Generator) -> Simulation:
        check_size(self.dates, self.series)
        width = self.series / (1 + (self.factors - 1) * (1 - self.overlap))
        offset = (
            np.arange(self.series)[:, None]
            + 0.5
            - np.arange(self.factors) * width * (1 - self.overlap)
        )
        loadings = Loadings.dense(self.loading * ((offset > 0) & (offset <= width)))
        factors = rng.standard_normal((self.dates, self.factors))
        return self.observe(rng, loadings, factors, np.full((1, self.series), self.noise_sd**2))
