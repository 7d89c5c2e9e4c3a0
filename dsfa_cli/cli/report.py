"""`dsfa report`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


def report(
    context: Context,
    run: options.RunFolder,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="By default RUN/report.html.")
    ] = None,
    dates: Annotated[
        list[str] | None,
        Option("--date", metavar="DATE", help="A date for the loading maps. Repeatable."),
    ] = None,
    truth: Annotated[
        Path | None,
        Option(metavar="SIMULATION", help="Show this simulation's truth beside the fit."),
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write one self-contained HTML page about a run."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.report.page import REPORT_FILE, write_report
        from dsfa_cli.runs.run import Run

        output = output or run / REPORT_FILE
        screen.listener.progress(0, None, "drawing the report")
        write_report(Run(run), output, dates or (), Run(truth) if truth else None)
        screen.result({"output": str(output.absolute())}, str(output))
