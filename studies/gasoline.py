"""Test errors on the last ten of Kalivas' gasoline samples, after a fit to the first fifty."""

import numpy as np
import pandas as pd

from studies.common import Study

TRAINING_ROWS = 50
# For 1 to 5 components. Those of pls are in the manual of R's pls; pcr's are an independent run's.
REFERENCE = {
    "pls": (1.1696, 0.2445, 0.2341, 0.3287, 0.2780),
    "pcr": (1.3226, 1.2568, 0.4634, 0.2241, 0.2283),
}
AUTOMATIC = {
    "pls": (),
    "pcr": (),
    "factor-regression": (),
    "pcr, latent": ("--set=model.form=latent",),
}


def run(study: Study) -> None:
    frame = pd.read_csv(study.data("studies/gasoline_nir.csv"))
    actual = frame["octane"].to_numpy()[TRAINING_ROWS:].copy()
    frame.loc[TRAINING_ROWS:, "octane"] = np.nan
    study.output.mkdir(parents=True, exist_ok=True)
    frame.to_csv(data := study.output / "withheld.csv", index=False)

    def test(label: str, factors: int | str, *flags: str) -> dict[str, float]:
        fit = study.fit(
            f"{label.replace(', ', '-')}-{factors}",
            *("--data", data, "--estimator", label.partition(",")[0]),
            *(f"--set=model.factors={factors}", *flags),
        )
        table = fit.table("predictions")
        return {
            "components": fit.manifest["details"]["components"],
            "test RMSE": np.sqrt(np.mean((table["mean"] - actual) ** 2)),
            "mean sd": table["sd"].mean(),
            "inside 90% band": np.mean((table["q05"] <= actual) & (actual <= table["q95"])),
        }

    errors = {
        (name, count): {"ours": test(name, count)["test RMSE"], "reference": reference}
        for name, references in REFERENCE.items()
        for count, reference in enumerate(references, 1)
    }
    table = pd.DataFrame(errors).T
    table["difference"] = (table["ours"] - table["reference"]).map("{:.1e}".format)
    study.table("errors", table)
    chosen = {label: test(label, "auto", *flags) for label, flags in AUTOMATIC.items()}
    study.table("automatic", pd.DataFrame(chosen).T)
