"""Marginal likelihoods by annealing between the prior and the posterior, in both directions.

Runs from the prior tend to fall short and runs from the posterior to overshoot (Grosse, Ghahramani
and Adams, "Sandwiching the marginal likelihood using bidirectional Monte Carlo"), so a poor
estimate shows as a gap between the two.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, log_expit, logsumexp

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import EstimationError
from dsfa_cli.estimators.bfa.model import Prior, StaticData, StaticState
from dsfa_cli.estimators.bfa.sampler import run_sweeps, scattered
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.machine import available_cores

# In each direction: the fewest that give a usable spread.
RUNS = 4
# The likelihood's powers are an even grid raised to this, because the posterior changes fastest
# near the prior.
LADDER_EXPONENT = 4
# A run first stays at its starting power for this share of its steps.
SETTLING = 0.25
# Steps times cells in a run by default, which takes a fraction of a second, and the limits.
CELL_STEPS = 50_000_000
FEWEST_STEPS = 1000
MOST_STEPS = 50_000
# A window is one fit of many, and gets this many times less.
WINDOW_SAVING = 10
# One count beats another for sure when it leads by this many errors.
SURE = 2.0


class Evidence(NamedTuple):
    log_marginal_likelihood: float
    error: float  # the runs' standard error, and half the gap between the directions
    from_prior: float
    from_posterior: float


def default_steps(cells: int, windowed: bool) -> int:
    steps = min(CELL_STEPS // cells, MOST_STEPS) // (WINDOW_SAVING if windowed else 1)
    return max(steps, FEWEST_STEPS)


def without_factors(data: StaticData, prior: Prior) -> Evidence:
    """Independent series, for which the integral is known."""
    shape = prior.noise_shape + data.counts / 2
    terms = gammaln(shape) - shape * np.log(prior.noise_rate + data.squares / 2)
    terms += prior.noise_shape * np.log(prior.noise_rate) - gammaln(prior.noise_shape)
    exact = float((terms - data.counts / 2 * np.log(2 * np.pi)).sum())
    return Evidence(exact, 0.0, exact, exact)


def _bridge(rising: Floats, falling: Floats) -> float:
    """Bennett's acceptance ratio: the best bridge between the two sets of log weights."""

    def imbalance(value: float) -> float:
        return float(logsumexp(log_expit(rising - value)) - logsumexp(log_expit(value - falling)))

    both = np.append(rising, falling)
    return float(brentq(imbalance, both.min() - 1, both.max() + 1))


def annealed(
    data: StaticData, prior: Prior, origin: StaticState, steps: int, context: Context
) -> Evidence:
    ladder = np.linspace(0, 1, steps + 1) ** LADDER_EXPONENT
    count = origin.loadings.shape[1]

    def log_weight(run: int) -> float:
        rng = np.random.default_rng([context.seed, count, run])
        state = scattered(rng, origin)
        powers = ladder if run < RUNS else ladder[::-1]
        run_sweeps(rng, data, prior, state, np.full(int(SETTLING * steps), powers[0]))
        likelihoods = run_sweeps(rng, data, prior, state, powers[:-1].copy())
        return float(likelihoods @ np.abs(np.diff(powers)))

    with ThreadPoolExecutor(context.threads or available_cores()) as pool:
        weights = np.reshape(list(pool.map(log_weight, range(2 * RUNS))), (2, RUNS))
    if not np.isfinite(weights).all():
        raise EstimationError(
            f"The marginal likelihood of {count} factors is not finite.",
            "Use a tighter prior, or set model.factors to a number.",
        )
    low, high = weights.mean(axis=1)
    error = np.sqrt(weights.var(axis=1, ddof=1).mean() / weights.size + (high - low) ** 2 / 4)
    return Evidence(_bridge(*weights), float(error), float(low), float(high))
