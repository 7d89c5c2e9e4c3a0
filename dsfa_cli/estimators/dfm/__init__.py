"""The dense dynamic factor model, after Bańbura and Modugno, "Maximum Likelihood Estimation of
Factor Models on Datasets with Arbitrary Pattern of Missing Data"."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from dsfa_cli.errors import InputError, listing
from dsfa_cli.estimators import pca
from dsfa_cli.estimators.dfm import em
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import unconverged
from dsfa_cli.estimators.shared.settings import StaticSettings
from dsfa_cli.numerics.state_space import predict_cells
from dsfa_cli.panel.panel import Panel


class Settings(StaticSettings):
    """Dense dynamic factor model by EM: VAR factors, white or AR(1) noise, any gaps."""

    factors: PositiveInt | Literal["auto"] = Field(
        "auto", description="How many factors, or auto for Bai and Ng's ic2."
    )
    max_factors: PositiveInt = Field(8, description="The most that auto may choose.")
    lags: int = Field(1, ge=1, le=24, description="Order of the factors' VAR.")
    idiosyncratic_lags: int = Field(0, ge=0, le=1, description="0 for white noise, 1 for AR(1).")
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
        links = dates * (1 + 4 * self.idiosyncratic_lags)
        return links * (12 * series + (6 + 2 * self.lags) * factors**2) + 4 * series * factors**2


def _factor_count(panel: Panel, settings: Settings, warnings: list[str]) -> int:
    dates, series = panel.values.shape
    count = settings.factors
    most = min(series - 1, (dates - settings.lags - 1) // (settings.lags + 1))
    if count == "auto":
        choice = pca.Settings(estimator="pca", max_factors=max(1, min(settings.max_factors, most)))
        count = pca.principal_components(panel.values, choice, panel.standardized).factors.shape[1]
        if count == 0:
            warnings.append("Bai and Ng's criterion finds no factor; one was fitted all the same.")
    if max(count, 1) > most:
        raise InputError(
            f"{series} series over {dates} dates allow at most {max(most, 0)} factors with {settings.lags} lags.",
            "Lower model.factors or model.lags, or use more data.",
        )
    return max(count, 1)


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    warnings: list[str] = []
    start = em.first_parameters(
        panel.values, _factor_count(panel, settings, warnings), settings.lags
    )
    model, path, converged = em.climb(
        panel.values,
        start,
        bool(settings.idiosyncratic_lags),
        settings.max_iterations,
        settings.tolerance,
        context.progress,
    )
    if not converged:
        warnings.append(unconverged(settings.max_iterations))
    floored = model.noise_variance <= 1.001 * em.NOISE_FLOOR * np.nanmean(panel.values**2, axis=0)
    if floored.any():
        warnings.append(
            f"The noise of {listing(panel.about.index[floored])} fell to its floor, so a factor merely copies it."
        )
    model = em.normalised(model)
    smoothed, mean, variance = predict_cells(panel.values, model)
    every = np.arange(len(mean))
    return Fit(
        loadings=Loadings.dense(model.loadings),
        factors=smoothed.mean,
        factor_sd=np.sqrt(np.einsum("tkk->tk", smoothed.covariance(every, every))),
        noise_variance=model.noise_variance[None],
        fitted=mean,
        fitted_sd=np.sqrt(variance),
        converged=converged,
        iterations=len(path) - 1,
        warnings=warnings,
        details={"log_likelihood": smoothed.log_likelihood},
        tables={
            "likelihood": pd.DataFrame({"iteration": np.arange(len(path)), "log_likelihood": path})
        },
        state=model._asdict(),
    ).tidied()
