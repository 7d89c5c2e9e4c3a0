"""A factor-augmented VAR whose impulse responses are known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.estimators.shared.tables import FACTOR, Table, grid, signed
from dsfa_cli.numerics.autoregression import responses
from dsfa_cli.panel.panel import Panel
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size

RATE, INSTRUMENT = "RATE", "INSTRUMENT"
# Activity, prices and the rate, which leans against both and lowers them a period later.
TRANSITION = np.array([[0.6, 0.0, -0.25], [0.1, 0.5, -0.15], [0.1, 0.1, 0.7]])
# Of the latent innovations: not zero, since the model lets them be correlated.
LATENT_CORRELATION = 0.3
# RATE's own shock is nearly as large as a latent one, so that its responses can be measured.
SHOCK_SD = 0.8
# Sparse loadings of either sign, and clear of zero where there are any.
DENSITY = 0.4
LOADING_RANGE = (0.4, 1.0)
NEGATIVE_SHARE = 0.25
# Noise of about the size of a series' common part, and mostly persistent.
NOISE_VARIANCE = 0.5
NOISE_PERSISTENCE = (-0.2, 0.6)
# Dates discarded, after which the start at zero is forgotten.
RUN_IN = 100

RESPONSES = Table.of(
    "responses", "The series' true responses", "series", "shock", "horizon", "value"
)
FACTOR_RESPONSES = Table.of(
    "factor_responses", "The factors' true responses", FACTOR, "shock", "horizon", signed("value")
)


class Favar(Scenario):
    """Two latent factors and an observed one, the series RATE, with their true impulse responses."""

    series: int = Field(60, ge=6, description="How many series, beside RATE.")
    dates: int = Field(250, ge=3, description="How many dates.")
    horizon: PositiveInt = Field(20, le=1000, description="Periods of the true responses.")
    slow: float = Field(
        0.0, ge=0, le=1, description="Share of series marked slow, with no loading on RATE."
    )
    feedback: float = Field(
        0.0, description="RATE's reaction to the first factor's innovation within the period."
    )

    impact: float = Field(
        0.0, description="The first factor's reaction to RATE's shock within the period."
    )
    instrument: float = Field(
        0.0,
        ge=0,
        le=1,
        description="Adds the series INSTRUMENT, with this correlation with RATE's shock.",
    )

    def generate(self, rng: np.random.Generator) -> Simulation:
        check_size(self.dates, self.series + 1)
        impact = np.diag([1.0, np.sqrt(1 - LATENT_CORRELATION**2), SHOCK_SD])
        impact[1:, 0] = LATENT_CORRELATION, self.feedback
        impact[0, 2] = self.impact
        shocks = rng.standard_normal((RUN_IN + self.dates, 3))
        factors = shocks @ impact.T
        for t in range(1, len(factors)):
            factors[t] += TRANSITION @ factors[t - 1]
        slow = np.arange(self.series + 1 + bool(self.instrument)) < round(self.slow * self.series)
        loadings = self._loadings(rng)
        if self.instrument:
            loadings = np.insert(loadings, -1, 0.0, axis=0)
        loadings[slow, -1] = 0.0
        variance = np.append(np.full(len(loadings) - 1, NOISE_VARIANCE), 0.0)
        noise = autoregression(rng, self.dates, rng.uniform(*NOISE_PERSISTENCE, len(variance)))
        if self.instrument:
            error = np.sqrt(1 - self.instrument**2) * rng.standard_normal(self.dates)
            noise[:, -2] = self.instrument * shocks[RUN_IN:, -1] + error
        panel, truth = self.observe(
            rng, Loadings.dense(loadings), factors[RUN_IN:], variance[None], noise * variance**0.5
        )
        frame = panel.frame().rename(
            columns=dict(
                zip(
                    panel.series[::-1],
                    [RATE, INSTRUMENT][: 1 + bool(self.instrument)],
                    strict=False,
                )
            )
        )
        about = pd.DataFrame({"slow": 1.0 * slow} if self.slow else {}, frame.columns)
        path = responses(TRANSITION, impact[:, -1:], self.horizon + 1)[:, :, 0].T
        tables = {
            RESPONSES: _responses("series", list(frame), loadings @ path),
            FACTOR_RESPONSES: _responses("factor", range(len(path)), path),
        }
        return Simulation(Panel.of(frame, about), replace(truth, tables=tables))

    def _loadings(self, rng: np.random.Generator) -> Floats:
        shape = self.series, len(TRANSITION)
        support = rng.random(shape) < DENSITY
        # Each latent factor has series of its own, which identify it.
        support[:6] = np.tile(np.eye(2, 3, dtype=bool), (3, 1))
        signs = np.where(rng.random(shape) < NEGATIVE_SHARE, -1.0, 1.0)
        return np.vstack([support * signs * rng.uniform(*LOADING_RANGE, shape), [0.0, 0.0, 1.0]])


def _responses(key: str, labels: Sequence[str | int], values: Floats) -> pd.DataFrame:
    return grid({key: labels, "shock": [RATE], "horizon": range(values.shape[1])}, value=values)
