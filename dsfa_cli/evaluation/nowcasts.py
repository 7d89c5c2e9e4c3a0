"""`kind: nowcast`: a quarterly series from each month's data, by the month of its quarter."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from dsfa_cli.evaluation.base import ALL, Evaluation
from dsfa_cli.evaluation.forecast_scores import (
    BENCHMARK,
    calibration,
    degrees_of_freedom,
    standard_error,
)
from dsfa_cli.evaluation.origins import Backtest, Origin
from dsfa_cli.forecasting import student
from dsfa_cli.panel.codes import find_outliers
from dsfa_cli.panel.frequency import period_ends
from dsfa_cli.panel.prepare import Prepared
from dsfa_cli.settings import Names

# Months from the last date of the data to the quarter's end. A vintage's data end the month before its name.
MOMENTS = {3: "month 1", 2: "month 2", 1: "month 3", 0: "month after"}


class Nowcasts(Evaluation):
    """Nowcast quarterly series of a monthly panel from each past month, with what was known then."""

    targets: Names = Field(min_length=1, description="The quarterly series.")
    start: str | None = Field(
        None, description="The first quarter scored; by default half of the sample lies before it."
    )
    end: str | None = Field(None, description="The last quarter scored.")
    refit_every: PositiveInt = Field(
        12, description="Origins between fits. In between, new data are only filtered."
    )
    vintages: str | None = Field(
        None, description="YYYY-MM..YYYY-MM: each origin uses the files published then."
    )
    score_against: Literal["first", "latest"] = Field(
        "first", description="With vintages: which release is the outcome."
    )
    survey: str | None = Field(
        None, description="A file of a quarterly survey's forecasts, taken in the second month."
    )

    def as_backtest(self) -> Backtest:
        own = self.model_dump(exclude={"kind", "survey"})
        # A horizon of 0, which no config may ask for, is the quarter that has just ended.
        return Backtest(kind="forecast", quantity="point", **own).model_copy(
            update={"horizons": sorted(MOMENTS)}
        )


def before_publication(data: Prepared, rows: int) -> Origin:
    """Revised data as of a month. A quarter that ends with it is not out yet."""
    panel, slow = data.panel, data.panel.about["aggregation"].notna().to_numpy()
    values, levels = (
        panel.values[:rows].copy(),
        data.levels.iloc[: len(data.levels) - len(panel.dates) + rows].copy(),
    )
    values[-1, slow] = levels.iloc[-1, slow] = np.nan
    return Origin(
        replace(data, panel=replace(panel, values=values, dates=panel.dates[:rows]), levels=levels),
        rows,
    )


def autoregression(origin: Origin, target: str, position: int) -> list[tuple]:
    """An AR(1) on the quarters, in the rows of a `Record`."""
    if (name := origin.name_of(target)) is None:
        return []
    panel = origin.data.panel
    ends = np.flatnonzero(period_ends(panel.dates[: origin.rows], "quarterly"))
    z = panel.values[ends, panel.series.index(name)]
    last = int(np.flatnonzero(~np.isnan(z))[-1])
    if origin.data.outlier_ranges is not None:
        z = np.where(find_outliers(z[:, None], origin.data.outlier_ranges)[:, 0], np.nan, z)
    pairs = np.column_stack([z[:-1], z[1:]])
    x, y = pairs[~np.isnan(pairs).any(axis=1)].T
    slope, constant = np.polyfit(x, y, 1)
    shock, mean, variance = (
        np.var(y - constant - slope * x, ddof=2),
        np.nan_to_num(z[last], nan=y.mean()),
        0.0,
    )
    rows = []
    for horizon in range(ends[last] + 3 - (origin.rows - 1), max(MOMENTS) + 1, 3):
        mean, variance = constant + slope * mean, shock + slope**2 * variance
        rows.append((position, target, horizon, float(mean), float(np.sqrt(variance)), None))
    return rows


def nowcast_scores(table: pd.DataFrame) -> pd.DataFrame:
    """On the nowcasts that every model made. A survey has only its own month, and no bands."""
    keys = ["series", "date", "moment"]
    models = table[table["sd"].notna()].dropna(subset=["mean", "actual"])
    shared = models[models.groupby(keys)["model"].transform("size") == models["model"].nunique()]
    ar = shared[shared["model"] == BENCHMARK]
    table = table.merge(ar[keys].assign(benchmark=(ar["actual"] - ar["mean"]) ** 2), on=keys)
    rows = []
    for model, own in table.sort_values(
        ["horizon", "date"], ascending=[False, True], kind="stable"
    ).groupby("model", sort=False):
        parts = []
        for (series, moment), part in own.groupby(["series", "moment"], sort=False):
            errors, sd = (part["actual"] - part["mean"]).to_numpy(), part["sd"].to_numpy()
            rmse = np.sqrt(np.mean(errors**2))
            scores = {
                "rmse": (rmse, standard_error(errors**2, 1) / (2 * rmse + 1e-300)),
                "rmse_ratio": (rmse / np.sqrt(part["benchmark"].mean()), np.nan),
            }
            if not np.isnan(sd).any():
                densities = {
                    "log_score": student.log_density(errors / sd, degrees_of_freedom(part))
                    - np.log(sd),
                    "coverage": 1.0 * (np.abs(calibration(part) - 0.5) <= 0.45),
                }
                scores |= {
                    metric: (values.mean(), standard_error(values, 1))
                    for metric, values in densities.items()
                }
                parts.append({metric: pair[0] for metric, pair in scores.items()})
            rows += [
                (model, metric, f"{series}, {moment}", *pair, len(part))
                for metric, pair in scores.items()
            ]
        if parts:
            means = pd.DataFrame(parts)
            overall = {
                "rmse_ratio": np.exp(np.log(means["rmse_ratio"]).mean()),
                **means[["log_score", "coverage"]].mean(),
            }
            rows += [
                (model, metric, ALL, value, np.nan, len(own)) for metric, value in overall.items()
            ]
    return pd.DataFrame(rows, columns=["model", "metric", "segment", "value", "se", "forecasts"])
