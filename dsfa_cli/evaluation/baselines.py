"""The baselines of a backtest, origin by origin."""

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.evaluation.backtest import Forecast, Record
from dsfa_cli.evaluation.origins import (
    Backtest,
    Origin,
    Origins,
    Training,
    is_averaged,
    outcomes,
    schedule,
)
from dsfa_cli.forecasting import baselines, rivals
from dsfa_cli.guest import on_one_thread
from dsfa_cli.numerics.components import leading_components
from dsfa_cli.numerics.static_factors import StaticFactors, static_posterior
from dsfa_cli.panel.catalogue import match_series
from dsfa_cli.panel.codes import LAGS, find_outliers
from dsfa_cli.panel.frequency import MONTHS, PER_YEAR, frequency_name
from dsfa_cli.panel.stationarity import persistence_and_trend
from dsfa_cli.panel.treatment import Treatment

# A baseline makes no forecast of a series that has been missing for longer than this.
MOST_STALE = 12
USUAL_COMPANIONS = ("INDPRO", "PAYEMS", "UNRATE", "CPIAUCSL", "FEDFUNDS")
# From this autocorrelation, the BVAR shrinks a series towards a random walk.
PERSISTENT = 0.8


@on_one_thread
def baseline_record(name: str, origins: Origins, settings: Backtest, standardize: bool) -> Record:
    """The baselines are refitted on the same schedule as the models."""
    started = time.perf_counter()
    forecasts = []
    refits = 0
    treatment = Treatment(standardize, origins[-1].data.outlier_ranges)
    for position, (origin, training, fresh) in enumerate(
        schedule(origins, settings, treatment, settings.refit_every)
    ):
        if fresh:
            baseline = _Baseline(name, training, origin, settings)
            refits = refits + 1
        factors = baseline.factors(origin)
        for target in settings.targets:
            forecasts += [
                Forecast(position, target, *found)
                for found in baseline.forecast(origin, target, factors)
            ]
    return Record(forecasts, time.perf_counter() - started, refits)


