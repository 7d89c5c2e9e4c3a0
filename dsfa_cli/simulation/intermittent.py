"""The regression example of Ročková's "Dynamic Sparse Factor Analysis"."""

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.regression import COEFFICIENTS, coefficient_table
from dsfa_cli.panel.panel import Panel
from dsfa_cli.simulation.base import (
    Scenario,
    Simulation,
    autoregression,
    check_size,
    simulated_dates,
)


class Intermittent(Scenario):
    """A series y that depends on a few of x1, x2, ..., by AR(1) coefficients that are zero while small."""

    regressors: PositiveInt = Field(6, description="How many regressors; the slides have 6 and 50.")
    active: PositiveInt = Field(4, description="How many of them ever matter.")
    dates: int = Field(100, ge=3, description="How many dates.")
    reversion: float = Field(0.98, ge=0, lt=1, description="A coefficient's AR(1) coefficient.")
    coefficient_variance: PositiveFloat = Field(10.0, description="Its stationary variance.")
    threshold: float = Field(0.5, ge=0, description="Below this size it is zero.")
    noise_sd: PositiveFloat = Field(0.5, description="Standard deviation of the noise.")

    def generate(self, rng: np.random.Generator) -> Simulation:
        check_size(self.dates, self.regressors)
        active = min(self.active, self.regressors)
        paths = np.zeros((self.regressors, self.dates))
        paths[:active] = autoregression(rng, self.dates, np.full(active, self.reversion)).T
        paths *= np.sqrt(self.coefficient_variance)
        paths[np.abs(paths) < self.threshold] = 0.0
        x = rng.standard_normal((self.dates, self.regressors))
        common = np.column_stack([(paths.T * x).sum(axis=1), np.zeros_like(x)])
        values = np.column_stack(
            [common[:, 0] + self.noise_sd * rng.standard_normal(self.dates), x]
        )
        values[rng.random(values.shape) < self.gaps] = np.nan
        names = ["y", *(f"x{j + 1}" for j in range(self.regressors))]
        panel = Panel.of(pd.DataFrame(values, simulated_dates(self.dates), names))
        noise = np.append(self.noise_sd**2, np.ones(self.regressors))[None]
        truth = Fit(
            Loadings(np.zeros(active, int), np.arange(active), paths[:active]),
            x[:, :active],
            np.zeros((self.dates, active)),
            noise,
            common,
            np.broadcast_to(np.sqrt(noise), values.shape),
            tables={
                COEFFICIENTS: coefficient_table(
                    panel, 0, np.arange(1, len(names)), coefficient=paths
                )
            },
            labels=names[1 : active + 1],
            targets=(0,),
        )
        return Simulation(panel, truth)
