"""A network of stations in the model of Lopes, Salazar and Gamerman, "Spatial Dynamic Factor Analysis"."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.estimators.spatial.geography import distances, matern
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size

# The corners of the region in (lon, lat), about 650 km each way.
CORNERS = ((0.0, 44.0), (8.5, 50.0))
# The first and the last factor's persistence. Unlike values are what tells factors apart.
PERSISTENCE = (0.9, -0.3)
# Keeps the correlation matrix of close stations positive definite.
NUGGET = 1e-6


class Stations(Scenario):
    """Stations on a map, with levels and loadings that vary smoothly over it."""

    series: int = Field(30, ge=3, le=3000, description="How many stations.")
    dates: int = Field(200, ge=3, description="How many dates.")
    factors: int = Field(3, ge=1, le=100, description="How many autoregressive factors.")
    period: float | None = Field(
        None, gt=2, description="Adds a last factor, a sine wave with a cycle of this many dates."
    )
    range_km: PositiveFloat = Field(200.0, description="The range of every surface.")
    smoothness: float = Field(0.5, ge=0.1, le=10, description="Matérn order; 0.5 is exponential.")
    surface_sd: PositiveFloat = Field(
        0.6, description="Of each surface about its mean, which is 1 for F1 and else 0."
    )
    level: float = Field(10.0, description="The mean of the stations' levels.")
    noise_sd: PositiveFloat = Field(
        0.4, description="Each station's noise variance is from half to 1.5 times its square."
    )

    field_sd: float = Field(
        0.0,
        ge=0,
        description="Of further noise that near stations share, with the surfaces' range.",
    )
    field_persistence: float = Field(0.0, gt=-1, lt=1, description="Of that noise.")

    def generate(self, rng: np.random.Generator) -> Simulation:
        check_size(self.dates, self.series)
        places = rng.uniform(*CORNERS, (self.series, 2)).round(4)
        factors = autoregression(rng, self.dates, np.linspace(*PERSISTENCE, self.factors))
        if self.period:
            angle = 2 * np.pi * (np.arange(self.dates) / self.period + rng.random())
            factors = np.column_stack([factors, np.sqrt(2) * np.sin(angle)])
        shared = matern(distances(places, places) / self.range_km, self.smoothness)
        root = self.surface_sd * np.linalg.cholesky(shared + NUGGET * np.eye(self.series))
        surfaces = root @ rng.standard_normal((self.series, 1 + factors.shape[1]))
        surfaces[:, :2] += self.level, 1.0
        noise = self.noise_sd**2 * rng.uniform(0.5, 1.5, (1, self.series))
        errors = None
        if self.field_sd:
            field = (
                autoregression(rng, self.dates, np.full(self.series, self.field_persistence))
                @ root.T
            )
            errors = field * self.field_sd / self.surface_sd + np.sqrt(noise) * rng.standard_normal(
                field.shape
            )
        panel, truth = self.observe(
            rng, Loadings.dense(surfaces[:, 1:]), factors, noise + self.field_sd**2, errors
        )
        about = pd.DataFrame(places, panel.about.index, ["lon", "lat"])
        return Simulation(
            replace(panel, values=panel.values + surfaces[:, 0], about=about),
            replace(truth, fitted=truth.fitted + surfaces[:, 0]),
        )
