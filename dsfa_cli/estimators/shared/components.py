"""Principal components of a panel with gaps, as a fit of their own or as another model's start.

The EM is McCracken and Ng's.
"""

from collections.abc import Iterator
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.shared.explained import with_explained_shares
from dsfa_cli.estimators.shared.factor_count import RESIDUAL_FLOOR, Criterion, factor_counts
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.numerics.alignment import column_signs
from dsfa_cli.numerics.em import Step, converge


class Components(NamedTuple):
    factors: Floats  # [dates, factors], with unit mean square
    loadings: Floats  # [series, factors], in the units of the data
    fitted: Floats
    eigenvalues: Floats
    most: int  # factors that were considered
    iterations: int
    converged: bool


class _Decomposition(NamedTuple):
    """Of the panel as one round has filled it."""

    factors: Floats
    loadings: Floats  # of the scaled series
    scale: Floats
    fitted: Floats
    eigenvalues: Floats


def _spectrum(values: Floats, most: int) -> tuple[Floats, Floats]:
    """All eigenvalues of X'X, and the leading components with unit mean square."""
    dates, series = values.shape
    rising, vectors = np.linalg.eigh(values.T @ values if series < dates else values @ values.T)
    eigenvalues = np.maximum(rising[::-1], 0.0)
    vectors = vectors[:, ::-1][:, :most]
    if series < dates:
        vectors = values @ vectors / np.sqrt(np.maximum(eigenvalues[:most], np.finfo(float).tiny))
    return eigenvalues, vectors * np.sqrt(dates)


def check_rank(factors: int, dates: int, series: int) -> None:
    if factors > (rank := min(series, dates - 1)):
        raise InputError(
            f"model.factors is {factors}, but {series} series over {dates} dates have only {rank} components.",
            f"Set model.factors to {rank} or fewer.",
        )


def _em_steps(
    values: Floats, standardize: bool, most: int, criterion: Criterion | None, tolerance: float
) -> Iterator[Step[_Decomposition]]:
    """Without a criterion, `most` components are kept. The first step fills gaps with means."""
    dates, series = values.shape
    missing = np.isnan(values)
    filled = np.where(missing, np.nanmean(values, axis=0), values)
    previous = None
    for iteration in count():
        center = filled.mean(axis=0)
        scale = filled.std(axis=0, ddof=1) if standardize else np.ones(series)
        scaled = (filled - center) / scale
        eigenvalues, factors = _spectrum(scaled, most)
        if criterion is not None:
            factors = factors[:, : factor_counts(eigenvalues, dates, series, most)[criterion]]
        loadings = scaled.T @ factors / dates
        common = factors @ loadings.T
        fitted = common * scale + center
        converged = not missing.any() or (
            previous is not None
            and bool(((common - previous) ** 2).sum() <= tolerance * (previous**2).sum())
        )
        found = _Decomposition(factors, loadings, scale, fitted, eigenvalues)
        yield Step(found, converged, iterations=min(iteration, 1))
        previous = common
        filled = np.where(missing, fitted, values)


def principal_components(
    values: Floats,
    standardize: bool,
    factors: int | Literal["auto"] = "auto",
    *,
    max_factors: int = 8,
    criterion: Criterion = "ic2",
    max_iterations: int = 50,
    tolerance: float = 1e-6,
) -> Components:
    """Fill gaps with means, then standardise, choose the count and refill, until it settles.

    `values` is [dates, series]. The defaults are McCracken and Ng's.
    """
    dates, series = values.shape
    if factors == "auto":
        most = min(max_factors, min(series, dates - 1) - 1)
        steps = _em_steps(values, standardize, most, criterion, tolerance)
    else:
        check_rank(factors, dates, series)
        steps = _em_steps(values, standardize, factors, None, tolerance)
    outcome = converge(steps, max_iterations)
    found = outcome.estimate
    signs = column_signs(found.loadings)
    return Components(
        found.factors * signs,
        found.loadings * signs * found.scale[:, None],
        found.fitted,
        found.eigenvalues,
        most if factors == "auto" else factors,
        outcome.iterations,
        outcome.converged,
    )


def projection_fit(values: Floats, factors: Floats, loadings: Floats, fitted: Floats) -> Fit:
    """The fit of a method whose factors are a regression of each date on the loadings."""
    noise = np.nanmean((values - fitted) ** 2, axis=0)
    noise = np.maximum(noise, RESIDUAL_FLOOR * np.nanmean(values**2))
    projection = np.linalg.pinv(loadings)
    covariance = (projection * noise) @ projection.T
    spread = np.sqrt(noise + np.einsum("jk,jk->j", loadings @ covariance, loadings))
    fit = Fit(
        loadings=Loadings.dense(loadings),
        factors=factors,
        factor_sd=np.broadcast_to(np.sqrt(np.diag(covariance)), factors.shape),
        noise_variance=noise[None],
        fitted=fitted,
        fitted_sd=np.broadcast_to(spread, values.shape),
    )
    return with_explained_shares(fit, values)
