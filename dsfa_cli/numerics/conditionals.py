"""Gibbs steps that several samplers take. All can be called from kernels and from Python."""

import math

import numpy as np

from dsfa_cli.numerics.jit import kernel


@kernel
def draw_spike_slab(
    rng: np.random.Generator,
    precision: float,
    shift: float,
    slab_variance: float,
    prior_log_odds: float,
) -> float:
    """A coefficient that is zero or N(0, slab_variance), weighed by exp(-precision b^2 / 2 + shift b)."""
    variance = 1 / (precision + 1 / slab_variance)
    log_odds = prior_log_odds + 0.5 * (
        math.log(variance / slab_variance) + shift * shift * variance
    )
    if rng.logistic() > log_odds:
        return 0.0
    return variance * shift + math.sqrt(variance) * rng.standard_normal()
