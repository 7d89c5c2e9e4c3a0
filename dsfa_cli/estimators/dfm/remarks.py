"""What `dfm` warns of."""

import numpy as np

from dsfa_cli.errors import listing
from dsfa_cli.estimators.dfm.steps import NOISE_FLOOR, Estimate
from dsfa_cli.estimators.shared.remarks import Text, unconverged
from dsfa_cli.numerics.em import Outcome
from dsfa_cli.panel.panel import Panel


def warnings(outcome: Outcome[Estimate], panel: Panel, none_found: bool) -> list[Text]:
    found: list[Text] = []
    if none_found:
        found.append("The criterion finds no factor; one was fitted all the same.")
    if not outcome.converged:
        found.append(unconverged(outcome.iterations))
    floor = NOISE_FLOOR * np.nanmean(panel.values**2, axis=0)
    if (floored := outcome.estimate.model.noise_variance <= 1.001 * floor).any():
        found.append(
            f"The noise of {listing(panel.about.index[floored])} fell to its floor, so a factor merely copies it."
        )
    return found
