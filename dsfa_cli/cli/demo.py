"""`dsfa demo`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import terminal


def demo(
    context: Context,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")
    ] = Path("runs/demo"),
    seed: Annotated[int, Option(min=0, help="Another seed draws another panel.")] = 0,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Simulate a panel with breaks, fit it, and draw the truth beside the estimate. Offline."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.summary import describe_run, run_facts
        from dsfa_cli.runs.run import Run
        from dsfa_cli.runs.scoring import align_with_truth
        from dsfa_cli.runs.staging import REPORT_FILE
        from dsfa_cli.workflows import demo as workflow
        from dsfa_cli.workflows.report import TRUTH_FOLDER

        run = workflow.demo(output, seed, screen.listener)
        scores = align_with_truth(run, Run(output / TRUTH_FOLDER)).scores().summary()
        screen.result(
            run_facts(run) | {"scores": scores, "report": str(output.absolute() / REPORT_FILE)},
            *describe_run(run),
            f"Against the truth: loading RMSE {scores['loading_rmse']:.3f}, and the right number of "
            f"active factors on {scores['factor_count_right']:.1%} of dates.",
            f"Open {output / REPORT_FILE} to see the two side by side.",
        )
