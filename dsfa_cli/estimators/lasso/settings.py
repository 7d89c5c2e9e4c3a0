"""The settings of `lasso`."""

from pydantic import Field, PositiveInt

from dsfa_cli.estimators.shared.settings import RegressionSettings


class Settings(RegressionSettings):
    """Regression with constant coefficients and an L1 penalty."""

    penalty: float = Field(
        0.1, ge=0, description="On the mean squared error / 2, with all series at unit variance."
    )
    max_iterations: PositiveInt = Field(
        10_000, description="Give up, with a warning, after this many."
    )
