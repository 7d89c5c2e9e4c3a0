"""Coordinate descent."""

from collections.abc import Iterator

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.shared.regression import Regression
from dsfa_cli.numerics.em import Step
from dsfa_cli.numerics.spike_slab import weighted_lasso

# The problem is convex and a step is cheap, so it is solved nearly to rounding.
TOLERANCE = 1e-9
# A regressor that is missing wherever the target is known would otherwise divide by zero.
RIDGE = 1e-12


def descent_steps(data: Regression, penalty: float) -> Iterator[Step[Floats]]:
    """Each step gives the coefficients, [regressors]."""
    weighted = data.x * data.observed / data.observed.sum()
    gram = weighted @ data.x.T + RIDGE * np.eye(len(weighted))
    cross = weighted @ data.y
    coefficient = np.zeros(len(gram))
    penalties = np.full((1, len(gram)), penalty)
    while True:
        previous = coefficient.copy()
        weighted_lasso(gram[None], cross[None], penalties, coefficient[None])
        yield Step(coefficient, np.abs(coefficient - previous).max() < TOLERANCE)
