"""`dsfa forecast`, from a run folder alone."""

from pathlib import Path

import pandas as pd

from dsfa_cli.arrays import Ints
from dsfa_cli.errors import listing
from dsfa_cli.files import replacing
from dsfa_cli.numerics.threads import on_one_thread
from dsfa_cli.runs.run import Run
from dsfa_cli.runs.schema import CONDITIONAL_FORECASTS
from dsfa_cli.runs.tables import write_frame
from dsfa_cli.workflows.given import conditional_table, read_given
from dsfa_cli.workflows.outlook import Outlook


@on_one_thread
def forecast_table(run: Run, horizon: int, series: Ints | None = None) -> pd.DataFrame:
    outlook = Outlook(run, horizon, series)
    return outlook.table(outlook.free)


@on_one_thread
def given_tables(
    run: Run, horizon: int, given: Path | pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The free forecast and the conditional one. The horizon grows to reach the last condition."""
    cells = read_given(run.require("fit"), given, notes)
    outlook = Outlook(run, max(horizon, *(cell.horizon for cell in cells)))
    return outlook.table(outlook.free), conditional_table(outlook, cells, notes)


def write_forecasts(
    run: Run, horizon: int, notes: list[str], given: Path | None = None
) -> pd.DataFrame:
    """Writes `forecasts.parquet`, and the filled edge as `nowcasts.parquet`.

    Returns the first, or the conditional forecasts if there are any.
    """
    table, conditional = (
        given_tables(run, horizon, given, notes) if given else (forecast_table(run, horizon), None)
    )
    ahead = table["horizon"] > 0
    if not run.manifest["converged"]:
        notes.append(f"{run.path}: the fit did not converge, so its forecasts may still move.")
    if len(unknown := table["series"][ahead & table["level"].isna()].unique()):
        notes.append(
            f"There are no levels for {listing(unknown)}: the last values do not allow undoing the code."
        )
    tables = {"nowcasts": table[~ahead], "forecasts": table[ahead]}
    if conditional is not None:
        tables[CONDITIONAL_FORECASTS.name] = conditional[conditional["horizon"] > 0]
    for name, rows in tables.items():
        with replacing(run.path / f"{name}.parquet") as partial:
            write_frame(partial, rows)
    return rows.reset_index(drop=True)
