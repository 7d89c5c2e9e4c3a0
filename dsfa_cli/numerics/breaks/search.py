"""Steps in many regressions, chosen one by one under Benjamini and Hochberg's rule.

Every pair of a series and a regressor is a hypothesis, whether or not the pair is in use, and each
step that is found adds another. A step stays only if it passes given all others in its series, so
that one change is not told again on every regressor that correlates with the right one.

A series may come in several versions, with regressors that were estimated in different ways. A
step's p-value is then the largest of theirs, and the first version dates it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from dsfa_cli.arrays import Floats, Floats2, Floats3, Ints, Ints1, Ints2, Ints3
from dsfa_cli.numerics.breaks.regression import Regressions, Room, centre, huber_fit, stretch_end
from dsfa_cli.numerics.breaks.scores import LEAST_SIDE, best_step, room_for
from dsfa_cli.numerics.jit import bare, inner
from dsfa_cli.numerics.lanes import (
    element,
    put,
)
from dsfa_cli.numerics.threads import ALONE, Workers

# Bounds the search in one series. A path that needs more is a drift, which this many will show.
MOST_STEPS = 16
# Of the regressors that a thread holds at once, in each version.
CELLS_AT_ONCE = 300_000

Result = TypeVar("Result")


class Family(NamedTuple):
    """The regressions, which are made when they are needed: together they would not fit in memory."""

    shape: tuple[int, int, int]  # series, regressors and dates
    # Of these series, in all versions or in the first alone.
    regressions: Callable[[Ints, bool], Regressions]
    workers: Workers = ALONE

    def map(
        self, function: Callable[[Ints, Regressions], Result], series: Ints, versions: bool = True
    ) -> list[Result]:
        _, regressors, dates = self.shape
        parts = -(-len(series) * regressors * dates // CELLS_AT_ONCE)
        parts = min(-(-parts // self.workers.count) * self.workers.count, len(series))
        return self.workers.map(
            lambda own: function(own, self.regressions(own, versions)),
            np.array_split(series, parts) if parts else [],
        )


class Tested(NamedTuple):
    regressor: int
    date: int  # the first of the new value
    p_value: float
    dispersion: float


class Found(NamedTuple):
    steps: dict[int, list[Tested]]  # by series
    hypotheses: int


def q_values(p_values: Floats, hypotheses: int) -> Floats:
    """The least false discovery rate at which each passes. The hypotheses not listed have p = 1."""
    order = np.argsort(p_values, kind="stable")
    ratios = p_values[order] * hypotheses / np.arange(1, len(order) + 1)
    return np.minimum(np.minimum.accumulate(ratios[::-1])[::-1], 1.0)[np.argsort(order)]


class _Search:
    """Each series' steps so far, and the best one to add."""

    def __init__(self, series: int, rate: float) -> None:
        self.rate = rate
        self.counts = np.zeros(series, np.int64)
        self.steps = np.zeros((series, MOST_STEPS + 1, 2), np.int64)  # regressors and dates
        self.facts = np.ones((series, MOST_STEPS + 1, 2))  # p-values and dispersions
        # A regressor, a date, and that of a step back which comes with it, or zero.
        self.pending = np.zeros((series, 3), np.int64)
        self.pending_facts = np.ones((series, 2))

    def p_values(self) -> Floats:
        """[series, steps], and zero where there is no step."""
        return self.facts[:, :, 0] * (np.arange(MOST_STEPS + 1) < self.counts[:, None])

    def propose(self, series: Ints, data: Regressions, chosen: Ints | None = None) -> None:
        chosen = np.arange(len(series)) if chosen is None else chosen
        own = series[chosen]
        self.pending[own], self.pending_facts[own] = self._best(own, data, chosen, -1)

    def extend(self, series: Ints, data: Regressions, limit: float) -> None:
        while len(chosen := np.flatnonzero(self.pending_facts[series, 0] <= limit)):
            for column in (1, 2):
                own = series[chosen][self.pending[series[chosen], column] > 0]
                self.steps[own, self.counts[own]] = self.pending[own][:, [0, column]]
                self.facts[own, self.counts[own]] = self.pending_facts[own]
                self.counts[own] += 1
            self.pending_facts[series[chosen]] = 1.0
            self.propose(series, data, chosen[self.counts[series[chosen]] < MOST_STEPS])

    def retest(self, series: Ints, data: Regressions) -> None:
        """Each step's date and p-value given the others."""
        for n in range(self.counts[series].max()):
            chosen = np.flatnonzero(self.counts[series] > n)
            own = series[chosen]
            steps, self.facts[own, n] = self._best(own, data, chosen, n)
            moved = self.facts[own, n, 0] < 1
            self.steps[own[moved], n] = steps[moved, :2]

    def drop_weakest(self, series: Ints) -> None:
        for j, weakest in zip(series, self.p_values()[series].argmax(axis=1), strict=True):
            for own in (self.steps[j], self.facts[j]):
                own[weakest:-1] = own[weakest + 1 :]
        self.counts[series] -= 1

    def _best(
        self, own: Ints, data: Regressions, chosen: Ints, left_out: int
    ) -> tuple[Ints, Floats]:
        versions, _, regressors, dates = data.regressors.shape
        found, facts = np.zeros((len(own), 3), np.int64), np.ones((len(own), 2))
        most = regressors + MOST_STEPS + 1
        work = _Work(
            Room.of(regressors, MOST_STEPS + 1, dates),
            np.empty((versions, 3, dates)),
            room_for(dates),
            np.empty((most, 5), np.int64),
            np.empty((most, 2)),
        )
        _best(
            data, chosen, self.steps[own], self.counts[own], left_out, self.rate, work, found, facts
        )
        return found, facts


