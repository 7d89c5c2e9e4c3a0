"""The loop of the variational fit, and when it stops."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools
from dsfa_cli.estimators.dsfa import merging, structure, updates
from dsfa_cli.estimators.dsfa.birth import give_birth
from dsfa_cli.estimators.dsfa.iteration import (
    ADMIT,
    CYCLE,
    DRIFT,
    PLAIN,
    SPELLS,
    Explained,
    Problem,
    explain,
    infer_factors,
    iterate,
)
from dsfa_cli.estimators.dsfa.state import State

# Iterations before a factor may be switched off. Until the drift is tuned, loadings that have
# moved far from their start look like an absent factor.
FIRST_SPELLS = 2 * CYCLE
# Iterations before factors are judged by their evidence.
SETTLING = 4 * CYCLE
# Bounds the search, should a factor be born and deleted by turns.
MOST_BIRTH_ROUNDS = 6


class Limits(NamedTuple):
    most_factors: int
    iterations: int
    tolerance: float
    warm: bool = False  # the state comes from a fit that had converged


class Outcome(NamedTuple):
    explained: Explained
    iterations: int
    change: float  # relative move of the fitted values in an iteration, over the last cycle
    converged: bool


def optimise(
    state: State, problem: Problem, limits: Limits, progress: Callable[[int, float], None]
) -> Outcome:
    """Iterate until no factor comes or goes and the fitted values stand still."""
    changes: deque[float] = deque(maxlen=CYCLE)
    previous = None
    judged_from = CYCLE if limits.warm else SETTLING
    births_left, converged = MOST_BIRTH_ROUNDS, False
    for step in range(limits.iterations):
        turn = _turn(step, judged_from, limits.warm)
        explained = iterate(state, problem, turn)
        if previous is not None:
            size = np.abs(explained.fitted).sum() + 1e-300
            changes.append(min(float(np.abs(explained.fitted - previous).sum() / size), 1.0))
        previous, change = explained.fitted, float(np.mean(changes or [1.0]))
        progress(step + 1, change)
        still = change < limits.tolerance
        judging = step >= judged_from and step % CYCLE == 0 and (turn == ADMIT or still)
        if judging and _merge(state, problem, explained):
            continue
        kept = _worth_keeping(state, problem, explained, judging)
        if judging and kept.all():
            if births_left and give_birth(state, problem, explained, limits.most_factors):
                judged_from, births_left = step + 2 * CYCLE, births_left - 1
                continue
            births_left = 0
            if converged := still:
                break
        if step + 1 < limits.iterations:
            updates.expand(state, explained.posterior)
        state.keep_factors(kept)
    final = explain(state, problem, *infer_factors(state, problem))
    return Outcome(final, step + 1, change, converged)


def _turn(step: int, judged_from: int, warm: bool) -> int:
    """Which side step goes with an iteration. Once the fit has settled, the costly two skip a cycle."""
    cycle, turn = divmod(step, CYCLE)
    if step > judged_from and (cycle - judged_from // CYCLE) % 2 and turn != SPELLS:
        return PLAIN
    return DRIFT if turn == SPELLS and step < FIRST_SPELLS and not warm else turn


def _merge(state: State, problem: Problem, explained: Explained) -> bool:
    mean = explained.posterior.mean
    return merging.merge_turns(state) or merging.merge_twins(
        state, problem.data, explained.residual, mean
    )


def _worth_keeping(state: State, problem: Problem, explained: Explained, judging: bool) -> Bools:
    kept = np.bincount(state.paths.factor, minlength=len(state.factors)) >= 2
    if judging:
        mean = explained.posterior.mean
        kept &= structure.breadth(state).max(axis=1) >= 2
        kept &= structure.surplus(state, problem.data, explained.residual, mean) > 0
    return kept
