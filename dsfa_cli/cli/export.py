"""`dsfa export`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


def export(
    context: Context,
    run: options.RunFolder,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="An .xlsx, .dta or .csv file.")
    ],
    table: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Only this table. Stata and CSV take one, by default the factors."
        ),
    ] = None,
    date: Annotated[
        str | None,
        Option("--date", metavar="DATE", help="The date of the loadings; by default the last."),
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a run's tables in wide form, for Excel, Stata or CSV."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.runs.run import Run
        from dsfa_cli.workflows import export as workflow

        tables = workflow.export(Run(run), output, table, date, screen.notes)
        screen.result(
            {"output": str(output.absolute()), "tables": tables},
            f"Wrote {output}: {', '.join(tables)}.",
        )
