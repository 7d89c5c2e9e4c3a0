"""The settings that the supervised estimators share."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.settings import ModelSettings
from dsfa_cli.settings import Names


class SupervisedSettings(ModelSettings):
    dynamics_type = None

    target: Names = Field(min_length=1, description="The series to explain by all the others.")
    factors: PositiveInt | Literal["auto"] = Field(
        "auto", description="How many components, or auto to choose by validation on later rows."
    )
    max_factors: PositiveInt = Field(10, description="The most that auto may choose.")
    folds: PositiveInt = Field(
        5, description="The later half of the rows is predicted in this many consecutive blocks."
    )
    widen: bool = Field(
        True, description="Widen the predictive sd where the validation errors are larger than it."
    )
    noise_prior: PositiveFloat = Field(
        0.01,
        description="EM adds this many times a series' variance to its residual sum of squares, "
        "which keeps noise variances off zero.",
    )
    max_iterations: PositiveInt = Field(
        3000, description="Give up, with a warning, after this many steps of EM."
    )
    tolerance: PositiveFloat = Field(
        1e-8, description="EM stops when three steps gain less log-likelihood per cell than this."
    )

    @property
    def targets(self) -> list[str]:
        return self.target

    def most_factors(self) -> int:
        return self.max_factors if self.factors == "auto" else self.factors

    def side_factors(self) -> int:
        """A bound on the factors that a fit holds beside those that `factors` counts."""
        return 0

    def working_cells(self, dates: int, series: int) -> int:
        width = min(self.most_factors() + self.side_factors(), series) + 1
        decomposition = 6 * dates * series + 4 * min(dates, series) ** 2
        return decomposition + 4 * (dates + series) * width * max(width, len(self.target))


class TwoFormSettings(SupervisedSettings):
    form: Literal["classical", "latent"] = Field(
        "classical", description="The classical solution, or the latent-variable model by EM."
    )
    gap_factors: PositiveInt = Field(
        10,
        description="Classical form: the most factors of the model that predicts regressors' gaps.",
    )

    def side_factors(self) -> int:
        return self.gap_factors


class PrivateFactorSettings(TwoFormSettings):
    private_factors: NonNegativeInt | None = Field(
        None,
        description="Latent form: factors of the regressors alone. By default 2, or fewer with "
        "under five regressors.",
    )

    def side_factors(self) -> int:
        return self.gap_factors + (self.private_factors or 0)

    def check_latent_only(self, *keys: str) -> None:
        for key in keys:
            if self.form == "classical" and getattr(self, key) is not None:
                raise InputError(
                    f"model.{key} is set, but the classical form has no private factors.",
                    "Set model.form to latent, or remove it.",
                )
