"""`dsfa compare`."""

from typer import Context

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import table, terminal


def compare(
    context: Context,
    config: options.RequiredConfig,
    output: options.OutputFolder = None,
    data: options.Data = None,
    overrides: options.Overrides = None,
    jobs: options.Jobs = None,
    dask: options.Dask = None,
    dask_wait: options.DaskWait = 60,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Score several models on the same work, and write the table as Parquet, CSV, Markdown and LaTeX."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.summary import records
        from dsfa_cli.runs.score_tables import score_tables
        from dsfa_cli.workflows import compare as workflow
        from dsfa_cli.workflows.comparison import load_comparison
        from dsfa_cli.workflows.data import shown
        from dsfa_cli.workflows.jobs import Pool

        settings = load_comparison(config, screen.notes, data, overrides or (), output)
        run = workflow.compare(settings, Pool(jobs, dask, dask_wait), screen.listener)
        scores = run.table("rmse")
        parts = [
            part
            for text in score_tables(scores)
            for part in (text.title, table(text.header, text.rows, text.header[1:]), "")
        ]
        screen.result(
            {"output": str(run.path.absolute()), "scores": records(scores)},
            *parts,
            f"Wrote {shown(run.path)}",
        )
