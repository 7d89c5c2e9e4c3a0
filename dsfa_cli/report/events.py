"""The structural changes in a run's loadings, in words, largest first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import listing
from dsfa_cli.evaluation.truth import ACTIVE
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.runs.labels import plain_names
from dsfa_cli.runs.run import Run

# Switches on one factor at most this many dates apart are told as one event.
SAME_EVENT = 2
# A drift is told if it is this many standard deviations of the series, and of its own uncertainty.
LEAST_DRIFT, LEAST_Z = 0.25, 3.0


class Event(NamedTuple):
    size: (
        float  # the sum of squared changes in loadings, in units of the series' standard deviations
    )
    date: int
    when: str
    text: str


def structural_changes(run: Run) -> list[Event]:
    if run.loadings.constant or run.windowed:
        return []
    teller = _Teller(run)
    events = [event for k in range(len(run.summary)) for event in teller.switches(k)]
    return sorted([*events, *teller.drifts()], key=lambda event: -event.size)


class _Teller:
    def __init__(self, run: Run) -> None:
        self.loadings, self.dates = run.loadings, date_labels(run.dates)
        self.relative = self.loadings.value / run.spread.to_numpy()[self.loadings.series, None]
        pairs = zip(run.about.index, plain_names(run.about), strict=True)
        self.series = [name if name == code else f"{name} ({code})" for code, name in pairs]
        self.factors = [f"{name} ({label})" for name, label in run.summary["label"].items()]

    def switches(self, factor: int) -> Iterator[Event]:
        rows = np.flatnonzero(self.loadings.factor == factor)
        on = self.relative[rows] != 0
        for joining in (True, False):
            path, date = np.nonzero((on[:, 1:] != on[:, :-1]) & (on[:, 1:] == joining))
            size = np.abs(self.relative[rows[path], date + joining])
            order = [i for i in np.argsort(date, kind="stable") if size[i] > ACTIVE]
            for group in np.split(
                np.array(order, int), np.flatnonzero(np.diff(date[order]) > SAME_EVENT) + 1
            ):
                if len(group):
                    alone = not on[:, date[group[0]] if joining else date[group[-1]] + 1].any()
                    yield self._switch(
                        factor, rows[path[group]], size[group], date[group] + 1, joining, alone
                    )

    def _switch(
        self, factor: int, rows: Ints, size: Floats, dates: Ints, joining: bool, alone: bool
    ) -> Event:
        names = listing(
            (self.series[j] for j in dict.fromkeys(self.loadings.series[rows[np.argsort(-size)]])),
            3,
        )
        if alone:
            text = f"{self.factors[factor]} switched {'on, moving' if joining else 'off. It had moved'}: {names}."
        else:
            text = f"{names} {'joined' if joining else 'left'} {self.factors[factor]}."
        date = int(dates[np.argmax(size)])
        return Event(float(size @ size), date, self.dates[date], text)

    def drifts(self) -> Iterator[Event]:
        for row, path in enumerate(self.relative):
            live = np.flatnonzero(path)
            first, last = sorted((int(live[path[live].argmin()]), int(live[path[live].argmax()])))
            before, after = self.loadings.value[row, [first, last]]
            doubt = (
                0.0 if self.loadings.sd is None else np.hypot(*self.loadings.sd[row, [first, last]])
            )
            if (
                abs(path[last] - path[first]) > LEAST_DRIFT
                and abs(after - before) > LEAST_Z * doubt
            ):
                series, factor = (
                    self.series[self.loadings.series[row]],
                    self.factors[self.loadings.factor[row]],
                )
                text = (
                    f"{series}: its loading on {factor} drifted from {before:.2f} to {after:.2f}."
                )
                yield Event(
                    float(path[last] - path[first]) ** 2,
                    last,
                    f"{self.dates[first]} to {self.dates[last]}",
                    text,
                )