def find_steps(family: Family, rate: float, further: Sequence[float] = (), tried: int = 0) -> Found:
    """`further` are p-values of other claims in the same family.

    `tried` is the number of regressors a series, if some were passed over and are not in the family.
    """
    series, regressors, dates = family.shape
    search = _Search(series, rate)

    def hypotheses() -> int:
        return max(series * (tried or regressors) + len(further) + int(search.counts.sum()), 1)

    def threshold() -> float:
        kept = search.facts[np.arange(MOST_STEPS + 1) < search.counts[:, None], 0]
        p_values = np.concatenate([further, search.pending_facts[:, 0], kept])
        passed = q_values(p_values[p_values < 1], hypotheses()) <= rate
        return rate * np.count_nonzero(passed) / hypotheses()

    if dates >= 2 * LEAST_SIDE:
        family.map(search.propose, np.arange(series))
    while len(passing := np.flatnonzero(search.pending_facts[:, 0] <= (limit := threshold()))):
        family.map(partial(search.extend, limit=limit), passing)
    search.pending_facts[:] = 1.0
    family.map(search.retest, np.flatnonzero(search.counts > 1))
    while len(failing := np.flatnonzero((search.p_values() > threshold()).any(axis=1))):
        search.drop_weakest(failing)
        family.map(search.retest, failing[search.counts[failing] > 0])
    steps = {
        j: [
            Tested(*step, *facts)
            for step, facts in zip(
                search.steps[j, :count].tolist(), search.facts[j, :count].tolist(), strict=True
            )
        ]
        for j, count in enumerate(search.counts.tolist())
        if count
    }
    return Found(steps, hypotheses())


class _Work(NamedTuple):
    fit: Room
    cells: Floats3  # in each version: the robust weights, the residuals and a centred regressor
    scores: Floats2
    stretches: Ints2  # each one's regressor, start and stop, and its candidate's date and end
    facts: Floats2  # the candidates'


@inner
def _candidate(
    data: Regressions, version: int, j: int, n: int, episodes: bool, rate: float, work: _Work
) -> float:
    """The p-value of a step in stretch n. Those of the first version are stored, with their dates."""
    stretch, cells = work.stretches[n], work.cells[version]
    centre(data.regressors[version, j, stretch[0]], cells[0], cells[2])
    given = data.weight[version, j], cells[0], cells[1]
    found = best_step(cells[2], given, stretch[1], stretch[2], episodes, rate, work.scores)
    p_value = found.p_value if found.size >= element(data.least_step, j) else 1.0
    if not version:
        stretch[3], stretch[4] = found.date, found.until
        work.facts[n, 0], work.facts[n, 1] = p_value, found.dispersion
    return p_value


@bare
def _best(
    data: Regressions,
    chosen: Ints1,
    all_steps: Ints3,
    counts: Ints1,
    left_out: int,
    rate: float,
    work: _Work,
    found: Ints2,
    facts: Floats2,
) -> None:
    """For each chosen series, the step to add to its own: anywhere, or in place of one that is `left_out`."""
    versions, _, regressors, dates = data.regressors.shape
    for row in range(len(chosen)):
        j, steps, anywhere = chosen[row], all_steps[row][: counts[row]], left_out < 0
        only, date = steps[left_out, 0] if not anywhere else 0, 0
        if not anywhere:
            date, steps[left_out, 1] = steps[left_out, 1], 0
        huber_fit(data, 0, j, steps, work.fit, work.cells[0, 1], work.cells[0, 0])
        count, fitted, best = 0, 1, rate
        for k in range(regressors):
            start = 0
            while start < dates:
                stop, stretch = stretch_end(steps, k, start, dates), work.stretches[count]
                if anywhere or (k == only and start < date <= stop):
                    stretch[0], stretch[1], stretch[2] = k, start, stop
                    _candidate(data, 0, j, count, anywhere, rate, work)
                    count += 1
                start = stop
        for _ in range(count):  # From the least p-value up, while one can still be the best.
            n = 0
            for other in range(count):
                n = other if element(work.facts, other, 0) < element(work.facts, n, 0) else n
            p_value = element(work.facts, n, 0)
            if p_value >= best:
                break
            put(1.0, work.facts, n, 0)
            for version in range(1, versions):
                if version == fitted:
                    cells, fitted = work.cells[version], fitted + 1
                    huber_fit(data, version, j, steps, work.fit, cells[1], cells[0])
                p_value = max(p_value, _candidate(data, version, j, n, anywhere, 1.0, work))
            if p_value < element(facts, row, 0):
                stretch, best = work.stretches[n], min(p_value, rate)
                found[row, 0], found[row, 1], found[row, 2] = stretch[0], stretch[3], stretch[4]
                facts[row, 0], facts[row, 1] = p_value, element(work.facts, n, 1)
