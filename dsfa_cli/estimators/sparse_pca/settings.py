"""The settings of `sparse-pca`."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from dsfa_cli.estimators.shared.settings import StaticSettings


class Settings(StaticSettings):
    """Principal components with an L1 penalty on the loadings."""

    factors: PositiveInt = Field(
        8, description="How many components; one that ends empty is dropped."
    )
    penalty: Annotated[float, Field(ge=0)] | Literal["auto"] = Field(
        "auto",
        description="How far each loading is shrunk, in the fit's units. auto is the noise's standard "
        "deviation times sqrt(2 log(series) / dates).",
    )
    max_iterations: PositiveInt = Field(
        2000, description="Give up, with a warning, after this many."
    )
    tolerance: PositiveFloat = Field(
        1e-4, description="Stop when no loading moves by this share of the largest."
    )
