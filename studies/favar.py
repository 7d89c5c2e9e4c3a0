"""The coverage of the bands, Beyeler and Kaufmann's common shares, and output after a rise in the
rate on Bernanke, Boivin and Eliasz's panel."""

import json
from itertools import product

import pandas as pd

from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.registry import estimate
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.simulation.favar import RATE, Favar
from dsfa_cli.simulation.registry import simulate
from studies.common import Study

VINTAGE, REPLICATIONS = "2018-05", 10
SHARES = {
    "mean": 0.52,
    "GDPC1": 0.99,
    "INDPRO": 0.95,
    "PAYEMS": 0.93,
    "UNRATE": 0.87,
    "CPIAUCSL": 0.96,
    "HOUST": 0.78,
    "S&P 500": 0.27,
}
# Each code with one difference fewer. The series with code 7 turns negative, so it has no log.
ONE_DIFFERENCE = {3: 2, 6: 5, 7: 2}
DESIGNS = {"orthogonal": {}, "recursive": {"slow": 0.5, "feedback": 0.4}}
# The paper's, which is the default, and none.
CROSS_SHRINKAGES = (0.025, 1.0)
SHORT_CHAIN = {"chains": 1, "burn": 150, "draws": 200, "thin": 1}


def coverage(study: Study) -> None:
    """Responses that are exactly zero would be covered too easily, and are left out."""
    rows = {}
    for (name, design), shrinkage in product(DESIGNS.items(), CROSS_SHRINKAGES):
        settings = Settings(
            estimator="favar", observed=RATE, factors=2, cross_shrinkage=shrinkage, **SHORT_CHAIN
        )
        tables = []
        for seed in range(REPLICATIONS):
            panel, truth = simulate(Favar(scenario="favar", horizon=8, **design), seed)
            fit = estimate(panel.centred(True), settings, Context(seed, 1))
            tables.append(fit.table("responses").merge(truth.table("responses")))
        both = pd.concat(tables).query("value != 0")
        rows[f"{name}, cross_shrinkage {shrinkage:g}"] = {
            "68% band": both["value"].between(both["q16"], both["q84"]).mean(),
            "90% band": both["value"].between(both["q05"], both["q95"]).mean(),
        }
    study.table("coverage", pd.DataFrame(rows).T)


def common_shares(study: Study) -> None:
    data = study.fred("qd", VINTAGE)
    brief = ("model.burn=0", "model.draws=4", "model.chains=1", "model.horizon=1")
    codes = study.fit("codes", *data, *(f"--set={setting}" for setting in brief)).about["tcode"]
    changed = {name: ONE_DIFFERENCE[code] for name, code in codes.items() if code in ONE_DIFFERENCE}
    run = study.fit("fred-qd", *data, "--set", f"data.tcodes={json.dumps(changed)}")
    ours = run.table("shares").query("source == 'common'").set_index("series")["share"]
    ours["mean"] = run.manifest["details"]["measures"]["mean_share"]
    study.table("shares", pd.DataFrame({"ours": ours.reindex(list(SHARES)), "paper": SHARES}))


def monetary_shock(study: Study) -> None:
    metadata = study.data("studies/bbe2005_series.csv")
    about = pd.read_csv(metadata)
    differenced = about["series"][about["tcode_inferred"].isin((2, 5))].tolist()
    model = {"observed": "FYFF", "factors": 5, "lags": 7, "horizon": 48, "cumulate": differenced}
    model |= {"burn": 300, "draws": 250, "thin": 1}
    flags = [f"--set=model.{key}={json.dumps(value)}" for key, value in model.items()]
    flags += [
        "--set=threads=1",
        "--set=data.start=null",
        "--set=data.end=null",
        f"--set=data.metadata={metadata}",
    ]
    run = study.fit("bbe", "--data", study.data("studies/bbe2005_transformed.csv"), *flags)
    output = run.table("responses").query("series == 'IP'").set_index("horizon")
    percent = 100 * output.loc[[0, 3, 6, 12, 24, 48], ["q05", "median", "q95"]]
    study.table("output", percent.assign(paper=["none"] + ["falls"] * (len(percent) - 1)))


def run(study: Study) -> None:
    coverage(study)
    common_shares(study)
    monetary_shock(study)
