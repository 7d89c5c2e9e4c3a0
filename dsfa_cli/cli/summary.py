"""A run, for a person and for a program."""

from typing import Any

import pandas as pd
from rich.table import Table

from dsfa_cli.cli.terminal import table
from dsfa_cli.errors import counted
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.runs.events import Event, change_records, events, headline
from dsfa_cli.runs.run import Run
from dsfa_cli.workflows.data import shown

# The local factors, and any broad ones beyond this many, share a paragraph below the table.
MOST_ROWS = 16
MOST_EVENTS = 5
LEGEND = "After a jump's date comes its 90% interval, and in square brackets the loadings before and after."


def run_facts(run: Run) -> dict[str, Any]:
    keys = ("estimator", "input", "converged", "iterations", "seconds", "details")
    columns = ["factor", "label", "share", "series", "active_share", "active", "leaders", "reach"]
    return {
        "output": str(run.path.absolute()),
        **{key: run.manifest[key] for key in keys},
        "factors": run.summary.assign(reach=run.ranked["reach"])
        .reset_index()[columns]
        .to_dict("records"),
        "structural_changes": change_records(run, run.changes),
    }


def describe_run(run: Run) -> list[str | Table]:
    manifest, dates = run.manifest, date_labels(run.dates)
    vintage = f", vintage {manifest['input']['vintage']}" if manifest["input"]["vintage"] else ""
    outcome = "converged" if manifest["converged"] else "DID NOT CONVERGE"
    step = "sweep" if run.has("diagnostics") else "iteration"
    steps = f" in {counted(manifest['iterations'], step)}" if manifest["iterations"] else ""
    lines: list[str | Table] = [
        f"{run.estimator} on {len(run.about)} series, {dates[0]} to {dates[-1]}{vintage}: "
        f"{outcome}{steps}, {manifest['seconds']:.1f} s."
    ]
    factors = run.ranked
    if factors.empty:
        lines.append("No factor found.")
    else:
        count = int((factors["reach"] == "broad").sum())
        shown_rows = min(count or len(factors), MOST_ROWS)
        broad, narrow = factors.iloc[:shown_rows], factors.iloc[shown_rows:]
        reach = f" ({count} broad, {len(factors) - count} local)" * (count < len(factors))
        rows = (
            (f.Index, f.label, f"{f.share:.1%}", f.series, f.active) for f in broad.itertuples()
        )
        lines += [
            f"{counted(len(factors), 'factor')}{reach}, with {factors['share'].sum():.0%} of the variance.\n",
            table(("Factor", "Label", "Share", "Series", "Active"), rows, ("Share", "Series")),
        ]
        if len(narrow):
            names = "; ".join(f"{name} {label}" for name, label in narrow["label"].items())
            lines.append(
                f"\n{len(narrow)} {'local' if shown_rows >= count else 'narrower'}, with "
                f"{narrow['share'].sum():.0%} together: {names}."
            )
    statements = [f"\n{sentence}" for sentence in manifest["details"].get("statements", [])]
    if run.change_test and not factors.empty:
        told = events(run, run.changes[run.changes["event"] <= MOST_EVENTS])
        lines += [f"\n{headline(run)}", *event_lines(told)]
        if run.changes["event"].nunique() > MOST_EVENTS:
            lines.append(f"`dsfa changes {shown(run.path)}` lists them all.")
    return [*lines, *statements, f"\nWrote {shown(run.path)}"]


def event_lines(told: list[Event]) -> list[str]:
    return [f"{number:3}. {event.when}: {event.text}" for number, event in enumerate(told, 1)]


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, which has null and no NaN."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
