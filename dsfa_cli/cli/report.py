"""`dsfa report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


class Format(StrEnum):
    pdf = "pdf"
    svg = "svg"
    png = "png"


def report(
    context: Context,
    run: options.RunFolder,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="By default RUN/report.html.")
    ] = None,
    dates: Annotated[
        list[str] | None,
        Option("--date", metavar="DATE", help="A date for the snapshots. Repeatable."),
    ] = None,
    series: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A series for fan charts and news. Repeatable."),
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="RUN", help="Say what is new since this earlier run.")
    ] = None,
    truth: Annotated[
        Path | None,
        Option(metavar="SIMULATION", help="Show this simulation's truth beside the fit."),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also write each figure into this folder.")
    ] = None,
    file_format: Annotated[Format, Option("--format", help="Of those figures.")] = Format.pdf,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write one self-contained HTML page about a fit or a comparison."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.runs.run import Run
        from dsfa_cli.runs.staging import REPORT_FILE
        from dsfa_cli.workflows.report import report_page

        output = output or run / REPORT_FILE
        screen.listener.progress(0, None, "drawing the report")
        page = report_page(Run(run), dates or (), series or (), truth, against)
        page.write(output)
        files = page.write_figures(figures, file_format.value, screen.notes) if figures else []
        facts = {
            "output": str(output.absolute()),
            "figures": [str(file.absolute()) for file in files],
        }
        screen.result(facts, *map(str, (output, *files)))
