"""The settings of `dfm`."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from dsfa_cli.estimators.shared.dynamics import LinearDynamics
from dsfa_cli.estimators.shared.settings import StaticSettings


class Settings(StaticSettings):
    """Dense dynamic factor model by EM: VAR factors, white or AR(1) noise, any gaps."""

    dynamics_type = LinearDynamics
    mixes_frequencies = True

    factors: PositiveInt | Literal["auto"] = Field(
        "auto",
        description="How many factors, or auto for Bai and Ng's ic2. With blocks: the global ones, and auto is 1.",
    )
    max_factors: PositiveInt = Field(8, description="The most that auto may choose.")
    block_factors: NonNegativeInt = Field(
        0, description="Factors for each `block` of the metadata, beside the global ones."
    )
    lags: int = Field(1, ge=1, le=24, description="Order of the factors' VAR.")
    idiosyncratic_lags: Annotated[int, Field(ge=0, le=1)] | Literal["auto"] = Field(
        "auto",
        description="0 for white noise, 1 for AR(1). auto fits white noise, and gives forecasts "
        "the AR(1) of any residuals that have one.",
    )
    max_iterations: PositiveInt = Field(
        1000, description="Give up, with a warning, after this many."
    )
    tolerance: float = Field(
        1e-6,
        gt=0,
        description="Stop when the log likelihood rises by less than this for each observed cell.",
    )

    def working_cells(self, dates: int, series: int) -> int:
        factors = self.max_factors if self.factors == "auto" else self.factors
        links = dates * (1 + 4 * (self.idiosyncratic_lags == 1))
        return links * (12 * series + (6 + 2 * self.lags) * factors**2) + 4 * series * factors**2
