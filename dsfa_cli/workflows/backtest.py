"""`dsfa compare` with `kind: forecast`: the origins, the jobs and the outcomes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dsfa_cli.errors import EstimationError, InputError, counted
from dsfa_cli.estimators.shared.regression import series_position
from dsfa_cli.evaluation.backtest import Forecast, Record, model_record
from dsfa_cli.evaluation.base import ALL
from dsfa_cli.evaluation.baselines import baseline_record
from dsfa_cli.evaluation.forecast_scores import BENCHMARK, backtest_scores
from dsfa_cli.evaluation.origins import Backtest, Origin, outcomes
from dsfa_cli.evaluation.survey import SURVEY, read_survey, survey_scores, survey_table
from dsfa_cli.forecasting.choice import check_forecasts
from dsfa_cli.panel.catalogue import match_series
from dsfa_cli.panel.dates import date_labels, period_bounds
from dsfa_cli.panel.fred.fetch import fetch
from dsfa_cli.panel.frequency import slow_series
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.selection import choose_rows
from dsfa_cli.panel.settings import FRED_SOURCES, DataSettings
from dsfa_cli.panel.timeline import following_dates, months_per_period
from dsfa_cli.workflows.comparison import Comparison, Findings, check_models
from dsfa_cli.workflows.data import Data, describe_input, load_data
from dsfa_cli.workflows.fit import recipe
from dsfa_cli.workflows.jobs import Job, RunJobs
from dsfa_cli.workflows.listener import Listener

# The first origin must have this many dates behind it.
LEAST_HISTORY = 24


def backtest(config: Comparison, settings: Backtest, run: RunJobs, listener: Listener) -> Findings:
    for model in config.models.values():
        check_forecasts(model)
    releases = load_releases(config, settings, listener)
    last = releases[-1].prepared
    panel = last.panel
    bytes_each = check_models(config, panel.values.shape)
    targets = [
        panel.series[series_position(panel, word, "evaluation.targets")]
        for word in settings.targets
    ]
    chosen = panel.about.loc[targets]
    for name, facts in chosen[slow_series(chosen, panel.dates)].iterrows():
        if facts["tcode"] != 1:
            raise InputError(
                f"evaluation.targets: {name} is {facts['frequency']}, and the backtest counts the panel's own periods.",
                "Use kind: nowcast.",
            )
    settings = settings.model_copy(
        update={"targets": list(dict.fromkeys(targets)), "horizons": sorted(set(settings.horizons))}
    )
    scored = scored_dates(panel.dates, settings, listener.notes)
    survey = _survey(config, settings, panel.dates, listener.notes)
    origins = _origins(releases, settings, scored)
    shared = [
        [data.origin.sha256 for data in releases],
        recipe(config, ("models", "evaluation")),
        settings.model_dump(),
    ]
    jobs = {
        label: Job(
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
        for label, model in config.models.items()
    }
    for name in (BENCHMARK, *dict.fromkeys(settings.baselines)):
        if name in config.models:
            raise InputError(
                f"models.{name} has the label of a baseline.", "Give the model another label."
            )
        jobs[name] = Job(
            [name, shared],
            partial(baseline_record, name, origins, settings, config.data.standardize),
        )
    results = dict(zip(jobs, run(list(jobs.values()), bytes_each), strict=True))
    listener.notes.extend(
        f"{label} failed: {r['error']}" for label, r in results.items() if "error" in r
    )
    records = {label: Record(*r["value"]) for label, r in results.items() if "value" in r}
    if BENCHMARK not in records or not records.keys() & config.models.keys():
        raise EstimationError(
            "Nothing is left to compare.", "The warnings say why the fits failed."
        )
    forecasts = _with_outcomes(records, origins, releases, settings)
    scores = _scores(forecasts[forecasts["date"].isin(scored)], records, list(jobs), listener.notes)
    source = describe_input(releases[-1].origin, panel) | {
        "vintages": [data.origin.vintage for data in releases]
    }
    tables = {"backtest": forecasts.assign(scored=forecasts["date"].isin(scored))}
    if survey is not None:
        known = releases if settings.score_against == "first" else releases[-1:]
        answers = {
            label: record.quarters for label, record in records.items() if label in config.models
        }
        table = survey_table(
            survey, answers, [Origin(d.prepared, len(d.prepared.panel.dates)) for d in known]
        )
        tables[SURVEY] = table = table[table["date"].dt.to_period("M").isin(scored.to_period("M"))]
        facts = scores.drop_duplicates("model")[
            ["model", "seconds", "replications", "failed", "unconverged"]
        ]
        own = (
            survey_scores(table)
            .merge(facts, "left", "model")
            .fillna(dict.fromkeys(facts.columns[1:], 0))
        )
        scores = pd.concat([scores, own.astype(scores.dtypes.to_dict())], ignore_index=True)
    return Findings(scores, tables, source)


def _survey(
    config: Comparison, settings: Backtest, dates: pd.Index, notes: list[str]
) -> pd.DataFrame | None:
    if settings.survey is None:
        return None
    if months_per_period(dates) != 1:
        raise InputError("evaluation.survey needs a monthly panel.", "Remove it.")
    if SURVEY in config.models:
        raise InputError(
            f"models.{SURVEY} has the survey's label.", "Give the model another label."
        )
    return read_survey(settings.survey, settings.targets, notes)


def load_releases(config: Comparison, settings: Backtest, listener: Listener) -> list[Data]:
    """The one panel, or each vintage's, with their outliers left in."""
    if settings.vintages is None:
        return [_whole_periods(load_data(config, listener, _first_codes(config, settings)))]
    if config.data.source not in FRED_SOURCES:
        raise InputError(
            "evaluation.vintages needs data.source to be fred-md or fred-qd.",
            "Import your own files with `dsfa fetch --from FOLDER`.",
        )
    copies = fetch(
        FRED_SOURCES[config.data.source], settings.vintages, listener.notes, listener.downloading
    )
    sections = (_as_of(config.data, copy.vintage) for copy in copies)
    releases: list[Data] = []
    for data in sections:
        codes = releases[-1].prepared.auto_codes if releases else None
        releases.append(load_data(config.model_copy(update={"data": data}), listener, codes))
    return releases


