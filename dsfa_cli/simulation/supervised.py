"""Regressors and targets with shared and private factors, as in Lopes and Marques' slides."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.estimators.shared.regression import COEFFICIENTS, coefficient_table
from dsfa_cli.estimators.supervised.model import FactorModel, Structure, implied_regression
from dsfa_cli.panel.panel import Panel
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size

# The regressors' noise is between these multiples of `noise_sd`, so that it is not isotropic.
LEAST_NOISE = 0.5
MOST_NOISE = 2.0


class Supervised(Scenario):
    """A target y, or y1, y2, ..., that shares some of the factors of x1, x2, ..."""

    regressors: PositiveInt = Field(30, description="How many regressors.")
    targets: PositiveInt = Field(1, description="How many targets.")
    dates: int = Field(200, ge=3, description="How many dates.")
    shared: PositiveInt = Field(1, description="Factors of both regressors and targets.")
    private: NonNegativeInt = Field(2, description="Factors of the regressors alone.")
    target_private: NonNegativeInt = Field(0, description="Factors of the targets alone.")
    private_size: PositiveFloat = Field(
        2.0,
        description="Standard deviation of the regressors' private loadings; the shared have 1.",
    )
    noise_sd: PositiveFloat = Field(1.0, description="Typical size of the regressors' noise.")
    target_noise_sd: PositiveFloat = Field(0.5, description="Size of the targets' noise.")
    persistence: float = Field(0.0, gt=-1, lt=1, description="The factors' AR(1) coefficient.")
    withheld: NonNegativeInt = Field(
        0, description="The targets are missing at this many last dates."
    )

    def _model(self, rng: np.random.Generator) -> FactorModel:
        """Each target has unit variance from the shared factors."""
        split = self.regressors
        series = self.regressors + self.targets
        structure = Structure(split, self.shared, self.private, self.target_private)
        allowed = structure.allowed(series)
        shared, private, _ = structure.blocks
        loadings = rng.standard_normal(allowed.shape) * allowed
        loadings[:, private] *= self.private_size
        loadings[split:, shared] /= np.linalg.norm(loadings[split:, shared], axis=1, keepdims=True)
        sd = np.full(series, self.target_noise_sd)
        sd[:split] = self.noise_sd * np.exp(
            rng.uniform(np.log(LEAST_NOISE), np.log(MOST_NOISE), split)
        )
        return FactorModel(np.zeros(series), loadings, sd**2)

    def generate(self, rng: np.random.Generator) -> Simulation:
        """The true `fitted` of a target is its regression on all the regressors of its date."""
        split = self.regressors
        series = self.regressors + self.targets
        count = self.shared + self.private + self.target_private
        check_size(self.dates, series)
        check_size(max(self.dates, series, count), count)
        if self.withheld >= self.dates:
            raise InputError(
                f"simulation.withheld is {self.withheld}, which leaves none of the {self.dates} dates.",
                "Lower it.",
            )
        model = self._model(rng)
        factors = autoregression(rng, self.dates, np.full(count, self.persistence))
        noise = rng.standard_normal((self.dates, series)) * np.sqrt(model.noise)
        drawn, truth = self.observe(
            rng, Loadings.dense(model.loadings), factors, model.noise[None], noise
        )
        drawn.values[self.dates - self.withheld :, split:] = np.nan
        names = [f"x{j + 1}" for j in range(split)]
        names += ["y"] if self.targets == 1 else [f"y{j + 1}" for j in range(self.targets)]
        panel = Panel.of(drawn.frame().set_axis(names, axis=1))
        slopes = implied_regression(model, split)[0]
        truth.fitted[:, split:] = (truth.fitted + noise)[:, :split] @ slopes
        coefficients = pd.concat(
            [
                coefficient_table(panel, split + i, np.arange(split), coefficient=slopes[:, [i]])
                for i in range(self.targets)
            ],
            ignore_index=True,
        )
        targets = tuple(range(split, series))
        return Simulation(
            panel, replace(truth, tables={COEFFICIENTS: coefficients}, targets=targets)
        )
