"""`dsfa simulate` and `dsfa score`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import table, terminal


def simulate(
    context: Context,
    scenario: Annotated[
        str, Argument(metavar="SCENARIO|CONFIG", help="A scenario such as breaks, or a config.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    seed: Annotated[int | None, Option(min=0, help="Over the config's seed.")] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write panel.csv, and the truth behind it as run-folder tables."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.workflows.simulate import PANEL_FILE, load_simulation, simulate_to

        settings = [*(overrides or ()), *([] if seed is None else [f"seed={seed}"])]
        run = simulate_to(load_simulation(scenario, settings, screen.notes), output)
        facts = {"series": len(run.about), "dates": len(run.dates), "factors": len(run.summary)}
        screen.result(
            {
                "output": str(output.absolute()),
                "panel": str(output.absolute() / PANEL_FILE),
                **facts,
            },
            f"Wrote {output / PANEL_FILE} and its truth: "
            + ", ".join(f"{n} {what}" for what, n in facts.items())
            + ".",
        )


def score(
    context: Context,
    run: options.RunFolder,
    truth: Annotated[
        Path, Argument(metavar="SIMULATION", help="The folder that `simulate` wrote.")
    ],
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Score a fit's loadings and changes against the truth of a simulation."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.runs.run import Run
        from dsfa_cli.runs.scoring import all_scores

        scores = all_scores(Run(run).require("fit"), Run(truth).require("simulation"))
        rows = ((name, f"{value:.4f}") for name, value in scores.items())
        screen.result(scores, table(("Metric", "Value"), rows, ("Value",)))
