"""Slice steps on a log scale, for the loadings' variances and the factors' scales."""

import math

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.numerics.jit import inlined, kernel


@inlined
def _log_density(x: float, shape: tuple[float, float, float, float]) -> float:
    power, rising, falling, curvature = shape
    return x * (power - 0.5 * curvature * x) - rising * math.expm1(x) - falling * math.expm1(-x)


@kernel
def slice_steps(
    rng: np.random.Generator,
    power: Floats,
    rising: Floats,
    falling: Floats,
    curvature: Floats,
    width: Floats,
) -> Floats:
    """Neal's slice sampler, one step from x = 0 under each of the concave log densities

    power x - rising e^x - falling e^-x - curvature x^2 / 2.
    """
    steps = np.zeros(len(power))
    for n in range(len(power)):
        shape = (power[n], rising[n], falling[n], curvature[n])
        floor = -rng.standard_exponential()
        left = -width[n] * rng.random()
        right = left + width[n]
        while _log_density(left, shape) > floor:
            left -= width[n]
        while _log_density(right, shape) > floor:
            right += width[n]
        while left < right:
            x = left + (right - left) * rng.random()
            if _log_density(x, shape) >= floor:
                steps[n] = x
                break
            left, right = (x, right) if x < 0 else (left, x)
    return steps
