"""`dsfa forecast`, and the news between two runs, from run folders alone."""

from typing import Any, cast

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.errors import InputError, listing
from dsfa_cli.files import replacing
from dsfa_cli.forecasting.base import Z_90, Basis, LinearForecaster
from dsfa_cli.forecasting.choice import check_forecasts, forecaster
from dsfa_cli.forecasting.levels import undo_after, undo_code
from dsfa_cli.forecasting.news import split_change
from dsfa_cli.numerics.threads import on_one_thread
from dsfa_cli.panel.catalogue import match_series
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.frequency import period_ends, rows_per_value
from dsfa_cli.panel.timeline import following_dates
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.tables import write_frame

MOST_HORIZON = 120


def _centred(run: Run, values: Floats) -> Floats:
    return (values - run.about["center"].to_numpy()) / run.about["scale"].to_numpy()


def _basis(run: Run) -> Basis:
    check_forecasts(run.settings)
    observed, fitted, sd = (
        run.wide("fitted", column).to_numpy() for column in ("observed", "fitted", "sd")
    )
    return Basis(
        _centred(run, observed),
        run.loadings,
        len(run.summary),
        run.wide("variances", "variance").to_numpy(),
        _centred(run, fitted),
        sd / run.about["scale"].to_numpy(),
    )


@on_one_thread
def forecast_table(run: Run, horizon: int, series: Ints | None = None) -> pd.DataFrame:
    """The dates to come, and with horizons of 0 and less the missing ones at the ragged edge."""
    if not 1 <= horizon <= MOST_HORIZON:
        raise InputError(f"The horizon is {horizon}.", f"Choose one from 1 to {MOST_HORIZON}.")
    basis = _basis(run.require("fit"))
    series = np.arange(len(run.about)) if series is None else series
    predictive = forecaster(run.dynamics, basis, series, horizon).predict(basis.values)
    edge, table = len(predictive.mean) - horizon, run.wide("levels", "level")
    levels, level_dates = table.to_numpy(), table.index
    calendar = run.dates.append(following_dates(run.dates, horizon))
    dates = calendar[-edge - horizon :]
    parts = []
    for i, (name, facts) in enumerate(run.about.iloc[series].iterrows()):
        step = rows_per_value(facts.get("frequency"), run.dates)
        own = np.flatnonzero(period_ends(calendar, step)[-len(dates) :])
        mean = predictive.mean[own, i] * facts["scale"] + facts["center"]
        covariance = predictive.covariance[i][np.ix_(own, own)] * facts["scale"] ** 2
        known = levels[-edge:, series[i]][own[own < edge]]
        if step == 1:
            path = undo_code(mean, covariance, known, int(facts["tcode"]))
        else:
            past = levels[:-edge, series[i]][period_ends(level_dates, step)[:-edge]]
            path = undo_after(past, mean, covariance, known, int(facts["tcode"]))
        sd, level_sd = (
            np.sqrt(np.maximum(c.diagonal(), 0.0)) for c in (covariance, path.covariance)
        )
        columns = {
            "date": dates[own],
            "series": name,
            "horizon": own + 1 - edge,
            "mean": mean,
            "sd": sd,
        }
        columns |= {
            "q05": mean - Z_90 * sd,
            "q95": mean + Z_90 * sd,
            "level": path.in_levels(path.mean),
        }
        columns |= {
            f"level_{q}": path.in_levels(path.mean + z * level_sd)
            for q, z in (("q05", -Z_90), ("q95", Z_90))
        }
        seen = np.flatnonzero(~np.isnan(basis.values[-edge:, series[i]]))
        parts.append(pd.DataFrame(columns)[own > seen.max(initial=-1)])
    return pd.concat(parts, ignore_index=True)