def _as_of(data: DataSettings, vintage: str) -> DataSettings:
    """An added file that has no vintages is cut where the vintage ends."""
    last, update = pd.Period(vintage, "M") - 1, {"vintage": vintage}
    undated = any(own.source not in FRED_SOURCES and own.layout != "vintages" for own in data.add)
    bounds = period_bounds(data.end or "2999")
    if undated and bounds and bounds[1] > last.end_time:
        update["end"] = str(last)
    return data.model_copy(update=update)


def _whole_periods(data: Data) -> Data:
    """A period that has only begun is neither an origin nor an outcome."""
    panel, levels = data.prepared.panel, data.prepared.levels
    if "last_known" not in panel.about:
        return data
    frame, levels = panel.frame().copy(), levels.copy()
    for name in panel.about.index[panel.about["last_known"].notna()]:
        date = frame[name].last_valid_index()
        frame.loc[date, name] = levels.loc[date, name] = np.nan
    panel = Panel.of(frame, panel.about.drop(columns="last_known"))
    return data._replace(prepared=replace(data.prepared, panel=panel, levels=levels))


def _first_codes(config: Comparison, settings: Backtest) -> Mapping[str, int] | None:
    """What `tcodes: auto` would have chosen at the first origin."""
    if not any("auto" in own.codes.values() for own in config.data.sources()):
        return None
    dates = load_data(config, Listener()).prepared.panel.dates
    first = dates.get_loc(scored_dates(dates, settings, [])[0]) - max(settings.horizons)
    data = config.data.model_copy(
        update={"end": date_labels(dates)[max(first, min(LEAST_HISTORY, len(dates)) - 1)]}
    )
    return load_data(config.model_copy(update={"data": data}), Listener()).prepared.auto_codes


