"""The latent forms: one factor model for regressors and targets, and the regression it implies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.supervised.canonical import canonical_pairs
from dsfa_cli.estimators.supervised.model import GappedRows, Structure, implied_regression
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.estimators.supervised.solution import Sample, Solution
from dsfa_cli.estimators.supervised.steps import fit_factor_model

# The regressors' own factors unless the user says; factors: auto adds more once the shared are full.
PRIVATE_FACTORS = 2
KINDS = ("Shared", "Regressors only", "Targets only")


class Latent(NamedTuple):
    isotropic: bool = False
    all_shared: bool = True  # the model has no private factors
    private: int | None = 0  # None takes the default
    target_private: int | None = 0
    canonical: bool = False
    classical: bool = False

    def _private_counts(self, sample: Sample) -> tuple[int, int]:
        private = self.private
        own = self.target_private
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
            yield solution._replace(unshared=count - shared)

    def _solution(
        self, sample: Sample, shown: Floats, structure: Structure, settings: SupervisedSettings
    ) -> Solution:
        split = sample.regressors
        outcome = fit_factor_model(sample.values, structure, settings)
        model = outcome.estimate
        coefficients, explained = implied_regression(model, split)
        given_regressors = GappedRows(shown[:, :split]).posterior(model.first(split))
        fitted, variance = given_regressors.predict(model)
        factors = given_regressors.mean.copy()
        factor_variance = np.einsum("tkk->tk", given_regressors.covariance).copy()
        if structure.target_private:
            # The regressors say nothing of these, so their paths alone use the targets.
            own = structure.blocks[2]
            given_all = GappedRows(shown).posterior(model)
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
            outcome.iterations,
            outcome.converged,
            None if self.all_shared else labels,
            canonical_pairs(coefficients, explained, total) if self.canonical else None,
            identified=structure.identified(len(sample.columns)),
        )
