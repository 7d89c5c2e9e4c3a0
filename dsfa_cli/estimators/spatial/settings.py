"""The settings of `spatial`."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from dsfa_cli.estimators.shared.dynamics import DrawnDynamics
from dsfa_cli.estimators.shared.settings import SamplerSettings
from dsfa_cli.numerics.schedule import SNAPSHOTS
from dsfa_cli.settings import Listed

# A surface's range takes one of this many values, each about 1.5 times the last.
RANGES = 14
# The noise's range is known better, from every date, and has a finer grid.
FIELD_RANGES = 60

# Below this a smooth correlation matrix, or one of two stations at one place, is singular.
Nugget = Annotated[float, Field(ge=1e-6, le=1)]


class Settings(SamplerSettings):
    """Dynamic factors whose loadings are Gaussian processes over a map, with interpolation."""

    dynamics_type = DrawnDynamics
    earlier_values: ClassVar = {"noise": "independent", "kriging_weight": 0.0}

    factors: PositiveInt | Literal["auto"] = Field(
        "auto", description="How many autoregressive factors, or auto for reversible jumps."
    )
    max_factors: PositiveInt = Field(
        12, description="The most that auto may reach; all from 1 are equally likely beforehand."
    )
    period: float | None = Field(
        None, ge=2, le=10_000, description="Dates in a seasonal cycle; null for no seasonal factor."
    )
    harmonics: PositiveInt = Field(
        1, description="Seasonal factors, with cycles of period, period / 2 and so on."
    )
    noise: Literal["spatial", "independent"] = Field(
        "spatial",
        description="spatial noise is shared by near stations and persists; independent noise, "
        "as in the paper, does neither.",
    )
    kriging_weight: float = Field(
        0.5,
        ge=0,
        le=1,
        description="The weight of ordinary kriging in an interpolated mean. A few stations tell "
        "little of each surface, and the blend is steadier.",
    )
    correlation: Literal["exponential", "matern"] = Field(
        "exponential", description="How a surface's correlation falls with distance."
    )
    smoothness: float = Field(
        1.5, ge=0.1, le=10, description="matern: its order; 0.5 is exponential."
    )
    range_prior_scale: float | None = Field(
        None,
        ge=1e-6,
        description="b in the IG(2, b) prior of a range, in km. By default two thirds of the largest "
        "distance; the paper has a sixth.",
    )
    nuggets: Annotated[list[Nugget], Listed] = Field(
        [0.01, 0.04, 0.08, 0.15, 0.3],
        min_length=1,
        description="The equally likely shares of a surface's variance that are a place's own.",
    )
    surface_prior_shape: PositiveFloat = Field(
        1.5, description="a in the IG(a, b) prior of a surface's variance."
    )
    surface_prior_scale: PositiveFloat = Field(
        0.05, description="b in the same, as a share of the stations' mean variance."
    )
    mean_prior_ratios: Annotated[list[Annotated[float, Field(ge=0, le=1e4)]], Listed] = Field(
        [1.0, 100.0],
        min_length=1,
        description="The equally likely prior variances of a surface's mean, over the surface's "
        "variance. The large one is for a factor that moves all stations alike.",
    )
    noise_shapes: Annotated[list[Annotated[float, Field(gt=1)]], Listed] = Field(
        [2.0, 3.0, 5.0, 8.0, 15.0, 30.0],
        min_length=1,
        description="The equally likely shapes of the inverse gamma that all noise variances "
        "come from. The larger, the more alike they are.",
    )
    draws: int = Field(1000, ge=4, description="Draws kept in each chain.")
    thin: PositiveInt = Field(3, description="Sweeps for each kept draw.")

    @property
    def cycles(self) -> list[float]:
        """The length of each seasonal factor's cycle, in dates."""
        return [self.period / (h + 1) for h in range(self.harmonics)] if self.period else []

    def working_cells(self, dates: int, series: int) -> int:
        count = min(self.max_factors if self.factors == "auto" else self.factors, series)
        count += 1 + (self.harmonics if self.period else 0)
        cells = RANGES * len(self.nuggets) * len(self.mean_prior_ratios) + FIELD_RANGES
        grid = (1 + self.chains) * cells * series**2
        kept = 4 * SNAPSHOTS * count * (dates + series) + 9 * self.chains * self.draws * series
        return grid + kept + self.chains * dates * (30 * series + 6 * count**2)
