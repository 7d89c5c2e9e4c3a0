"""The settings of the `dsfa` estimator."""

from typing import Any, Literal

from pydantic import Field, PositiveInt

from dsfa_cli.estimators.base import ModelSettings

# The static start keeps about this many loadings a series, and the fit ends with about half.
PATHS_PER_SERIES = 12


class Settings(ModelSettings):
    """Dynamic sparse factor analysis: loadings that are mostly zero, drift, and switch on and off."""

    factors: PositiveInt = Field(
        30, description="The most factors allowed; the fit finds the number."
    )
    inference: Literal["variational"] = Field("variational", description="How the model is fitted.")
    discount: float = Field(
        0.95, ge=0.5, le=1, description="Memory of the noise variances; 1 holds them constant."
    )
    max_iterations: PositiveInt = Field(
        300, description="Give up, with a warning, after this many."
    )
    tolerance: float = Field(
        3e-3,
        gt=0,
        description="Stop when an iteration moves the fitted values by this share of their size.",
    )

    def working_cells(self, dates: int, series: int) -> int:
        factors = min(self.factors, series // 2 + 1)
        return dates * (7 * factors**2 + 9 * series * min(factors, PATHS_PER_SERIES))

    def can_resume(self, earlier: dict[str, Any]) -> bool:
        return (
            earlier["estimator"] == "dsfa"
            and earlier["inference"] == self.inference == "variational"
        )
