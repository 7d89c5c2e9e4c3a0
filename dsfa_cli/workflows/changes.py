"""`dsfa changes`: choosing among a run's tested changes."""

from collections.abc import Sequence

import pandas as pd

from dsfa_cli.panel.dates import date_labels
from dsfa_cli.panel.selection import locate_period
from dsfa_cli.runs.run import Run


def chosen_changes(run: Run, series: Sequence[str] = (), since: str | None = None) -> pd.DataFrame:
    """A series' changes include the switches of the factors on which it loads."""
    changes = run.require("fit").changes
    if series:
        names = [run.series_named(word) for word in series]
        loadings = run.loadings
        own = pd.Index(loadings.series).isin(run.about.index.get_indexer(names))
        switches = changes["series"].isna() & changes["factor"].isin(
            run.summary.index[loadings.factor[own]]
        )
        changes = changes[changes["series"].isin(names) | switches]
    if since is not None:
        first, _ = locate_period(run.dates, date_labels(run.dates), since, "--since")
        changes = changes[run.dates.get_indexer(changes["date"]) >= first]
    return changes
