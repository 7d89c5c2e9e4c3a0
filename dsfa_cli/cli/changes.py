"""`dsfa changes`."""

from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


def changes(
    context: Context,
    run: options.RunFolder,
    series: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this series' changes. Repeatable.")
    ] = None,
    since: Annotated[
        str | None, Option(metavar="DATE", help="Only changes dated then or later.")
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """List the structural changes that passed the test, the largest first."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.summary import LEGEND, event_lines
        from dsfa_cli.runs.events import change_records, events, headline
        from dsfa_cli.runs.run import Run
        from dsfa_cli.workflows.changes import chosen_changes

        fit = Run(run)
        chosen = chosen_changes(fit, series or (), since)
        lines = [headline(fit)]
        if fit.change_test is None:
            screen.notes.append(f"{run}: {lines.pop()}")
        elif len(chosen) < len(fit.changes):
            lines.append(f"Of those, {len(chosen) or 'none'} matched.")
        if len(chosen):
            lines += [LEGEND, "", *event_lines(events(fit, chosen))]
        screen.result({"test": fit.change_test, "changes": change_records(fit, chosen)}, *lines)
