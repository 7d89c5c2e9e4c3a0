"""Cross-validation in time order: each block of rows is predicted from the rows before it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.supervised.settings import SupervisedSettings
from dsfa_cli.estimators.supervised.solution import Method, sample_of
from dsfa_cli.panel.panel import Panel
from dsfa_cli.progress import Progress

# EM's last digits do not move an error curve, and would take most of the time.
LOOSER_TOLERANCE = 100


class Validation(NamedTuple):
    rows: Ints
    observed: Floats  # [rows, targets], in the panel's units
    predicted: Floats  # [components from 0, rows, targets]; with none it is the earlier mean
    skipped: int  # blocks whose earlier rows allowed no fit
    unconverged: int

    @property
    def most(self) -> int:
        """The most components that every block could be predicted with."""
        return len(self.predicted) - 1

    def squared_error(self) -> Floats:
        return mean_square(self.predicted - self.observed)


def mean_square(errors: Floats) -> Floats:
    """Over the known cells of [..., rows, targets]; NaN for a target that has none."""
    count = (~np.isnan(errors)).sum(axis=-2)
    return np.nansum(errors**2, axis=-2) / np.where(count, count, np.nan)


def validate(
    panel: Panel,
    targets: Ints,
    fitted_rows: Bools,
    method: Method,
    most: int,
    settings: SupervisedSettings,
    progress: Progress,
) -> Validation:
    """Centring, scaling and the model of the gaps are all redone from each block's earlier rows."""
    known = np.flatnonzero(fitted_rows & ~np.isnan(panel.values[:, targets]).all(axis=1))
    later = known[len(known) // 2 :]
    blocks = np.array_split(later, min(settings.folds, len(later)))
    rough = settings.model_copy(update={"tolerance": settings.tolerance * LOOSER_TOLERANCE})
    scored = []
    predictions = []
    unconverged = 0
    for done, block in enumerate(blocks):
        progress(done, len(blocks) + 1, f"validation block {done + 1} of {len(blocks)}")
        found = []
        with suppress(InputError):  # too few earlier rows: the block is counted as skipped
            sample = sample_of(
                panel, targets, fitted_rows & (np.arange(len(fitted_rows)) < block[0])
            )
            shown = sample.scaled(panel.values[block])
            found.append(sample.targets_of(np.zeros_like(shown)))
            for solution in method.solve(sample, shown, most, rough):
                found.append(sample.targets_of(solution.fitted))
                unconverged += not solution.converged
        if len(found) > 1:
            scored.append(block)
            predictions.append(np.array(found))
    progress(len(blocks), len(blocks) + 1, "all rows")
    if not scored:
        nothing = np.zeros((0, len(targets)))
        return Validation(np.zeros(0, int), nothing, nothing[None], len(blocks), 0)
    rows = np.concatenate(scored)
    depth = min(map(len, predictions))
    predicted = np.concatenate([block[:depth] for block in predictions], axis=1)
    observed = panel.values[rows][:, targets]
    return Validation(rows, observed, predicted, len(blocks) - len(scored), unconverged)
