"""Tables 2 and 3 of Moench, Ng and Potter, "Dynamic Hierarchical Factor Models", on their panel."""

import numpy as np
import pandas as pd

from dsfa_cli.estimators.hierarchical.tree import SOURCES
from dsfa_cli.runs.run import Run
from studies.common import Study

PANEL, BLOCKS = "studies/mnp_445_transformed.csv", "studies/mnp_445_blocks.csv"
# Posterior means and standard deviations, in the order of SOURCES.
TABLE_3 = {
    "CU": [(0.137, 0.027), (0.031, 0.006), (0.030, 0.005), (0.802, 0.035)],
    "IP": [(0.162, 0.028), (0.037, 0.006), (0.027, 0.005), (0.773, 0.035)],
    "DG": [(0.032, 0.010), (0.007, 0.002), (0.177, 0.039), (0.784, 0.046)],
    "ES": [(0.012, 0.007), (0.122, 0.025), (0.213, 0.035), (0.652, 0.049)],
    "HS": [(0.003, 0.002), (0.026, 0.011), (0.109, 0.030), (0.863, 0.037)],
    "WT": [(0.031, 0.011), (0.033, 0.010), (0.031, 0.010), (0.906, 0.029)],
    "RS": [(0.010, 0.005), (0.011, 0.005), (0.106, 0.029), (0.874, 0.034)],
    "Housing": [(0.010, 0.006), (0.074, 0.018), None, (0.916, 0.018)],
    "MfgSurveys": [(0.034, 0.015), (0.096, 0.026), None, (0.871, 0.035)],
}
# R squared, by principal component and factor. The paper prints those above 0.1.
TABLE_2 = {
    (1, "Employment"): 0.16,
    (2, "Employment"): 0.17,
    (2, "MfgSurveys"): 0.25,
    (1, "Production / IP"): 0.29,
    (1, "Production / DG (2)"): 0.25,
    (1, "Employment / ES (1)"): 0.22,
    (1, "Employment / ES (2)"): 0.14,
    (2, "Production / CU"): 0.17,
    (2, "Production / DG (2)"): 0.36,
    (2, "Employment / ES (2)"): 0.55,
    (2, "Consumption / RS"): 0.15,
}
PRINTED_R2 = 0.1


def variance_shares(fit: Run) -> pd.DataFrame:
    ours = fit.table("block_shares")
    ours = ours.set_index([ours["subblock"].fillna(ours["block"]).rename("node"), "source"])
    cells = {
        (node, source): (ours["share"][node, source], cell[0], ours["sd"][node, source], cell[1])
        for node, row in TABLE_3.items()
        for source, cell in zip(SOURCES, row, strict=True)
        if cell
    }
    index = pd.MultiIndex.from_tuples(cells, names=ours.index.names)
    table = pd.DataFrame(list(cells.values()), index, ["ours", "paper", "our sd", "paper's sd"])
    return table.assign(difference=table["ours"] - table["paper"])


def component_fits(fit: Run) -> pd.DataFrame:
    ours = fit.table("component_fit").merge(fit.table("nodes"), on="factor")
    ours = ours[ours["level"] != "common"].set_index(["component", "label"]).sort_index()
    table = ours[["r2", "r2_own"]].assign(paper=[TABLE_2.get(key, np.nan) for key in ours.index])
    return table[table["paper"].notna() | (table["r2"] > PRINTED_R2)]


def run(study: Study) -> None:
    fit = study.fit(
        "fit", "--data", study.data(PANEL), "--set", f"data.metadata={study.data(BLOCKS)}"
    )
    study.table("table-2", component_fits(fit))
    shares = variance_shares(fit)
    study.table("table-3", shares)
    distance = shares["difference"].abs()
    print(f"\nFrom Table 3: at most {distance.max():.3f}, and {distance.mean():.3f} on average.")
    study.dsfa("report", fit.path)
