"""`dsfa run`."""

from typing import Annotated

from typer import Context, Option

from dsfa_cli import __version__
from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


def run(
    context: Context,
    config: options.RequiredConfig,
    output: options.OutputFolder = None,
    data: options.Data = None,
    overrides: options.Overrides = None,
    force: Annotated[
        bool, Option("--force", help="Fit even if the data and config are unchanged.")
    ] = False,
    cold: Annotated[
        bool, Option("--cold", help="Fit afresh; only the factors' names carry over.")
    ] = False,
    max_age: Annotated[
        float | None,
        Option(
            min=0,
            metavar="DAYS",
            help="Exit with status 4 if there is no new run and the latest is older.",
        ),
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Fetch, fit and report, then point OUTPUT/latest at the run. Made for cron."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.differences import describe_changes
        from dsfa_cli.cli.summary import describe_run, run_facts
        from dsfa_cli.runs.indexes import index_of
        from dsfa_cli.runs.overview import index_sentence
        from dsfa_cli.workflows.config import load_config
        from dsfa_cli.workflows.data import shown
        from dsfa_cli.workflows.refit import refit

        settings = load_config(config, screen.notes, data, overrides or (), output)
        done = refit(settings, screen.listener, force, cold, max_age)
        facts = run_facts(done.run) | {"fitted": done.fitted, "changes": done.changes}
        if not done.fitted:
            did = "Made the forecasts and report again" if done.redrawn else "Nothing to do"
            made = done.run.manifest["package_version"]
            older = f" It was fitted by dsfa {made}; --cold fits it again." * (made != __version__)
            screen.result(facts, f"{did}: {shown(done.run.path)} is up to date.{older}")
            return
        screen.result(
            facts,
            *describe_run(done.run),
            *(f"\n{own}" for own in [index_sentence(done.run, index_of(done.run))] if own),
            *(["", *describe_changes(done.changes)] if done.changes else []),
        )
