"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

OptionalConfig = Annotated[
    Path | None, Argument(metavar="CONFIG", help="A YAML config.", show_default=False)
]
RequiredConfig = Annotated[
    Path, Argument(metavar="CONFIG", help="A YAML config.", show_default=False)
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.", show_default=False)]
Data = Annotated[
    str | None,
    Option("--data", metavar="SOURCE", help="fred-md, fred-qd or a file, over the config's."),
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Set a dotted config key to a YAML value. Repeatable."
    ),
]
OutputFolder = Annotated[
    Path | None,
    Option("--output", "-o", metavar="DIR", help="The folder to write, over the config's."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only problems.")]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", min=1, help="Fits at once; by default one a core.")
]
Dask = Annotated[str | None, Option(metavar="ADDRESS", help="Run the fits on this Dask scheduler.")]
DaskWait = Annotated[
    float, Option(min=0, metavar="SECONDS", help="Give up once it has had no workers for so long.")
]
