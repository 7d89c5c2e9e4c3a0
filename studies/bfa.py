"""The exchange rates of Lopes and Marques' slides: loadings, variances and the number of factors."""

import pandas as pd

from dsfa_cli.runs.run import Run
from studies.common import Study

COLUMNS = ["F1", "F2", "variance"]
# Posterior means under the informative prior, in each of the slides' orderings.
SLIDES = {
    "first": {
        "US": (1.00, 0.00, 0.05),
        "CAN": (0.96, 0.05, 0.13),
        "JAP": (0.46, 0.43, 0.62),
        "FRA": (0.39, 0.92, 0.04),
        "ITA": (0.42, 0.78, 0.25),
        "GER": (0.41, 0.78, 0.26),
    },
    "second": {
        "US": (0.98, 0.00, 0.06),
        "JAP": (0.45, 0.42, 0.62),
        "CAN": (0.95, 0.03, 0.12),
        "FRA": (0.39, 0.91, 0.04),
        "ITA": (0.41, 0.77, 0.25),
        "GER": (0.40, 0.77, 0.26),
    },
}
# Lopes and West for one and two factors; Gronau and others, by bridge sampling, for three.
LOG_MARGINAL_LIKELIHOODS = {1: -1014.5, 2: -903.7, 3: -905.3}


def posterior_means(run: Run) -> pd.DataFrame:
    return run.loadings_at(0).assign(variance=run.wide("variances", "variance").iloc[0])


def _shares(run: Run) -> pd.DataFrame:
    table = run.table("shares").pivot(index="series", columns="source", values=["share", "sd"])
    return table.loc[run.about.index].fillna(0)


def run(study: Study) -> None:
    data = ("--data", study.data("studies/lopeswest_fx_stddiff.csv"))
    fits = {}
    for ordering, rows in SLIDES.items():
        slides = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)
        leaders = f"model.leaders=[{', '.join(slides.index[:2])}]"
        fits[ordering] = study.fit(ordering, *data, "--set", leaders)
        ours = posterior_means(fits[ordering]).loc[slides.index]
        study.table(f"{ordering}-ordering", pd.concat({"ours": ours, "slides": slides}, axis=1))
        print(f"Largest difference: {(ours - slides).abs().max(axis=None):.3f}")
    vague = study.fit("noninformative", *data, "--set", "model.prior=noninformative")
    shares = {"informative": _shares(fits["first"]), "noninformative": _shares(vague)}
    study.table("variance-shares", pd.concat(shares))
    counts = study.fit("count", *data, "--set", "model.factors=auto").table("factor_count")
    counts = counts.set_index("factors")[["probability", "log_marginal_likelihood", "error"]]
    study.table("number-of-factors", counts.assign(published=pd.Series(LOG_MARGINAL_LIKELIHOODS)))
    study.dsfa("report", study.output / "count")
