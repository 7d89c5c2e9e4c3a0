"""`dsfa forecast`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from dsfa_cli.cli import options
from dsfa_cli.cli.terminal import table, terminal

# A series with no more dates than this has them all shown.
FEW = 4


def forecast(
    context: Context,
    run: options.RunFolder,
    horizon: Annotated[int, Option(min=1, max=120, help="Periods after the last date.")] = 12,
    series: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A series to print; all are written. Repeatable."),
    ] = None,
    given: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of future levels of some series, to condition on."),
    ] = None,
    score: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A later version of the panel, for a sampler's predictive likelihood.",
        ),
    ] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write RUN/forecasts.parquet: means and 90% intervals, transformed and in levels."""
    with terminal(context, as_json, quiet) as screen:
        from dsfa_cli.cli.summary import records
        from dsfa_cli.panel.dates import date_labels
        from dsfa_cli.runs.labels import headline_series, plain_names
        from dsfa_cli.runs.run import Run
        from dsfa_cli.workflows.forecast import write_forecasts

        stored = Run(run).require("fit")
        names = [stored.series_named(word) for word in series or headline_series(stored.about)]
        forecasts = write_forecasts(stored, horizon, screen.notes, given, score)
        if given and not series:
            names = list(dict.fromkeys([*forecasts["series"][forecasts["given"]], *names]))
        shown = forecasts[forecasts["series"].isin(names)]
        shown = shown.assign(date=date_labels(shown.set_index("date").index))
        free = stored.table("forecasts").set_index(["series", "horizon"])["quoted"]
        plain = dict(zip(stored.about.index, plain_names(stored.about), strict=True))
        rows = []
        for name in names:
            own = shown[shown["series"] == name]
            if len(own) > FEW:
                usual = own["horizon"].rank().isin((1, 3, 6, 12, len(own)))
                own = own[usual | own.get("given", False)]
            for i, f in enumerate(own.itertuples()):
                title = name if plain[name] == name else f"{plain[name]} ({name})"
                low, middle, high, alone = _numbers(
                    own, f.quoted_q05, f.quoted, f.quoted_q95, free[name, f.horizon]
                )
                interval = "given" if given and f.given else f"{low} to {high}"
                rows.append(
                    (
                        "" if i else f"{title}, {f.quoted_as}",
                        f.date,
                        middle,
                        interval,
                        *([alone] if given else []),
                    )
                )
        header = (
            "Series",
            "Date",
            "Forecast",
            "90% interval",
            *(["Free forecast"] if given else []),
        )
        output = run / f"{'conditional_' if given else ''}forecasts.parquet"
        facts = {
            "output": str(output.absolute()),
            "horizon": int(forecasts["horizon"].max()) if given else horizon,
            "forecasts": records(shown),
        }
        lines = [f"\nWrote {output} for {len(stored.about)} series."]
        if stored.has("index_forecasts") and not series:
            ahead = stored.table("index_forecasts")
            ahead = ahead.assign(date=date_labels(ahead.set_index("date").index))
            facts["index"] = records(ahead)
            told = "; ".join(
                f"{f.mean:z.2g} in {f.date} ({f.q05:z.2g} to {f.q95:z.2g})"
                for f in ahead.iloc[sorted({0, len(ahead) - 1})].itertuples()
            )
            lines.insert(0, f"\nThe index{', with nothing given' * bool(given)}: {told}.")
        if score:
            scores = stored.table("predictive_likelihood")
            scores = scores.assign(date=date_labels(scores.set_index("date").index))
            facts["predictive_likelihood"] = records(scores)
            told = ", ".join(
                f"{row.log_likelihood:.2f} for {row.date}" for row in scores.itertuples()
            )
            lines.insert(0, f"\nLog predictive likelihood: {told}.")
        if given:
            lines.insert(
                0,
                "\nThis is what usually goes with such paths, not the causal effect of bringing them about.",
            )
        screen.result(facts, table(header, rows, header[1:]), *lines)


def _numbers(series: Any, *values: float) -> list[str]:
    """To the digit that the series' typical interval makes worth reading."""
    width = (series["quoted_q95"] - series["quoted_q05"]).median()
    size = max(width, 1e-3 * series["quoted"].abs().max())
    digits = min(max(1 - math.floor(math.log10(size / 2)), 0), 8) if size > 0 else 2
    return ["unknown" if math.isnan(value) else f"{value:z,.{digits}f}" for value in values]
