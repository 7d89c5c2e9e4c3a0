"""Whether `dsfa`'s own factor smoother pays, against the general solver on the same problem."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from dsfa_cli.numerics.envelope import Envelope, solve_envelope
from dsfa_cli.numerics.factor_smoother import FactorPrior, Information, smooth_factors

DATES, REPEATS = 800, 15


def _best(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def _compare(count: int) -> None:
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(DATES, 2 * count, count))
    precision = np.einsum("tjk,tjl->klt", loadings, loadings).copy()
    link, lower = -0.01 * precision, np.tril_indices(count)
    shift = rng.normal(size=(count, DATES))
    data = Information(np.column_stack(lower), precision[lower].copy(), link[lower].copy(), shift)
    prior = FactorPrior(np.full(count, 0.5), np.ones((count, DATES)), np.eye(count))
    active = np.ones((count, DATES), bool)
    later = np.arange(1, DATES)
    envelope = Envelope.covering(DATES, later, later - 1)

    def general() -> np.ndarray:
        """With the turning of its arrays, which the sums over paths need to run along dates."""
        on, phi = active.T, prior.persistence
        roots = prior.shock_variance.T**-0.5
        shocks = roots[:, :, None] * np.linalg.inv(prior.correlation) * roots[:, None]
        blocks = np.empty((2 * DATES - 1, count, count))
        blocks[::2] = precision.transpose(2, 0, 1) * (on[:, :, None] & on[:, None]) + shocks
        blocks[:-1:2] += shocks[1:] * np.outer(phi, phi)
        blocks[1::2] = link.transpose(2, 0, 1)[1:] * (on[1:, :, None] & on[:-1, None])
        blocks[1::2] -= shocks[1:] * phi
        covariance = solve_envelope(envelope, blocks, data.shift.T.copy()).covariance
        return np.array([covariance[lag::2][: DATES - 1].transpose(1, 2, 0) for lag in (0, 1)])

    ours = _best(lambda: smooth_factors(data, prior, active))
    print(f"{count} factors: {1000 * ours:.1f} ms, {_best(general) / ours:.1f} times the speed")


def run(data: str, folder: Path) -> None:
    print(f"\nThe factor smoother of dsfa against the general one, over {DATES} dates")
    with threadpool_limits(1):
        for count in (5, 30):
            _compare(count)
