"""A run, for a person and for a program."""

from typing import Any

import pandas as pd
from rich.table import Table

from dsfa_cli.cli.terminal import table
from dsfa_cli.errors import counted
from dsfa_cli.panel.dates import date_labels
from dsfa_cli.runs.run import Run
from dsfa_cli.workflows.data import shown

# Beyond this many, the narrow factors share a paragraph below the table.
MOST_ROWS = 12


def run_facts(run: Run) -> dict[str, Any]:
    keys = ("estimator", "input", "converged", "iterations", "seconds", "details")
    columns = ["factor", "label", "share", "series", "active_share", "active", "leaders"]
    return {
        "output": str(run.path.absolute()),
        **{key: run.manifest[key] for key in keys},
        "factors": run.summary.reset_index()[columns].to_dict("records"),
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
    factors = run.summary.sort_values("share", ascending=False, kind="stable")
    if factors.empty:
        lines.append("No factor found.")
    else:
        broad, narrow = factors.iloc[:MOST_ROWS], factors.iloc[MOST_ROWS:]
        rows = (
            (f.Index, f.label, f"{f.share:.1%}", f.series, f.active) for f in broad.itertuples()
        )
        lines += [
            f"{counted(len(factors), 'factor')}, with {factors['share'].sum():.0%} of the variance.\n",
            table(("Factor", "Label", "Share", "Series", "Active"), rows, ("Share", "Series")),
        ]
        if len(narrow):
            names = "; ".join(f"{name} {label}" for name, label in narrow["label"].items())
            lines.append(
                f"\n{len(narrow)} narrower, with {narrow['share'].sum():.0%} together: {names}."
            )
    statements = [f"\n{sentence}" for sentence in manifest["details"].get("statements", [])]
    return [*lines, *statements, f"\nWrote {shown(run.path)}"]


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, which has null and no NaN."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
