"""`dsfa fit`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


def fit(
    context: Context,
    config: options.OptionalConfig = None,
    output: options.OutputFolder = None,
    data: options.Data = None,
    estimator: Annotated[
        str | None, Option(metavar="NAME", help="The estimator, over the config's.")
    ] = None,
    overrides: options.Overrides = None,
    warm_start: Annotated[
        Path | None, Option(metavar="RUN", help="Start from this run, and keep its factors' names.")
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Fit one estimator and write a run folder."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.summary import describe_run, run_facts
        from dsfa_cli.workflows import fit as workflow
        from dsfa_cli.workflows.config import load_config

        settings = load_config(config, screen.notes, data, overrides or (), output, estimator)
        run = workflow.fit(settings, screen.listener, warm_start)
        screen.result(run_facts(run), *describe_run(run))
