"""The settings of `pca`."""

from typing import Literal

from pydantic import Field, PositiveInt

from dsfa_cli.estimators.shared.factor_count import Criterion
from dsfa_cli.estimators.shared.settings import StaticSettings


class Settings(StaticSettings):
    """Principal components, with McCracken and Ng's EM for gaps."""

    factors: PositiveInt | Literal["auto"] = Field(
        "auto", description="How many factors, or auto to choose by the criterion."
    )
    criterion: Criterion = Field(
        "ic2",
        description="Bai and Ng's three, Ahn and Horenstein's eigenvalue and growth ratios, or Onatski's.",
    )
    max_factors: PositiveInt = Field(8, description="The most that auto may choose.")
    max_iterations: PositiveInt = Field(50, description="Rounds of EM; 50 is McCracken and Ng's.")
    tolerance: float = Field(
        1e-6, gt=0, description="Stop at this relative squared change of the common component."
    )

    def working_cells(self, dates: int, series: int) -> int:
        return 4 * min(dates, series) ** 2