def write_forecasts(run: Run, horizon: int, notes: list[str]) -> pd.DataFrame:
    """Writes `forecasts.parquet`, and the filled edge as `nowcasts.parquet`. Returns the first."""
    table = forecast_table(run, horizon)
    ahead = table["horizon"] > 0
    if not run.manifest["converged"]:
        notes.append(f"{run.path}: the fit did not converge, so its forecasts may still move.")
    if len(unknown := table["series"][ahead & table["level"].isna()].unique()):
        notes.append(
            f"There are no levels for {listing(unknown)}: the last values do not allow undoing the code."
        )
    for name, rows in (("nowcasts", ~ahead), ("forecasts", ahead)):
        with replacing(run.path / f"{name}.parquet") as partial:
            write_frame(partial, table[rows])
    return table[ahead].reset_index(drop=True)


@on_one_thread
def news(old: Run, new: Run, word: str, horizon: int) -> dict[str, Any]:
    """The change in a series' forecast for `horizon` periods after the new run's last date.

    For a quarterly series, that is for the quarter in which that date falls.
    """
    name = new.series_named(word)
    step = rows_per_value(new.about.loc[name].get("frequency"), new.dates)
    calendar = new.dates.append(following_dates(new.dates, horizon + step))
    horizon += int(period_ends(calendar, step)[len(new.dates) + horizon - 1 :].argmax())
    basis, then, pairs = (
        _basis(old),
        old.series_named(name),
        match_series(list(old.about.index), list(new.about.index)),
    )
    _check_comparable(old, new, then, name)
    later = new.dates[new.dates.get_loc(old.dates[-1]) + 1 :]
    observed = new.wide("fitted", "observed").rename(
        columns={after: before for before, after in pairs.items()}
    )
    values = _centred(
        old, observed.reindex(index=old.dates.append(later), columns=old.about.index).to_numpy()
    )
    outside = np.flatnonzero(~old.dates.isin(new.dates))
    values[outside] = basis.values[outside]
    j = old.about.index.get_loc(then)
    model = cast(
        LinearForecaster, forecaster(old.dynamics, basis, np.array([j]), len(later) + horizon)
    )
    found = split_change(model, basis.values, values, len(values) + horizon - 1, j)
    scale = old.about["scale"].to_numpy()
    before = found.old * scale[j] + old.about["center"].iloc[j]
    after = forecast_table(new, horizon, new.about.index.get_indexer([name])).iloc[-1]
    releases = (
        pd.DataFrame(
            {
                "series": [pairs.get(series, series) for series in old.about.index],
                "group": old.about["group"].fillna("Other").to_numpy(),
                "surprise": found.surprises * scale,
                "effect": found.releases * scale[j],
            }
        )
        .dropna(subset="surprise")
        .sort_values("effect", key=abs, ascending=False)
    )
    parts = {
        "revisions": found.revisions * scale[j],
        "releases": releases["effect"].sum(),
        "horizon": found.horizon * scale[j],
    }
    parts["re_estimation"] = after["mean"] - before - sum(parts.values())
    groups = releases.groupby("group")["effect"].sum().sort_values(key=abs, ascending=False)
    return {
        "series": name,
        "date": date_labels(following_dates(new.dates, horizon))[-1],
        "old": float(before),
        "new": float(after["mean"]),
        "change": float(after["mean"] - before),
        "parts": {part: float(value) for part, value in parts.items()},
        "by_group": groups.to_dict(),
        "by_series": releases.to_dict("records"),
    }


def _check_comparable(old: Run, new: Run, then: str, name: str) -> None:
    if not check_forecasts(old.settings).takes_new_data:
        raise InputError(
            f"{old.path}: {old.estimator} is a sampler, whose draws cannot take in new data.",
            "News needs dsfa, dfm or a static estimator.",
        )
    if old.dates[-1] not in new.dates:
        raise InputError(
            f"{new.path}: does not reach the last date of {old.path}.",
            "Name the earlier run first.",
        )
    if old.about["tcode"][then] != new.about["tcode"][name]:
        raise InputError(
            f"{name} has another code in {new.path} than in {old.path}.",
            "Choose a series whose units are the same in both.",
        )
