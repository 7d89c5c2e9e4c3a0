"""`dsfa init` and `dsfa estimators`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import table, terminal


def init(
    context: Context,
    file: Annotated[
        Path, Argument(metavar="FILE", help="The config to write; - prints it.")
    ] = Path("dsfa.yaml"),
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="The same as FILE.")
    ] = None,
    data: options.Data = None,
    estimator: Annotated[
        str, Option(metavar="NAME", help="The estimator whose settings it lists.")
    ] = "dsfa",
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a commented starter config."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.workflows.reference import starter_config, write_starter

        file = output or file
        if str(file) == "-":
            text = starter_config(estimator, data, Path())
            screen.result({"config": text}, text.rstrip())
            return
        write_starter(file, estimator, data, force)
        screen.result(
            {"output": str(file.absolute())}, f"Wrote {file}. Edit it, then run: dsfa fit {file}"
        )


def estimators(
    context: Context,
    name: Annotated[str | None, Argument(metavar="NAME", help="Show this one's settings.")] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """List the estimators, or the settings of one."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.estimators.registry import ESTIMATORS
        from dsfa_cli.workflows.reference import describe_estimator, yaml_value

        if name is None:
            known = [describe_estimator(each) for each in ESTIMATORS]
            listed = table(("Estimator", "Model"), ((e["name"], e["summary"]) for e in known))
            screen.result(
                {"estimators": known}, listed, "\n`dsfa estimators NAME` shows the settings of one."
            )
            return
        facts = describe_estimator(name)
        rows = (
            (s["key"], "required" if s["required"] else yaml_value(s["default"]), s["description"])
            for s in facts["settings"]
        )
        screen.result(
            facts, f"{name}: {facts['summary']}\n", table(("Setting", "Default", "Meaning"), rows)
        )
