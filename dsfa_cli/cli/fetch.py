"""`dsfa fetch`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


class Dataset(StrEnum):
    md = "md"
    qd = "qd"


def fetch(
    context: Context,
    dataset: Annotated[
        Dataset | None,
        Option(
            case_sensitive=False, help="Monthly or quarterly. By default md, or what --from holds."
        ),
    ] = None,
    vintage: Annotated[str, Option(help="latest, YYYY-MM or YYYY-MM..YYYY-MM.")] = "latest",
    source: Annotated[
        Path | None,
        Option("--from", metavar="PATH", help="Import a CSV, a folder or a zip archive instead."),
    ] = None,
    refresh: Annotated[
        bool, Option("--refresh", help="Download a named vintage even if it is cached.")
    ] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Put vintages of FRED-MD or FRED-QD into the cache, and print their paths."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.panel.fred import fetch as site
        from dsfa_cli.panel.fred.importing import import_path
        from dsfa_cli.panel.fred.vintages import expand_request

        name = dataset.value if dataset else None
        if source is None:
            copies = site.fetch(
                name or "md", vintage, screen.notes, screen.listener.downloading, refresh
            )
        else:
            wanted = None if vintage == "latest" else expand_request(vintage)
            copies = import_path(source, name, wanted, screen.notes)
        screen.result(
            {"vintages": [copy._asdict() for copy in copies]}, *(str(copy.path) for copy in copies)
        )
