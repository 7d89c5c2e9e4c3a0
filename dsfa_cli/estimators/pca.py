"""Principal components, after McCracken and Ng, "FRED-MD: A Monthly Database for Macroeconomic
Research", and Bai and Ng, "Determining the Number of Factors in Approximate Factor Models"."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import unconverged
from dsfa_cli.estimators.shared.settings import StaticSettings
from dsfa_cli.numerics.alignment import column_signs
from dsfa_cli.panel.panel import Panel

CRITERIA = ("ic1", "ic2", "ic3")


class Settings(StaticSettings):
    """Principal components, with McCracken and Ng's EM for gaps."""

    factors: PositiveInt | Literal["auto"] = Field(
        "auto", description="How many factors, or auto to choose by the criterion."
    )
    criterion: Literal["ic1", "ic2", "ic3"] = Field("ic2", description="Bai and Ng's criterion.")
    max_factors: PositiveInt = Field(8, description="The most that auto may choose.")
    max_iterations: PositiveInt = Field(50, description="Rounds of EM; 50 is McCracken and Ng's.")
    tolerance: float = Field(
        1e-6, gt=0, description="Stop at this relative squared change of the common component."
    )

    def working_cells(self, dates: int, series: int) -> int:
        return 4 * min(dates, series) ** 2


class Components(NamedTuple):
    factors: Floats  # [dates, factors], with unit mean square
    loadings: Floats  # [series, factors], in the units of the data
    fitted: Floats
    criteria: Floats  # [3, most factors + 1]
    iterations: int
    converged: bool


def information_criteria(power: Floats, dates: int, series: int, most: int) -> Floats:
    """Bai and Ng's ICp1 to ICp3 for 0..most factors, from the eigenvalues of X'X, largest first."""
    cells, sides, shorter = dates * series, dates + series, min(dates, series)
    penalty = [
        np.log(cells / sides) * sides / cells,
        np.log(shorter) * sides / cells,
        np.log(shorter) / shorter,
    ]
    left = np.maximum(power.sum() - np.append(0, np.cumsum(power[:most])), 1e-12 * power.sum())
    return np.asarray(np.log(left / cells) + np.outer(penalty, np.arange(most + 1)))


def _spectrum(values: Floats, count: int) -> tuple[Floats, Floats]:
    """All eigenvalues of X'X, and the leading components with unit mean square."""
    dates, series = values.shape
    power, vectors = np.linalg.eigh(values.T @ values if series < dates else values @ values.T)
    power, vectors = np.maximum(power[::-1], 0.0), vectors[:, ::-1][:, :count]
    if series < dates:
        vectors = values @ vectors / np.sqrt(np.maximum(power[:count], 1e-300))
    return power, vectors * np.sqrt(dates)


def check_rank(factors: int, dates: int, series: int) -> None:
    if factors > (rank := min(series, dates - 1)):
        raise InputError(
            f"model.factors is {factors}, but {series} series over {dates} dates have only {rank} components.",
            f"Set model.factors to {rank} or fewer.",
        )


def principal_components(values: Floats, settings: Settings, standardize: bool) -> Components:
    """Fill gaps with means, then standardise, choose the count and refill, until it settles."""
    dates, series = values.shape
    rank = min(series, dates - 1)
    if settings.factors != "auto":
        check_rank(settings.factors, dates, series)
    most = min(settings.max_factors, rank - 1) if settings.factors == "auto" else settings.factors
    missing = np.isnan(values)
    filled = np.where(missing, np.nanmean(values, axis=0), values)
    previous = None
    for iteration in range(settings.max_iterations + 1):  # noqa: B007
        center = filled.mean(axis=0)
        scale = filled.std(axis=0, ddof=1) if standardize else np.ones(series)
        scaled = (filled - center) / scale
        power, factors = _spectrum(scaled, most)
        criteria = information_criteria(power, dates, series, most)
        if settings.factors == "auto":
            factors = factors[:, : np.argmin(criteria[CRITERIA.index(settings.criterion)])]
        loadings = scaled.T @ factors / dates
        common = factors @ loadings.T
        fitted = common * scale + center
        converged = not missing.any() or (
            previous is not None
            and bool(((common - previous) ** 2).sum() <= settings.tolerance * (previous**2).sum())
        )
        if converged:
            break
        previous, filled = common, np.where(missing, fitted, values)
    signs = column_signs(loadings)
    return Components(
        factors * signs, loadings * signs * scale[:, None], fitted, criteria, iteration, converged
    )


def projection_fit(values: Floats, factors: Floats, loadings: Floats, fitted: Floats) -> Fit:
    """The fit of a method whose factors are a regression of each date on the loadings."""
    noise = np.nanmean((values - fitted) ** 2, axis=0)
    noise = np.maximum(noise, 1e-12 * np.nanmean(values**2))
    projection = np.linalg.pinv(loadings)
    covariance = (projection * noise) @ projection.T
    spread = np.sqrt(noise + np.einsum("jk,jk->j", loadings @ covariance, loadings))
    return Fit(
        loadings=Loadings.dense(loadings),
        factors=factors,
        factor_sd=np.broadcast_to(np.sqrt(np.diag(covariance)), factors.shape),
        noise_variance=noise[None],
        fitted=fitted,
        fitted_sd=np.broadcast_to(spread, values.shape),
    )


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    found = principal_components(panel.values, settings, panel.standardized)
    count, most = found.factors.shape[1], found.criteria.shape[1] - 1
    warnings = [] if found.converged else [unconverged(found.iterations)]
    if settings.factors == "auto" and count == most > 0:
        warnings.append(
            f"{settings.criterion} chose the most factors allowed, {most}. The panel may have more "
            "(model.max_factors), or too few series for the criterion."
        )
    criteria = pd.DataFrame(
        {
            "criterion": np.repeat(CRITERIA, most + 1),
            "factors": np.tile(np.arange(most + 1), len(CRITERIA)),
            "value": found.criteria.ravel(),
        }
    )
    fit = projection_fit(panel.values, found.factors, found.loadings, found.fitted)
    return replace(
        fit,
        converged=found.converged,
        iterations=found.iterations,
        warnings=warnings,
        tables={"criteria": criteria},
    )
