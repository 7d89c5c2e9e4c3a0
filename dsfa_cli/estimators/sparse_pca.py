"""L1-penalised components: minimise |Y - W B'|^2 / 2T + penalty |B|_1 subject to W'W / T = I.

Both halves have closed forms, which scikit-learn's SparsePCA, with scores that need not be
orthogonal, does not. That makes rolling windows affordable, and gaps can be refilled as it goes.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from dsfa_cli.estimators.pca import check_rank, projection_fit
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.remarks import unconverged
from dsfa_cli.estimators.shared.settings import StaticSettings
from dsfa_cli.numerics.spike_slab import rotated_components
from dsfa_cli.panel.panel import Panel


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


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    dates, series = panel.values.shape
    check_rank(settings.factors, dates, series)
    (loadings, noise), filled = rotated_components(panel.values.T, settings.factors)
    missing = np.isnan(panel.values.T)
    penalty = settings.penalty
    if penalty == "auto":
        penalty = float(np.sqrt(noise.mean() * 2 * np.log(series) / dates))
    for iteration in range(1, settings.max_iterations + 1):  # noqa: B007
        left, _, right = np.linalg.svd(loadings.T @ filled, full_matrices=False)
        factors = np.sqrt(dates) * left @ right
        pull = filled @ factors.T / dates
        previous, loadings = loadings, np.sign(pull) * np.maximum(np.abs(pull) - penalty, 0.0)
        converged = bool(
            np.abs(loadings - previous).max() <= settings.tolerance * np.abs(previous).max()
        )
        kept = loadings.any(axis=0)
        loadings, factors = loadings[:, kept], factors[kept]
        if converged := converged or not kept.any():
            break
        if missing.any():
            np.copyto(filled, loadings @ factors, where=missing)
    return replace(
        projection_fit(panel.values, factors.T, loadings, (loadings @ factors).T).tidied(),
        converged=converged,
        iterations=iteration,
        warnings=[] if converged else [unconverged(iteration)],
        details={"penalty": penalty},
    )