class _Baseline:
    """Direct regressions on a series' growth or change, or on the series itself if it is not averaged."""

    def __init__(self, name: str, training: Training, origin: Origin, settings: Backtest) -> None:
        self.name, self.training, self.origin, self.settings = name, training, origin, settings
        dates, series = training.panel.values.shape
        self.count = min(baselines.FACTOR_COUNTS[-1], series // 2, dates // 3) * (
            name == "factor-ar"
        )
        frequency = frequency_name(training.panel.dates)
        self.seasons = (
            PER_YEAR[frequency] if name == "seasonal-ar" and frequency in (*MONTHS, "weekly") else 1
        )
        self.loadings = (
            leading_components(training.panel.values.T, self.count)[0]
            if self.count
            else np.zeros((series, 0))
        )
        self.equations: dict[tuple[str, int, int], baselines.Equation | None] = {}
        self.members: dict[str, list[str]] = {}
        self.vars: dict[str, rivals.Var] = {}

    def factors(self, origin: Origin, dates: int = baselines.LAGS[-1] + MOST_STALE) -> Floats:
        """Each date's regression on the components' loadings, as a posterior mean so that few series will do."""
        if not self.count:
            return np.zeros((min(dates, origin.rows), 0))
        values = self.training.values(origin)[-dates:]
        noise = np.full(len(self.loadings), np.nanmean(self.training.panel.values**2) / 2)
        return static_posterior(
            np.nan_to_num(values.T), ~np.isnan(values.T), StaticFactors(self.loadings, noise)
        ).mean.T

    @cached_property
    def _past_factors(self) -> Floats:
        return self.factors(self.origin, len(self.training.panel.dates))

    def _own(self, origin: Origin, name: str) -> tuple[Floats, np.ndarray]:
        """The regressor from the refit's first date, and which of its values are outliers by the refit's data."""
        own = np.append(np.nan, outcomes(origin, name, 1, self.settings)[:-1])
        own = own[
            max(
                origin.data.panel.dates.get_loc(self.training.panel.dates[-1])
                + 1
                - len(self.training.panel.dates),
                0,
            ) :
        ]
        past = own[: len(self.training.panel.dates), None]
        ranges = origin.data.outlier_ranges
        if ranges is None or np.isnan(past).all():
            return own, np.zeros(len(own), bool)
        return own, find_outliers(own[:, None], ranges, past)[:, 0]

    def forecast(
        self, origin: Origin, target: str, factors: Floats
    ) -> Iterator[tuple[int, float, float]]:
        name, then = origin.name_of(target), self.origin.name_of(target)
        if name is None or then is None:
            return
        own, outlying = self._own(origin, name)
        if np.isnan(own[-MOST_STALE:]).all():
            return
        if self.name in ("local-level", "bvar"):
            horizons = self.settings.horizons
            averaged = is_averaged(origin.code(name), self.settings)
            if self.name == "bvar":
                found = self._var(then).forecast(self._companions(origin, then), horizons, averaged)
            else:
                found = rivals.local_level(np.where(outlying, np.nan, own), horizons, averaged)
            yield from ((h, float(mean), sd) for h, (mean, sd) in zip(horizons, found, strict=True))
            return
        stale = int(np.argmax(~np.isnan(own[::-1])))
        x = self._regressors(own, outlying, stale, factors)[-1]
        for h in self.settings.horizons:
            if (key := (target, h, stale)) not in self.equations:
                self.equations[key] = self._fit(then, h, stale)
            if (equation := self.equations[key]) is not None:
                yield h, equation.at(x), equation.sd

    def _members(self, target: str) -> list[str]:
        """The target, and the usual monthly indicators or else the series most like it."""
        if target not in self.members:
            panel = self.training.panel
            others = list(match_series(USUAL_COMPANIONS, panel.series).values())
            if len(others) < 3:
                alike = panel.frame().corrwith(self.origin.frame()[target]).abs()
                others = list(alike.nlargest(len(USUAL_COMPANIONS)).index)
            self.members[target] = list(dict.fromkeys([target, *others]))
        return self.members[target]

    def _companions(self, origin: Origin, target: str) -> Floats:
        columns: list[Floats] = []
        for member in self._members(target):
            if (name := origin.name_of(member)) is None:
                columns.append(np.full(len(columns[0]), np.nan))
            else:
                own, outlying = self._own(origin, name)
                columns.append(np.where(outlying, np.nan, own))
        return np.column_stack(columns)

    def _var(self, target: str) -> rivals.Var:
        if target not in self.vars:
            values = self._companions(self.origin, target)
            self.vars[target] = rivals.minnesota(
                values, persistence_and_trend(values)[0] > PERSISTENT
            )
        return self.vars[target]

    def _regressors(self, own: Floats, outlying: np.ndarray, stale: int, factors: Floats) -> Floats:
        """A series that lacks its last `stale` values enters that many dates late. Gaps stand at its mean."""
        own = np.where(outlying, np.nan, own)
        usual = float(np.nanmean(own[: len(self.training.panel.dates)]))
        own = np.append(np.full(stale, usual), np.nan_to_num(own, nan=usual))[: len(own)]
        dates = min(len(own), len(factors))
        x = baselines.regressors(own[-dates:], factors[-dates:])
        season = np.arange(len(own) - dates, len(own)) % self.seasons
        return np.hstack([x, season[:, None] == np.arange(1, self.seasons)])

    def _fit(self, name: str, horizon: int, stale: int) -> baselines.Equation | None:
        origin = self.origin
        code = self.origin.code(name)
        own, outlying = self._own(origin, name)
        if np.isnan(own).all():
            return None
        x = self._regressors(own, outlying, stale, self._past_factors)
        touched = (
            np.convolve(np.append(outlying, np.zeros(horizon)), np.ones(horizon))[
                horizon : horizon + len(own)
            ]
            > 0
        )
        outcome = np.where(
            touched | np.isnan(own),
            np.nan,
            outcomes(origin, name, horizon, self.settings)[-len(own) :],
        )
        if self.name != "random-walk":
            return baselines.best_equation(x, outcome, self.count, self.seasons - 1)
        # What the code differences stays put: the level, or for a second difference the growth rate.
        keeps = float(LAGS[code] == 0 or (LAGS[code] == 2 and is_averaged(code, self.settings)))
        errors = (outcome - keeps * x[:, 1])[~np.isnan(outcome)]
        return (
            baselines.Equation([1], np.array([keeps]), float(np.sqrt(np.mean(errors**2))))
            if len(errors)
            else None
        )
