"""A run's long tables in the wide form that spreadsheets and Stata want."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.panel.dates import date_labels
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.schema import FIT_TABLES
from dsfa_cli.runs.whole_panel import WholePanel


class Sheet(NamedTuple):
    holds: str
    make: Callable[[], pd.DataFrame]


def plain_titles(run: Run) -> dict[str, str]:
    """The plain name of each series and factor that has one."""
    if run.manifest["kind"] == "comparison":
        return {}
    names = run.about.get("name", pd.Series()).dropna().to_dict()
    return run.summary["label"].to_dict() | names


def sheets_of(run: Run, date: int = -1) -> dict[str, Sheet]:
    """`date` is the position of the date whose loadings are shown."""
    # Those in a folder of their own, such as a demo's truth, are not the run's.
    files = [file for file in run.manifest["files"] if "/" not in file]
    stored = [file.removesuffix(".parquet") for file in files if file.endswith(".parquet")]
    if run.manifest["kind"] == "comparison":
        holds = {
            "rmse": "Each model's scores",
            "replications": "Each fit's own scores",
            "backtest": "Each forecast and its outcome",
        }
        return {name: Sheet(holds.get(name, name), partial(run.table, name)) for name in stored}

    def by_date(holds: str, name: str, column: str) -> Sheet:
        return Sheet(holds, lambda: _dated(run.wide(name, column)))

    def as_stored(holds: str, name: str) -> Sheet:
        return Sheet(holds, partial(run.table, name))

    when = "" if run.loadings.constant else f" at {date_labels(run.dates)[date]}"
    data_units = "in the units of `dsfa transform`"
    sheets = {
        "factors": by_date("Each factor at each date", "factors", "value"),
        "factor_summary": as_stored(
            "Each factor's label, share of the variance and leading series", "factor_summary"
        ),
        "loadings": Sheet(
            f"Series by factors{when}, in the units of the fit",
            lambda: _by_series(run, run.loadings_at(date)),
        ),
        "shares": Sheet("The share of each series' variance, by factor", partial(_shares, run)),
        "series": as_stored(
            "Each series' name, group and code; its center and scale give the units of the fit",
            "series",
        ),
        "observed": by_date(f"The data, {data_units}", "fitted", "observed"),
        "fitted": by_date(f"The fitted values, gaps included, {data_units}", "fitted", "fitted"),
        "variances": by_date(
            "Each series' idiosyncratic variance, in the units of the fit", "variances", "variance"
        ),
        "factor_sd": by_date("The standard deviation of each factor's estimate", "factors", "sd"),
    }
    if not run.loadings.constant:
        sheets["loading_paths"] = Sheet(
            "Each loading that is ever other than zero, at each date", partial(_paths, run)
        )
    if (whole := run.whole) is not None:
        sheets |= {
            "pervasive_factors": Sheet(
                "Each pervasive factor at each date",
                lambda: _dated(_by_factor(whole, "pervasive_factors", "date", "value")),
            ),
            "pervasive_loadings": Sheet(
                "Series by pervasive factors",
                lambda: _by_series(
                    run,
                    _by_factor(whole, "pervasive_loadings", "series", "loading").reindex(
                        run.about.index
                    ),
                ),
            ),
            "pervasive_summary": Sheet(
                "Their labels and shares, and the factors that refine them",
                lambda: whole.pervasive_summary,
            ),
            "panel_breaks": Sheet("The breaks in the whole panel", lambda: whole.panel_breaks),
        }
    for name, title in (("index", "The index"), ("index_contributions", "Each group's part in it")):
        if run.has(name):
            sheets[name] = as_stored(title, name)
    if run.has("seasons"):
        sheets["seasonal"] = by_date(
            "The part of the data and of the fitted values that is season", "fitted", "seasonal"
        )
    if run.change_test:
        sheets["structural_changes"] = as_stored(
            "The changes that passed the test, the largest first", "structural_changes"
        )
    if run.has("rmse"):
        sheets["rmse"] = as_stored("Each series' error in sample", "rmse")
    if run.has("forecasts"):
        parts = {
            "": ("mean", f"Forecasts, {data_units}"),
            "_sd": ("sd", "Their standard deviations"),
        }
        parts |= {
            f"_{column}": (column, holds)
            for column, holds in (
                ("level", "Forecasts of the levels"),
                ("level_q05", "The lower ends of their 90% intervals"),
                ("level_q95", "The upper ends"),
            )
        }
        if run.has("seasons"):
            parts["_adjusted"] = ("adjusted", "The forecasts without their season")
        sheets |= {
            f"forecasts{end}": Sheet(holds, partial(_forecasts, run, column))
            for end, (column, holds) in parts.items()
        }
    if run.has("conditional_forecasts"):
        sheets["conditional_forecasts"] = as_stored(
            "Forecasts given the paths of some series", "conditional_forecasts"
        )
    usual = {table.name for table in FIT_TABLES} | {"structural_changes", "draws"}
    own = "The estimator's own table; the manual's page of tables describes it"
    return sheets | {name: as_stored(own, name) for name in stored if name not in usual}


def _by_factor(whole: WholePanel, table: str, rows: str, column: str) -> pd.DataFrame:
    wide = getattr(whole, table).pivot(index=rows, columns="factor", values=column)
    return wide.reindex(columns=whole.pervasive_summary["factor"].tolist())


def _dated(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([pd.DataFrame({"date": frame.index}), frame.reset_index(drop=True)], axis=1)


def _by_series(run: Run, frame: pd.DataFrame) -> pd.DataFrame:
    facts = run.about.reindex(columns=["name", "group"]).astype(object)
    return pd.concat([facts, frame], axis=1).rename_axis("series").reset_index()


def _shares(run: Run) -> pd.DataFrame:
    shares = run.table("shares").pivot(index="series", columns="source", values="share")
    order = [*run.summary.index, *(name for name in shares if name not in run.summary.index)]
    return _by_series(run, shares.reindex(index=run.about.index, columns=order).fillna(0.0))


def _paths(run: Run) -> pd.DataFrame:
    loadings = run.loadings
    names = [
        f"{run.about.index[j]} on {run.summary.index[k]}"
        for j, k in zip(loadings.series, loadings.factor, strict=True)
    ]
    return _dated(pd.DataFrame(np.transpose(loadings.value), run.dates, names))


def _forecasts(run: Run, column: str) -> pd.DataFrame:
    table = run.table("forecasts")
    wide = table.pivot(index="horizon", columns="series", values=column).reindex(
        columns=table["series"].unique()
    )
    return _dated(wide.set_axis(table.groupby("horizon")["date"].first()))
