"""`dsfa diff`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


def diff(
    context: Context,
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier run folder.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The later run folder.")],
    top: Annotated[int, Option(min=1, help="How many of the largest revisions and moves.")] = 10,
    series: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Split the change in this series' forecast. Repeatable."),
    ] = None,
    horizon: Annotated[
        int, Option(min=1, max=120, help="Of that forecast, from NEW's last date.")
    ] = 1,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Say what changed between two runs."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.differences import describe_changes
        from dsfa_cli.runs.run import Run
        from dsfa_cli.workflows import diff as workflow

        runs = Run(old).require("fit"), Run(new).require("fit")
        changes = workflow.diff(*runs, top)
        if series:
            from dsfa_cli.workflows.news import news

            changes["news"] = [news(*runs, name, horizon) for name in series]
        screen.result(changes, *describe_changes(changes))
