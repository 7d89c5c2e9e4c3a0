"""The simulated example of Ročková's "Dynamic Sparse Factor Analysis"."""

import numpy as np
from pydantic import Field

from dsfa_cli.simulation.base import Scenario, Simulation, check_size
from dsfa_cli.simulation.custom import Block, Custom, Dynamics, Noise

# Blocks of 28 series start 18 apart; other sizes keep that proportion.
WIDTH_OVER_STEP = 28 / 18


class Breaks(Noise, Dynamics, Scenario):
    """Overlapping blocks of drifting loadings. Factor 3 ends after the first quarter of the sample,
    and factor 5 is off for the third."""

    series: int = Field(100, ge=2, description="How many series.")
    dates: int = Field(400, ge=8, description="How many dates.")
    factors: int = Field(5, ge=0, le=1000, description="How many true factors; 0 is pure noise.")

    def generate(self, rng: np.random.Generator) -> Simulation:
        check_size(self.dates, self.series)
        step = self.series / (self.factors - 1 + WIDTH_OVER_STEP)
        quarter = self.dates // 4
        off = {2: f"{quarter + 1}-{self.dates}", 4: f"{2 * quarter + 1}-{3 * quarter}"}
        dynamics = self.model_dump(include=set(Dynamics.model_fields))
        blocks = []
        for k in range(self.factors):
            first = min(round(k * step) + 1, self.series)
            last = max(round((k + WIDTH_OVER_STEP) * step), first)
            blocks.append(
                Block(series=[f"{first}-{last}"], off=[off[k]] if k in off else [], **dynamics)
            )
        shared = self.model_dump(exclude={"factors", *dynamics})
        return Custom(factors=blocks, **shared).generate(rng)
