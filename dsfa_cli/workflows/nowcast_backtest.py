"""`dsfa compare` with `kind: nowcast`."""

from functools import partial

import numpy as np
import pandas as pd

from dsfa_cli.errors import EstimationError, InputError
from dsfa_cli.estimators.shared.regression import series_position
from dsfa_cli.evaluation.backtest import Record, model_record
from dsfa_cli.evaluation.forecast_scores import BENCHMARK
from dsfa_cli.evaluation.nowcasts import (
    MOMENTS,
    Nowcasts,
    autoregression,
    before_publication,
    nowcast_scores,
)
from dsfa_cli.evaluation.origins import Origin
from dsfa_cli.evaluation.survey import SURVEY, read_survey
from dsfa_cli.forecasting.choice import check_forecasts
from dsfa_cli.forecasting.quoting import annualized
from dsfa_cli.panel.catalogue import match_series
from dsfa_cli.panel.frequency import periods
from dsfa_cli.panel.timeline import following_dates
from dsfa_cli.workflows.backtest import LEAST_HISTORY, load_releases, scored_dates
from dsfa_cli.workflows.comparison import Comparison, Findings, check_models
from dsfa_cli.workflows.data import Data, describe_input
from dsfa_cli.workflows.fit import recipe
from dsfa_cli.workflows.jobs import Job, RunJobs
from dsfa_cli.workflows.listener import Listener


def nowcast_backtest(
    config: Comparison, asked: Nowcasts, run: RunJobs, listener: Listener
) -> Findings:
    for label, model in config.models.items():
        check_forecasts(model)
        if label in (BENCHMARK, SURVEY):
            raise InputError(
                f"models.{label} has the label of a rival.", "Give the model another label."
            )
    settings = asked.as_backtest()
    releases = load_releases(config, settings, listener)
    last = releases[-1].prepared
    bytes_each = check_models(config, last.panel.values.shape)
    about = last.panel.about.reindex(columns=["aggregation", "tcode"])
    targets = [
        last.panel.series[series_position(last.panel, word, "evaluation.targets")]
        for word in asked.targets
    ]
    for name in targets:
        if pd.isna(about["aggregation"][name]):
            raise InputError(
                f"evaluation.targets: {name} is no quarterly series of a monthly panel.",
                "Use kind: forecast.",
            )
    settings = settings.model_copy(update={"targets": list(dict.fromkeys(targets))})
    scored = scored_dates(last.panel.dates, settings, listener.notes)
    if asked.vintages:
        origins = [
            Origin(d.prepared, len(d.prepared.panel.dates), d.origin.vintage) for d in releases
        ]
    else:
        first, final = last.panel.dates.get_indexer(scored[[0, -1]])
        origins = [
            before_publication(last, rows) for rows in range(max(first, LEAST_HISTORY), final + 2)
        ]
    shared = [
        [data.origin.sha256 for data in releases],
        recipe(config, ("models", "evaluation")),
        asked.model_dump(),
    ]
    jobs = [
        Job(
            [model.model_dump(mode="json"), shared],
            partial(
                model_record,
                model,
                origins,
                settings,
                model.treatment(config.data, last),
                config.seed,
            ),
        )
        for model in config.models.values()
    ]
    results = dict(zip(config.models, run(jobs, bytes_each), strict=True))
    listener.notes.extend(
        f"{label} failed: {r['error']}" for label, r in results.items() if "error" in r
    )
    records = {label: Record(*r["value"]) for label, r in results.items() if "value" in r}
    if not records:
        raise EstimationError(
            "Nothing is left to compare.", "The warnings say why the fits failed."
        )
    rows = [
        row
        for n, origin in enumerate(origins)
        for name in settings.targets
        for row in autoregression(origin, name, n)
    ]
    records[BENCHMARK] = Record(rows, 0.0, len(origins))  # type: ignore[arg-type]
    table = _table(
        records,
        origins,
        releases if asked.score_against == "first" else releases[-1:],
        about["tcode"],
    )
    table = table[table["date"].isin(scored)]
    if asked.survey:
        table = _with_survey(
            table, read_survey(asked.survey, settings.targets, listener.notes), about["tcode"]
        )
    if (scores := nowcast_scores(table)).empty:
        raise InputError(
            "No nowcast has an outcome to be scored on.", "Widen the dates or vintages."
        )
    facts = pd.DataFrame(
        [(label, r.seconds, r.refits, 0, r.unconverged) for label, r in records.items()]
        + [(SURVEY, 0.0, 1, 0, 0)],
        columns=["model", "seconds", "replications", "failed", "unconverged"],
    )
    source = describe_input(releases[-1].origin, last.panel) | {
        "vintages": [data.origin.vintage for data in releases]
    }
    return Findings(
        facts.merge(scores, on="model")[[*scores, *facts.columns[1:]]],
        {"nowcast_backtest": table},
        source,
    )


def _table(
    records: dict[str, Record], origins: list[Origin], releases: list[Data], codes: pd.Series
) -> pd.DataFrame:
    """Growth under code 5 is in percent at an annual rate, as it is published."""
    columns = ["model", "origin", "series", "horizon", "mean", "sd", "degrees_of_freedom"]
    table = pd.DataFrame(
        [(label, *row) for label, record in records.items() for row in record.forecasts],
        columns=columns,
    )
    table = table[table["horizon"].isin(MOMENTS)].astype({"degrees_of_freedom": float})
    dates = releases[-1].prepared.panel.dates
    calendar = dates.append(following_dates(dates, max(MOMENTS)))
    start = calendar.get_indexer([origin.date for origin in origins])[table["origin"]]
    table = table.assign(
        vintage=pd.array([origins[n].vintage for n in table["origin"]], "string"),
        origin=calendar[start],
        date=calendar[start + table["horizon"]],
        moment=table["horizon"].map(MOMENTS),
        actual=np.nan,
    )
    # A quarter that is out has no spread. After a month with no vintage, the data stand still.
    table = table[(table["date"].dt.month % 3 == 0) & (table["sd"] > 1e-6 * table["mean"].abs())]
    table = table.drop_duplicates(["model", "series", "date", "horizon"], ignore_index=True)
    for panel in (data.prepared.panel for data in releases):
        for target, name in match_series(list(table["series"].unique()), panel.series).items():
            rows = (table["series"] == target) & table["actual"].isna()
            own = pd.Series(panel.values[:, panel.series.index(name)], panel.dates)
            table.loc[rows, "actual"] = own.reindex(table["date"][rows]).to_numpy()
    grows = (table["series"].map(codes) == 5).to_numpy()
    table.loc[grows, "sd"] *= 400 * np.exp(4 * table["mean"][grows])
    table.loc[grows, ["mean", "actual"]] = annualized(table.loc[grows, ["mean", "actual"]])
    return table


def _with_survey(table: pd.DataFrame, survey: pd.DataFrame, codes: pd.Series) -> pd.DataFrame:
    survey = survey[
        (survey["ahead"] == 0) & (survey["series"].map(codes) == np.where(survey["grows"], 5, 1))
    ]
    own = table[(table["model"] == BENCHMARK) & (table["horizon"] == 2)]
    own = own.assign(quarter=periods(pd.Index(own["date"]), "quarterly")).merge(
        survey, on=["series", "quarter"]
    )
    return pd.concat(
        [table, own.assign(model=SURVEY, mean=own["forecast"], sd=np.nan)[table.columns]],
        ignore_index=True,
    )
