"""What principal components call common, and the hierarchy does not."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.shared.components import principal_components
from dsfa_cli.estimators.shared.tables import grid
from dsfa_cli.numerics.alignment import correlation


def components_of(values: Floats, settings: Settings) -> Floats:
    """[dates, components]. If the criterion finds none, the first is taken all the same."""
    rank = min(values.shape[1], len(values) - 1)
    if settings.components != "auto" and settings.components > rank:
        raise InputError(
            f"model.components is {settings.components}, but the panel has only {rank}.",
            f"Set it to {rank} or fewer, or to auto.",
        )
    found = principal_components(values, True, settings.components).factors
    return found if found.size else principal_components(values, True, 1).factors


def compare(components: Floats, factors: Floats, own: Floats, common: int) -> pd.DataFrame:
    """R squared of each component on the first `common` factors, one at a time, and of what these
    leave of it on each other factor and on that factor's own term."""
    design = np.column_stack([np.ones(len(factors)), factors[:, :common]])
    left = components - design @ np.linalg.lstsq(design, components, rcond=None)[0]
    whole = correlation(left, factors) ** 2
    specific = correlation(left, own) ** 2
    whole[:, :common] = correlation(components, factors[:, :common]) ** 2
    specific[:, :common] = whole[:, :common]
    axes = {"component": np.arange(len(whole)) + 1, "factor": np.arange(factors.shape[1])}
    return grid(axes, r2=whole, r2_own=specific)