def scored_dates(dates: pd.Index, settings: Backtest, notes: list[str]) -> pd.Index:
    window = DataSettings(start=settings.start, end=settings.end)
    chosen = dates[choose_rows(dates, window, "The backtest", notes, section="evaluation")]
    return chosen if settings.start or settings.vintages else chosen[len(chosen) // 2 :]


def _origins(releases: list[Data], settings: Backtest, scored: pd.Index) -> list[Origin]:
    last = releases[-1].prepared
    if settings.vintages is not None:
        origins = [
            Origin(data.prepared, len(data.prepared.panel.dates), data.origin.vintage)
            for data in releases
        ]
    else:
        first, final = last.panel.dates.get_indexer(scored[[0, -1]])
        origins = [
            Origin(last, rows)
            for rows in range(first - settings.horizons[-1] + 1, final - settings.horizons[0] + 2)
        ]
    if origins[0].rows < LEAST_HISTORY:
        raise InputError(
            f"The first forecast would have {max(origins[0].rows, 0)} dates behind it, and needs {LEAST_HISTORY}.",
            "Set a later evaluation.start, or shorter evaluation.horizons.",
        )
    return origins


def _with_outcomes(
    records: dict[str, Record], origins: list[Origin], releases: list[Data], settings: Backtest
) -> pd.DataFrame:
    table = pd.DataFrame(
        [(label, *Forecast(*row)) for label, record in records.items() for row in record.forecasts],
        columns=["model", "origin_number", "series", "horizon", "mean", "sd", "freedom"],
    )
    freedom = table.pop("freedom").astype(float)
    known = releases[-1].prepared.panel.dates
    calendar = known.append(following_dates(known, settings.horizons[-1]))
    start = calendar.get_indexer([origin.date for origin in origins])[table["origin_number"]]
    table.insert(2, "origin", calendar[start])
    table.insert(3, "date", calendar[start + table["horizon"]])
    table["actual"] = np.nan
    for data in releases if settings.score_against == "first" else releases[-1:]:
        whole = Origin(data.prepared, len(data.prepared.panel.dates))
        for target, name in match_series(settings.targets, data.prepared.panel.series).items():
            for horizon in settings.horizons:
                rows = (
                    (table["series"] == target)
                    & (table["horizon"] == horizon)
                    & table["actual"].isna()
                )
                found = pd.Series(
                    outcomes(whole, name, horizon, settings), data.prepared.panel.dates
                )
                table.loc[rows, "actual"] = found.reindex(table["origin"][rows]).to_numpy()
    return table.assign(
        vintage=pd.Series([origins[n].vintage for n in table["origin_number"]], dtype="string"),
        degrees_of_freedom=freedom,
    )


def _scores(
    forecasts: pd.DataFrame, records: dict[str, Record], labels: list[str], notes: list[str]
) -> pd.DataFrame:
    scores = backtest_scores(forecasts.sort_values(["horizon", "origin_number"], kind="stable"))
    if scores.empty:
        raise InputError(
            "No forecast has an outcome to be scored on.",
            "Widen the dates or vintages, or shorten the horizons.",
        )
    made = len(forecasts.drop_duplicates(["origin_number", "series", "horizon"]))
    if unscored := made - int(scores["forecasts"][scores["segment"] == ALL].iloc[0]):
        notes.append(
            f"{counted(unscored, 'forecast')} of {made:,} lack an outcome or a model, and went unscored."
        )
    parts = []
    for label in labels:
        if (record := records.get(label)) is None:
            blank = scores[scores["model"] == BENCHMARK].assign(
                model=label, value=np.nan, se=np.nan
            )
            parts.append(blank.assign(seconds=0.0, replications=1, failed=1, unconverged=0))
            continue
        if record.unconverged:
            notes.append(
                f"{label} did not converge in {record.unconverged} of {record.refits} refits."
            )
        facts = {
            "seconds": record.seconds,
            "replications": record.refits,
            "failed": 0,
            "unconverged": record.unconverged,
        }
        parts.append(scores[scores["model"] == label].assign(**facts))
    return pd.concat(parts, ignore_index=True)
