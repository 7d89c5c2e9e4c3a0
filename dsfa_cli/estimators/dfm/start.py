"""Where EM begins."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.autoregression import lagged, within_radius
from dsfa_cli.numerics.components import leading_components
from dsfa_cli.numerics.state_space import Parameters

# Least squares can give a unit root, for which there is no stationary start.
FIRST_RADIUS = 0.98


def first_parameters(values: Floats, count: int, lags: int) -> Parameters:
    """Principal components, and a VAR on them by least squares."""
    loadings, filled = leading_components(values.T, count)
    factors = np.linalg.lstsq(loadings, filled)[0].T
    total = np.nanmean(values**2, axis=0)
    noise = np.maximum(np.nanmean((values - factors @ loadings.T) ** 2, axis=0), 0.01 * total)
    past = lagged(factors, lags)
    transition = within_radius(np.linalg.lstsq(past, factors[lags:])[0].T, FIRST_RADIUS)
    shocks = factors[lags:] - past @ transition.T
    innovation = shocks.T @ shocks / len(shocks) + 1e-6 * np.eye(count)
    return Parameters(loadings, transition, innovation, noise, np.zeros(len(noise)))
