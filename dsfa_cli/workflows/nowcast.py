"""`dsfa nowcast`, and the history that `dsfa run` keeps of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsfa_cli.errors import InputError, listing
from dsfa_cli.forecasting.base import edge_of
from dsfa_cli.forecasting.quoting import annualized
from dsfa_cli.machine import on_one_thread
from dsfa_cli.panel.adjustment import MOST_HORIZON
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.frequency import periods
from dsfa_cli.panel.timeline import following_dates
from dsfa_cli.runs.quarters import quarter_names, quarterly_series, unpublished
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.schema import NOWCAST_HISTORY
from dsfa_cli.workflows.outlook import Outlook

COLUMNS = [column.name for column in NOWCAST_HISTORY.columns]


@on_one_thread
def nowcast_table(run: Run, words: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """Each series' unpublished quarters, through the one after that of the panel's last date."""
    every = quarterly_series(run.require("fit"))
    names = list(dict.fromkeys(run.series_named(word) for word in words)) or every
    if others := [name for name in names if name not in every]:
        raise InputError(
            f"{run.path}: {listing(others)} is not quarterly.",
            "`dsfa forecast` has the monthly series.",
        )
    if not names:
        raise InputError(
            f"{run.path}: has no quarterly series in a monthly panel, or a faster one.",
            "Fit it again with data.add: [{source: fred-qd, series: [GDPC1]}], or a file of your own.",
        )
    if not run.settings.mixes_frequencies or run.windowed:
        notes.append(
            f"{run.estimator} takes a quarterly series as a monthly one with gaps. dsfa and dfm nowcast better."
        )
    if not run.manifest["converged"]:
        notes.append(f"{run.path}: the fit did not converge, so its nowcasts may still move.")
    quarters = periods(run.dates[-1:].append(following_dates(run.dates, MOST_HORIZON)), "quarterly")
    horizon = np.count_nonzero(quarters[1:] <= quarters[0] + 1)
    outlook = Outlook(run, int(horizon), run.about.index.get_indexer(names))
    table = outlook.table(outlook.free)
    first = {name: int(unpublished(run, name, 1)[0]) for name in names}
    if stale := [name for name in names if first[name] <= -edge_of(run.dates)]:
        notes.append(f"{listing(stale)}: unpublished for long; `fitted` has the earlier quarters.")
    table = table[table["horizon"] >= table["series"].map(first)]
    grows = table["series"].map(run.about["tcode"]) == 5
    rates = {
        name: annualized(table[column].where(grows))
        for name, column in (
            ("annualized", "mean"),
            ("annualized_q05", "q05"),
            ("annualized_q95", "q95"),
            ("adjusted_annualized", "adjusted"),
        )
    }
    vintage = run.manifest["input"]["vintage"] or date_labels(run.dates)[-1]
    return table.assign(vintage=vintage, quarter=quarter_names(table["date"]), **rates)[
        COLUMNS
    ].reset_index(drop=True)


def with_history(run: Run, previous: Run | None, notes: list[str]) -> pd.DataFrame | None:
    """This run's nowcasts after those of the runs before it; None if it has none."""
    if (
        run.manifest["kind"] != "fit"
        or run.settings.dynamics_type is None
        or not quarterly_series(run)
    ):
        return None
    table = nowcast_table(run, (), notes)
    if previous is None or not previous.has(NOWCAST_HISTORY.name):
        return table
    earlier = previous.table(NOWCAST_HISTORY.name)
    if "adjusted" not in earlier:  # It is from before any series was adjusted.
        earlier = earlier.assign(
            adjusted=earlier["mean"], adjusted_annualized=earlier["annualized"]
        )
    return pd.concat(
        [earlier[earlier["vintage"] < table["vintage"].max()], table], ignore_index=True
    )
