"""Steps in many regressions, chosen one by one under Benjamini and Hochberg's rule.

Every pair of a series and a regressor is a hypothesis, whether or not the pair is in use, and each
step that is found adds another. A step stays only if it passes given all others in its series, so
that one change is not told again on every regressor that correlates with the right one.

A series may come in several versions, with regressors that were estimated in different ways. A
step's p-value is then the largest of theirs, and the first version dates it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.breaks.regression import (
    Regression,
    Step,
    Stretched,
    edges,
    fit_stretches,
    huber_fit,
    within_blocks,
)
from dsfa_cli.numerics.breaks.scores import Candidate, best_step, best_steps
from dsfa_cli.numerics.jit import kernel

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
    stretches: Ints,
    rate: float,
    episodes: bool = True,
) -> Tested:
    """The step to add to these, in one of the stretches, each a row of a regressor, a start and a stop."""
    fits: dict[int, tuple[Stretched, Floats]] = {}

    def candidates(version: int, chosen: Ints) -> Floats:
        regression = versions[version]
        if version not in fits:
            fit = fit_stretches(regression, steps)
            fits[version] = fit, within_blocks(regression.regressors, fit.weight)
        (fit, x), found = fits[version], np.empty((len(chosen), len(Candidate._fields)))
        best_steps(x, chosen, regression.weight, fit.weight, fit.residuals, episodes, found)
        found[~(found[:, 3] >= regression.least_step), 0] = 1.0
        return found

    best, first = Tested(Step(0, 0), 1.0, 1.0), candidates(0, stretches)
    for n in np.argsort(first[:, 0], kind="stable").tolist():
        p_value, date, until, _, dispersion = first[n].tolist()
        if p_value >= min(best.p_value, rate):
            break
        others = (
            candidates(version, stretches[n : n + 1])[0, 0] for version in range(1, len(versions))
        )
        if (p_value := max([p_value, *others])) < best.p_value:
            k, start, _ = stretches[n].tolist()
            best = Tested(
                Step(k, start + int(date)), p_value, dispersion, int(until and start + until)
            )
    return best


def _next_step(versions: Versions, kept: list[Tested], rate: float) -> Tested:
    steps = [tested.step for tested in kept]
    count, dates = versions[0].regressors.shape
    stretches = [(k, *ends) for k in range(count) for ends in pairwise(edges(steps, k, dates))]
    return _best(versions, steps, np.array(stretches), rate)


def _retested(versions: Versions, kept: list[Tested], rate: float) -> list[Tested]:
    """Each step's date and p-value given the others."""
    kept = list(kept)
    for i, (step, *_) in enumerate(kept):
        others = [tested.step for tested in kept[:i] + kept[i + 1 :]]
        bounds = edges(others, step.regressor, len(versions[0].values))
        after = int(np.searchsorted(bounds, step.date))
        stretch = step.regressor, bounds[after - 1], bounds[after]
        again = _best(versions, others, np.array([stretch]), rate, episodes=False)
        kept[i] = again if again.p_value < 1 else again._replace(step=step)
    return kept


def find_steps(
    versions_of: Callable[[int], Versions],
    shape: tuple[int, int],
    rate: float,
    further: Sequence[float] = (),
    suspects: Iterable[int] | None = None,
) -> Found:
    """`shape` is series and regressors. `further` are p-values of other claims in the same family.

    `suspects` are the only series in which a step can pass, if the others are known to have none.
    """
    series, regressors = shape
    kept: dict[int, list[Tested]] = {}
    suspects = range(series if regressors else 0) if suspects is None else suspects
    pending = {j: _next_step(versions_of(j), [], rate) for j in suspects}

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


@kernel
def least_p_value(
    values: Floats, regressors: Floats, weight: Floats, included: Ints, least_step: float
) -> float:
    """Of a first step in one `Regression`, as `_best` would find it in that version alone."""
    size, dates = len(included), len(values)
    raw = np.empty((size + 1, dates))
    for row in range(size + 1):
        source = regressors[included[row]] if row < size else values
        for t in range(dates):
            raw[row, t] = source[t]
    residuals, robust = huber_fit(raw, weight, np.empty((size, size)), np.empty(size))
    x, least = within_blocks(regressors, robust), 1.0
    for k in range(len(x)):
        found = best_step(x[k], weight, robust, residuals, len(x) > 0)
        if found.size >= least_step and found.p_value < least:
            least = found.p_value
    return least


def suspects_among(p_values: Floats, hypotheses: int, rate: float, further: int) -> list[int]:
    """The series whose first step could pass even if each series that passes came to have the most steps."""
    ordered = np.sort(p_values)
    limits = np.minimum(
        rate * (further + (MOST_STEPS + 2) * np.arange(1, len(ordered) + 1)) / max(hypotheses, 1),
        rate,
    )
    return np.flatnonzero(p_values <= limits[ordered <= limits].max(initial=-1.0)).tolist()
