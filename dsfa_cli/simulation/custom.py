"""A scenario described wholly in a config: which factor loads on what, and when."""

import re
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.settings import Names, Section
from dsfa_cli.simulation.base import Scenario, Simulation, autoregression, check_size


class Dynamics(Section):
    """How a factor and its loadings move."""

    loading: float = Field(2.0, description="Where a live loading starts, and what it reverts to.")
    loading_spread: float = Field(
        0.0, ge=0, description="Each loading's level is uniform within this of `loading`."
    )
    drift: float = Field(
        0.0025, ge=0, description="Variance of a loading's step; 0 holds it constant."
    )
    reversion: float = Field(0.99, ge=0, le=1, description="A loading's AR(1) coefficient.")
    decay: bool = Field(False, description="Loadings revert to zero, not to their starting level.")
    persistence: float = Field(0.0, gt=-1, lt=1, description="The factor's AR(1) coefficient.")


class Noise(Section):
    noise_sd: PositiveFloat = Field(1.0, description="Standard deviation of the noise.")
    volatility_break: PositiveFloat = Field(
        1.0, description="The noise's standard deviation is multiplied by this in the second half."
    )
    ragged_edge: int = Field(0, ge=0, description="Each series lacks up to this many last dates.")


class Block(Dynamics):
    series: Names = Field(description="The series it loads on, counted from 1: 1-28, or [1-5, 9].")
    off: Names = Field([], description="The dates when it is off, counted from 1: 101-200.")


def positions(ranges: list[str], count: int) -> Bools:
    chosen = np.zeros(count, bool)
    for text in ranges:
        found = re.fullmatch(r"(\d+)(?: ?(?:-|\.\.) ?(\d+))?", text)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= count:
            raise ValueError(f"has '{text}', which should be a number or a range within 1-{count}")
        chosen[int(found[1]) - 1 : int(found[2] or found[1])] = True
    return chosen


class Custom(Noise, Scenario):
    """Factors, their series and their spells as the config lists them."""

    series: PositiveInt = Field(100, description="How many series.")
    dates: int = Field(400, ge=3, description="How many dates.")
    factors: list[Block] = Field(
        [],
        description="A list of factors, each with series, off, and the loading settings of breaks.",
    )

    @model_validator(mode="after")
    def _within_the_panel(self) -> Self:
        check_size(self.dates, self.series)
        for block in self.factors:
            positions(block.series, self.series)
            positions(block.off, self.dates)
        return self

    def generate(self, rng: np.random.Generator) -> Simulation:
        members = np.zeros((len(self.factors), self.series), bool)
        paths: list[Floats] = [np.empty((0, self.dates))]
        for k, block in enumerate(self.factors):
            members[k] = positions(block.series, self.series)
            on = ~positions(block.off, self.dates)
            paths.append(_loading_paths(rng, block, int(members[k].sum()), self.dates) * on)
        factor, series = np.nonzero(members)
        factors = autoregression(rng, self.dates, np.array([b.persistence for b in self.factors]))
        sd = np.full((self.dates, self.series), self.noise_sd)
        sd[self.dates // 2 :] *= self.volatility_break
        simulation = self.observe(rng, Loadings(series, factor, np.vstack(paths)), factors, sd**2)
        last = self.dates - rng.integers(self.ragged_edge + 1, size=self.series)
        simulation.panel.values[np.arange(self.dates)[:, None] >= last] = np.nan
        return simulation


def _loading_paths(rng: np.random.Generator, block: Block, count: int, dates: int) -> Floats:
    level = block.loading + block.loading_spread * rng.uniform(-1, 1, count)
    target = 0.0 if block.decay else level
    paths = np.sqrt(block.drift) * rng.standard_normal((dates, count))
    paths[0] = level
    for t in range(1, dates):
        paths[t] += target + block.reversion * (paths[t - 1] - target)
    return paths.T
