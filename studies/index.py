"""The index beside published ones and the NBER's recessions, and its revisions in real time."""

import warnings

import pandas as pd
import yaml

import dsfa_cli
from dsfa_cli.report.recessions import CYCLES
from studies.common import Study

# The June vintages of these years are fitted.
YEARS = range(2000, 2020)


def _index(study: Study, **changes) -> pd.DataFrame:
    config = yaml.safe_load(study.config.read_text("utf-8"))
    config["data"] |= changes
    return dsfa_cli.fit(config=config).index().set_index("date")


def _published(study: Study, name: str) -> pd.Series:
    return pd.read_csv(study.data(f"indexes/{name}.csv"), index_col=0, parse_dates=True).iloc[:, 0]


def _recession_rank(index: pd.Series) -> float:
    """The chance that a month of recession has a lower value than another month."""
    months = index.index.to_period("M")
    inside = sum((months > peak) & (months <= trough) for peak, trough in CYCLES) > 0
    return float((index[inside].to_numpy()[:, None] < index[~inside].to_numpy()).mean())


def run(study: Study) -> None:
    warnings.simplefilter("ignore", dsfa_cli.DsfaWarning)
    study.import_vintages("md")
    ours = _index(study)["value"].rolling(3).mean()
    ads = _published(study, "ads-monthly").rolling(3).mean()[:"2019"].dropna()
    file = str(study.data("indexes/weekly-claims-and-fuel.csv"))
    weekly = _index(study, source=file, vintage="latest", start=None, tcodes={"default": 9})
    conditions = _published(study, "weekly-conditions")
    found = {
        "correlation with ADS": ours.corr(ads),
        "AUC": _recession_rank(ours[ads.index]),
        "AUC of ADS": _recession_rank(ads),
        "weekly correlation": weekly["value"].corr(conditions),
        "weekly correlation to 2019": weekly["value"][:"2019"].corr(conditions),
    }
    study.table("published", pd.Series(found, name="value").to_frame())

    paths = {year: _index(study, vintage=f"{year}-06") for year in YEARS}
    last = pd.DataFrame(
        own.iloc[-1].to_dict() | {"later": paths[year + 1]["value"][own.index[-1]]}
        for year, own in paths.items()
        if year + 1 in paths
    )
    change = (last["later"] - last["value"]).abs()
    revised = {
        "median": change.median(),
        "largest": change.max(),
        "inside the band": (change <= 1.645 * last["sd"]).mean(),
    }
    study.table("revised a year later", pd.Series(revised, name="value").to_frame())
