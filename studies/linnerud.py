"""The canonical correlations of Linnerud's exercises and body measures."""

import pandas as pd

from studies.common import Study

REFERENCE = (0.795608, 0.200556, 0.072570)
# With this many private factors each side's covariance is free, and the latent form's first
# correlation is the classical one, once the prior is negligible.
SATURATED = (
    "form=latent",
    "factors=1",
    "private_factors=2",
    "target_factors=2",
    "noise_prior=0.000001",
)


def run(study: Study) -> None:
    data = ("--data", study.data("studies/linnerud.csv"))
    classical, latent = (
        study.fit(part, *data, *(f"--set=model.{setting}" for setting in settings))
        .table("canonical_correlations")
        .set_index("component")
        for part, settings in (("classical", ()), ("latent", SATURATED))
    )
    columns = {
        "ours": classical["correlation"],
        "reference": REFERENCE,
        "difference": (classical["correlation"] - REFERENCE).map("{:.1e}".format),
        "p_value": classical["p_value"],
        "latent, one shared": latent["correlation"],
    }
    study.table("correlations", pd.DataFrame(columns))
