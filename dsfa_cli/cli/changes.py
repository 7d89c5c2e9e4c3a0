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
    check: Annotated[
        bool,
        Option(
            "--check",
            help="Refit with other ceilings, starts and series, and say how often each comes back.",
        ),
    ] = False,
    jobs: options.Jobs = None,
    dask: options.Dask = None,
    dask_wait: options.DaskWait = 60,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """List the breaks in the whole panel, and the structural changes that passed the test."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.summary import LEGEND, break_section, event_lines, panel_facts
        from dsfa_cli.runs.events import (
            change_records,
            events,
            headline,
            missed_changes,
            missed_lines,
        )
        from dsfa_cli.runs.run import Run
        from dsfa_cli.workflows.changes import chosen_changes

        fit = Run(run)
        chosen = chosen_changes(fit, series or (), since)
        if check:
            from dsfa_cli.workflows.jobs import Pool
            from dsfa_cli.workflows.stability import check_changes

            fit = check_changes(fit, Pool(jobs, dask, dask_wait), screen.listener)
            chosen = fit.changes.loc[chosen.index]
        lines = [headline(fit)]
        if fit.change_test is None:
            screen.notes.append(f"{run}: {lines.pop()}")
        elif len(chosen) < len(fit.changes):
            lines.append(f"Of those, {len(chosen) or 'none'} matched.")
        if len(chosen):
            lines += [LEGEND, "", *event_lines(events(fit, chosen))]
        if missed := missed_lines(fit):
            lines += [
                "\nMost refits also find these, which this fit does not:",
                *(f"  {line}" for line in missed),
            ]
        facts = {
            "test": fit.change_test,
            "changes": change_records(fit, chosen),
            "breaks": panel_facts(fit).get("breaks", []),
            "missed": change_records(fit, missed_changes(fit)),
        }
        screen.result(facts, *break_section(fit), *lines)
