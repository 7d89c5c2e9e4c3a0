"""`dsfa forecast`."""

from typing import Annotated

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import table, terminal


def forecast(
    context: Context,
    run: options.RunFolder,
    horizon: Annotated[int, Option(min=1, max=120, help="Periods after the last date.")] = 12,
    series: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A series to print; all are written. Repeatable."),
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write RUN/forecasts.parquet: means and 90% intervals, transformed and in levels."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.summary import records
        from dsfa_cli.panel.dates import date_labels
        from dsfa_cli.runs.labels import headline_series
        from dsfa_cli.runs.run import Run
        from dsfa_cli.workflows.forecast import write_forecasts

        stored = Run(run).require("fit")
        names = [stored.series_named(word) for word in series or headline_series(stored.about)]
        forecasts = write_forecasts(stored, horizon, screen.notes)
        shown = forecasts[forecasts["series"].isin(names)]
        shown = shown.assign(date=date_labels(shown.set_index("date").index))
        rows = (
            (
                f.series,
                f.date,
                f"{f.mean:.4g}",
                f"{f.q05:.4g} to {f.q95:.4g}",
                f"{f.level:.6g}",
                f"{f.level_q05:.6g} to {f.level_q95:.6g}",
            )
            for f in shown[shown["horizon"].isin((1, 3, 6, 12, horizon))].itertuples()
        )
        header = ("Series", "Date", "Transformed", "90% interval", "Level", "90% interval")
        output = run / "forecasts.parquet"
        facts = {"output": str(output.absolute()), "horizon": horizon, "forecasts": records(shown)}
        screen.result(
            facts,
            table(header, rows, header[1:]),
            f"\nWrote {output} for {len(stored.about)} series.",
        )
