"""A stored run's forecast: its basis, and each series' path in its own units and levels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError
from dsfa_cli.forecasting.base import Basis, Predictive, edge_of
from dsfa_cli.forecasting.choice import check_forecasts, forecaster
from dsfa_cli.forecasting.growth import Coding
from dsfa_cli.forecasting.levels import Path, undo_after, undo_code
from dsfa_cli.forecasting.quoting import quote
from dsfa_cli.forecasting.student import half_width
from dsfa_cli.panel.frequency import period_ends, rows_per_value
from dsfa_cli.panel.timeline import following_dates
from dsfa_cli.runs.run import Run

MOST_HORIZON = 120


def centred(run: Run, values: Floats) -> Floats:
    return (values - run.about["center"].to_numpy()) / run.about["scale"].to_numpy()


def outlier_ranges(run: Run) -> float | None:
    return run.manifest["config"]["data"]["outliers"]


def basis_of(run: Run) -> Basis:
    check_forecasts(run.require("fit").settings)
    observed, fitted, sd = (
        run.wide("fitted", column).to_numpy() for column in ("observed", "fitted", "sd")
    )
    values, scale = centred(run, observed), run.about["scale"].to_numpy()
    coding = Coding.of(run.about, run.dates, run.about["center"].to_numpy(), scale)
    levels = run.wide("levels", "level").to_numpy()[-len(values) :]
    return Basis(
        values,
        run.loadings,
        len(run.summary),
        run.wide("variances", "variance").to_numpy(),
        centred(run, fitted),
        sd / scale,
        coding,
        coding.repairs(values, levels, outlier_ranges(run)),
    )


class Course(NamedTuple):
    """One series over those rows of a forecast at which it can have a value."""

    rows: Ints
    mean: Floats  # in the units of `dsfa transform`
    covariance: Floats
    path: Path
    earlier: Floats  # its levels before those rows


class Outlook:
    def __init__(self, run: Run, horizon: int, series: Ints | None = None) -> None:
        if not 1 <= horizon <= MOST_HORIZON:
            raise InputError(f"The horizon is {horizon}.", f"Choose one from 1 to {MOST_HORIZON}.")
        self.run, self.horizon, self.basis = run, horizon, basis_of(run)
        self.series = np.arange(len(run.about)) if series is None else series
        self.engine = forecaster(run.dynamics, self.basis, self.series, horizon)
        self.free = self.engine.predict(self.basis.values, self.basis.repairs)
        self.edge, self._levels = edge_of(self.basis.values), run.wide("levels", "level")
        self._calendar = self._levels.index.append(following_dates(run.dates, horizon))
        self.dates = self._calendar[-self.edge - horizon :]

    def course(self, predictive: Predictive, position: int) -> Course:
        facts = self.run.about.iloc[self.series[position]]
        levels, code = self._levels[facts.name].to_numpy(), int(facts["tcode"])
        step = rows_per_value(facts.get("frequency"), self.run.dates)
        ends, first = period_ends(self._calendar, step), len(levels) - self.edge
        rows = np.flatnonzero(ends[first:])
        mean = predictive.mean[rows, position] * facts["scale"] + facts["center"]
        covariance = predictive.covariance[position][np.ix_(rows, rows)] * facts["scale"] ** 2
        known, earlier = levels[first + rows[rows < self.edge]], levels[:first][ends[:first]]
        path = (
            undo_code(mean, covariance, known, code)
            if step == 1
            else undo_after(earlier, mean, covariance, known, code)
        )
        return Course(rows, mean, covariance, path, earlier)

    def table(self, predictive: Predictive) -> pd.DataFrame:
        """The dates to come, and with horizons of 0 and less the missing ones at the ragged edge."""
        parts = []
        for i, (name, facts) in enumerate(self.run.about.iloc[self.series].iterrows()):
            rows, mean, covariance, path, earlier = self.course(predictive, i)
            width = half_width(freedom := predictive.freedom_of(i))
            sd, level_sd = (
                np.sqrt(np.maximum(c.diagonal(), 0.0)) for c in (covariance, path.covariance)
            )
            quoted = quote(name, facts, path, earlier, width)
            columns = {
                "date": self.dates[rows],
                "series": name,
                "horizon": rows + 1 - self.edge,
                "mean": mean,
                "sd": sd,
                "q05": mean - width * sd,
                "q95": mean + width * sd,
                "level": path.in_levels(path.mean),
                "level_q05": path.in_levels(path.mean - width * level_sd),
                "level_q95": path.in_levels(path.mean + width * level_sd),
                "degrees_of_freedom": freedom if np.isfinite(freedom) else np.nan,
                **dict(zip(("quoted", "quoted_q05", "quoted_q95"), quoted.values, strict=True)),
                "quoted_as": quoted.words,
            }
            seen = np.flatnonzero(~np.isnan(self.basis.values[-self.edge :, self.series[i]]))
            parts.append(pd.DataFrame(columns)[rows > seen.max(initial=-1)])
        return pd.concat(parts, ignore_index=True)
