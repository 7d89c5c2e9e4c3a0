"""What principal components call common, and the hierarchy does not."""

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import InputError
from dsfa_cli.estimators import pca
from dsfa_cli.estimators.hierarchical.settings import Settings


def components_of(values: Floats, settings: Settings) -> Floats:
    """[dates, components]. If the criterion finds none, the first is taken all the same."""
    rank = min(values.shape[1], len(values) - 1)
    if settings.components != "auto" and settings.components > rank:
        raise InputError(
            f"model.components is {settings.components}, but the panel has only {rank}.",
            f"Set it to {rank} or fewer, or to auto.",
        )

    def leading(count: object) -> Floats:
        chosen = pca.Settings.model_validate({"estimator": "pca", "factors": count})
        return pca.principal_components(values, chosen, True).factors

    found = leading(settings.components)
    return found if found.size else leading(1)


def _squared_correlations(left: Floats, right: Floats) -> Floats:
    left, right = left - left.mean(axis=0), right - right.mean(axis=0)
    return (left.T @ right) ** 2 / np.outer((left**2).sum(axis=0), (right**2).sum(axis=0))


def compare(components: Floats, factors: Floats, own: Floats, common: int) -> pd.DataFrame:
    """R squared of each component on the first `common` factors, one at a time, and of what these
    leave of it on each other factor and on that factor's own term."""
    design = np.column_stack([np.ones(len(factors)), factors[:, :common]])
    left = components - design @ np.linalg.lstsq(design, components, rcond=None)[0]
    whole, specific = _squared_correlations(left, factors), _squared_correlations(left, own)
    whole[:, :common] = _squared_correlations(components, factors[:, :common])
    specific[:, :common] = whole[:, :common]
    component, factor = np.indices(whole.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "component": component + 1,
            "factor": factor,
            "r2": whole.ravel(),
            "r2_own": specific.ravel(),
        }
    )
