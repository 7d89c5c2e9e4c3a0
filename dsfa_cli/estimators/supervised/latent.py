"""The latent-variable forms in Lopes and Marques, "Principal components analysis (PCA) & factor
analysis (FA)": one factor model for regressors and targets, and the regression that it implies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.supervised.canonical import canonical_pairs
from dsfa_cli.estimators.supervised.factor_model import (
    Cells,
    FactorModel,
    Structure,
    fit_factor_model,
)
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.estimators.supervised.solution import Sample, Solution

# The regressors' own factors unless the user says; factors: auto adds more once the shared are full.
PRIVATE_FACTORS = 2
KINDS = ("Shared", "Regressors only", "Targets only")


def implied_regression(model: FactorModel, regressors: int) -> tuple[Floats, Floats]:
    """The coefficients V^-1 L b', with V = L L' + Psi, and the covariance b L' V^-1 L b' that they
    explain. L is the regressors' loadings and b the targets'; Woodbury's identity avoids V."""
    loadings, slopes = model.loadings[:regressors], model.loadings[regressors:]
    weighted = loadings / model.noise[:regressors, None]
    precision = np.eye(loadings.shape[1]) + loadings.T @ weighted
    coefficients = weighted @ np.linalg.solve(precision, slopes.T)
    return coefficients, slopes @ (loadings.T @ coefficients)


class Latent(NamedTuple):
    isotropic: bool = False
    all_shared: bool = True  # the model has no private factors
    private: int | None = 0  # None takes the default
    target_private: int | None = 0
    canonical: bool = False
    classical: bool = False

    def _private_counts(self, sample: Sample) -> tuple[int, int]:
        private, own = self.private, self.target_private
        room = min(sample.regressors, sample.fewest_values - 2) - 1
        most_own = min(sample.targets, sample.fewest_values) - 1
        for key, count, most in (("private", private, room), ("target", own, most_own)):
            if count is not None and count > most:
                raise InputError(
                    f"model.{key}_factors is {count}, but {counted(sample.regressors, 'regressor')} "
                    f"and {counted(sample.targets, 'target')}, with {sample.fewest_values} values "
                    f"in the shortest, leave room for {most}.",
                    f"Set it to {most} or fewer.",
                )
        return (
            min(PRIVATE_FACTORS, room // 2) if private is None else private,
            min(1, most_own) if own is None else own,
        )

    def solve(
        self, sample: Sample, shown: Floats, most: int, settings: SupervisedSettings
    ) -> Iterator[Solution]:
        private, own = self._private_counts(sample)
        room = min(sample.regressors, sample.fewest_values - 2) - private
        for count in range(1, min(most, room) + 1):
            shared = count if self.all_shared else min(count, sample.targets)
            structure = Structure(
                sample.regressors, shared, private + count - shared, own, self.isotropic
            )
            solution = self._solution(sample, shown, structure, settings)
            surplus = (
                f"No more factors can be shared than there are targets, so {count - shared} of "
                f"the {count} went to the regressors alone. The likelihood is the same."
            )
            yield solution._replace(statements=(surplus,) if shared < count else ())

    def _solution(
        self, sample: Sample, shown: Floats, structure: Structure, settings: SupervisedSettings
    ) -> Solution:
        split = sample.regressors
        model, iterations, converged = fit_factor_model(sample.values, structure, settings)
        coefficients, explained = implied_regression(model, split)
        given_regressors = Cells(shown[:, :split]).posterior(model.first(split))
        fitted, variance = given_regressors.predict(model)
        factors = given_regressors.mean.copy()
        factor_variance = np.einsum("tkk->tk", given_regressors.covariance).copy()
        if structure.target_private:
            # The regressors say nothing of these, so their paths alone use the targets.
            own, given_all = structure.blocks[2], Cells(shown).posterior(model)
            factors[:, own] = given_all.mean[:, own]
            factor_variance[:, own] = np.einsum("tkk->tk", given_all.covariance)[:, own]
        total = model.loadings[split:] @ model.loadings[split:].T + np.diag(model.noise[split:])
        labels = [
            f"{kind} {k + 1}"
            for kind, block in zip(KINDS, structure.blocks, strict=True)
            for k in range(block.stop - block.start)
        ]
        return Solution(
            coefficients,
            model.mean[split:] - model.mean[:split] @ coefficients,
            model.loadings,
            model.noise,
            factors,
            factor_variance,
            fitted,
            variance,
            iterations,
            converged,
            None if self.all_shared else labels,
            canonical_pairs(coefficients, explained, total) if self.canonical else None,
            warnings=_unidentified(structure, len(sample.columns)),
        )


def _unidentified(structure: Structure, series: int) -> tuple[str, ...]:
    """Ledermann's count: free parameters, less rotations, against distinct covariances."""
    rotations = sum(k * (k - 1) // 2 for k in (b.stop - b.start for b in structure.blocks))
    variances = series - (structure.regressors - 1) * structure.isotropic
    free = structure.allowed(series).sum() - rotations + variances
    warning = (
        f"The model has more parameters than {series} series have covariances, so its loadings "
        "and noise variances are one solution of many. Read the coefficients and predictions only."
    )
    return (warning,) if free > series * (series + 1) // 2 else ()
