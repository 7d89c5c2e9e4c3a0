"""Steps in many regressions, chosen one by one under Benjamini and Hochberg's rule.

Every pair of a series and a regressor is a hypothesis, whether or not the pair is in use, and each
step that is found adds another. A step stays only if it passes given all others in its series, so
that one change is not told again on every regressor that correlates with the right one.

A series may come in several versions, with regressors that were estimated in different ways. A
step's p-value is then the largest of theirs, and the first version dates it.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.breaks.regression import (
    Piecewise,
    Regression,
    Step,
    edges,
    fit_piecewise,
    within_blocks,
)
from dsfa_cli.numerics.breaks.scores import Candidate, best_step

# Bounds the search in one series. A path that needs more is a drift, which this many will show.
MOST_STEPS = 16

Versions = Sequence[Regression]


class Tested(NamedTuple):
    step: Step
    p_value: float
    dispersion: float
    until: int = 0  # while it is a candidate: the date of a step back that comes with it


class Found(NamedTuple):
    steps: dict[int, list[Tested]]  # by series
    hypotheses: int


def q_values(p_values: Floats, hypotheses: int) -> Floats:
    """The least false discovery rate at which each passes. The hypotheses not listed have p = 1."""
    order = np.argsort(p_values, kind="stable")
    ratios = p_values[order] * hypotheses / np.arange(1, len(order) + 1)
    return np.minimum(np.minimum.accumulate(ratios[::-1])[::-1], 1.0)[np.argsort(order)]


def _best(
    versions: Versions,
    steps: list[Step],
    stretches: list[tuple[int, slice]],
    rate: float,
    episodes: bool = True,
) -> Tested:
    """The step to add to these, in one of the stretches of a regressor and its dates."""
    fits: dict[int, tuple[Piecewise, Floats]] = {}

    def candidate(version: int, regressor: int, rows: slice) -> Candidate:
        regression = versions[version]
        if version not in fits:
            fit = fit_piecewise(regression, steps)
            fits[version] = fit, within_blocks(regression.regressors, fit.weight)
        fit, x = fits[version]
        found = best_step(
            x[regressor, rows],
            regression.weight[rows],
            fit.weight[rows],
            fit.residuals[rows],
            episodes,
        )
        return found if found.size >= regression.least_step else found._replace(p_value=1.0)

    best = Tested(Step(0, 0), 1.0, 1.0)
    candidates = [(candidate(0, *stretch), stretch) for stretch in stretches]
    for found, (k, rows) in sorted(candidates, key=lambda pair: pair[0].p_value):
        if found.p_value >= min(best.p_value, rate):
            break
        others = (candidate(version, k, rows).p_value for version in range(1, len(versions)))
        if (p_value := max([found.p_value, *others])) < best.p_value:
            until = found.until and rows.start + found.until
            best = Tested(Step(k, rows.start + found.date), p_value, found.dispersion, until)
    return best


def _next_step(versions: Versions, kept: list[Tested], rate: float) -> Tested:
    steps = [tested.step for tested in kept]
    count, dates = versions[0].regressors.shape
    stretches = [
        (k, slice(*ends)) for k in range(count) for ends in pairwise(edges(steps, k, dates))
    ]
    return _best(versions, steps, stretches, rate)


def _retested(versions: Versions, kept: list[Tested], rate: float) -> list[Tested]:
    """Each step's date and p-value given the others."""
    kept = list(kept)
    for i, (step, *_) in enumerate(kept):
        others = [tested.step for tested in kept[:i] + kept[i + 1 :]]
        bounds = edges(others, step.regressor, len(versions[0].values))
        after = int(np.searchsorted(bounds, step.date))
        stretch = step.regressor, slice(bounds[after - 1], bounds[after])
        again = _best(versions, others, [stretch], rate, episodes=False)
        kept[i] = again if again.p_value < 1 else again._replace(step=step)
    return kept


def find_steps(
    versions_of: Callable[[int], Versions],
    shape: tuple[int, int],
    rate: float,
    further: Sequence[float] = (),
) -> Found:
    """`shape` is series and regressors. `further` are p-values of other claims in the same family."""
    series, regressors = shape
    kept: dict[int, list[Tested]] = {}
    pending = {j: _next_step(versions_of(j), [], rate) for j in range(series if regressors else 0)}

    def hypotheses() -> int:
        return max(series * regressors + len(further) + sum(map(len, kept.values())), 1)

    def threshold() -> float:
        claims = [*pending.values(), *(tested for own in kept.values() for tested in own)]
        p_values = np.array([*further, *(tested.p_value for tested in claims)])
        return rate * np.count_nonzero(q_values(p_values, hypotheses()) <= rate) / hypotheses()

    limit = threshold()
    while passing := [j for j, tested in pending.items() if tested.p_value <= limit]:
        for j in passing:
            versions, own = versions_of(j), kept.setdefault(j, [])
            while j in pending and pending[j].p_value <= limit:
                found = pending.pop(j)
                own.append(found)
                if found.until:
                    own.append(found._replace(step=found.step._replace(date=found.until)))
                if len(own) < MOST_STEPS:
                    pending[j] = _next_step(versions, own, rate)
        limit = threshold()
    pending.clear()
    for j in [j for j, own in kept.items() if len(own) > 1]:
        kept[j] = _retested(versions_of(j), kept[j], rate)
    limit = threshold()
    while failing := [j for j, own in kept.items() if any(t.p_value > limit for t in own)]:
        for j in failing:
            kept[j].remove(max(kept[j], key=lambda tested: tested.p_value))
            kept[j] = _retested(versions_of(j), kept[j], rate)
        limit = threshold()
    return Found({j: own for j, own in kept.items() if own}, hypotheses())
