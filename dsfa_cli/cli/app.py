"""The `dsfa` command."""

from typing import Annotated

import typer

from dsfa_cli import __version__
from dsfa_cli.cli import (
    changes,
    compare,
    demo,
    diff,
    export,
    fetch,
    fit,
    forecast,
    index,
    nowcast,
    options,
    report,
    run,
    settings,
    simulate,
    transform,
)
from dsfa_cli.cli.process import run_as_process

app = typer.Typer(
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    settings.init,
    fetch.fetch,
    transform.transform,
    fit.fit,
    index.index,
    changes.changes,
    report.report,
    forecast.forecast,
    nowcast.nowcast,
    export.export,
    run.run,
    diff.diff,
    compare.compare,
    simulate.simulate,
    simulate.score,
    settings.estimators,
):
    app.command(short_help=command.__doc__)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dsfa {__version__}")
        raise typer.Exit


@app.callback()
def dsfa(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Factor analysis of large economic panels. Start with `dsfa demo`."""


def main() -> None:
    run_as_process(lambda: app(prog_name="dsfa"))
