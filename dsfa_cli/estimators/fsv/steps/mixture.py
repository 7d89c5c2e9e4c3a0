"""The ten normals that stand for log chi^2(1), from Omori, Chib, Shephard and Nakajima, "Stochastic
volatility with leverage". Given its component, a log square is its log-variance plus normal noise."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.numerics.jit import kernel

Bits = NDArray[np.uint32]

WEIGHT, MEAN, VARIANCE = np.array(
    [
        (0.00609, 1.92677, 0.11265),
        (0.04775, 1.34744, 0.17788),
        (0.13057, 0.73504, 0.26768),
        (0.20674, 0.02266, 0.40611),
        (0.22715, -0.85173, 0.62699),
        (0.18842, -1.97278, 0.98583),
        (0.12047, -3.46788, 1.57469),
        (0.05591, -5.55246, 2.54498),
        (0.01575, -8.68384, 4.16591),
        (0.00115, -14.65, 7.33342),
    ]
).T.copy()
PRECISION = 1 / VARIANCE
COMPONENTS = len(WEIGHT)
# The components' probabilities are looked up, which spares ten exponentials a cell. The rounding
# adds a variance of 2e-5 to the mixture's 4.9. Beyond the ends the widest component is certain.
LOWEST = -32.0
HIGHEST = 24.0
POINTS_PER_UNIT = 64
# A row of the table is padded to this length, for a binary search without branches.
ROW = 16
# Paths lie side by side in blocks of this many, so that one vector instruction serves several.
LANES = 32


def probabilities(deviations: Floats) -> Floats:
    """Of each component, given log squares less their log-variances."""
    distance = (deviations[:, None] - MEAN) ** 2 / VARIANCE
    return softmax(np.log(WEIGHT) - 0.5 * (np.log(VARIANCE) + distance), axis=1)


def _cumulative() -> Bits:
    """Cumulative probabilities, on the scale of 32 random bits."""
    grid = np.arange(LOWEST, HIGHEST + 1, 1 / POINTS_PER_UNIT)
    table = np.ones((len(grid), ROW))
    table[:, : COMPONENTS - 1] = np.minimum(probabilities(grid).cumsum(axis=1)[:, :-1], 1.0)
    return (table.ravel() * np.iinfo(np.uint32).max).astype(np.uint32)


_CUMULATIVE = _cumulative()


def empty_readings(dates: int, paths: int) -> Floats:
    """[blocks, dates, 2 LANES]: LANES noisy readings of log-variances, then their precisions."""
    return np.zeros((-(-paths // LANES), dates, 2 * LANES))


def linearise(
    rng: np.random.Generator,
    log_squares: Floats,
    log_variance: Floats,
    observed: Bools,
    readings: Floats,
) -> None:
    """Draw each cell's component and fill `readings`. The rest are [dates, paths]."""
    bits = rng.bit_generator.random_raw(-(-observed.size // 2)).view(np.uint32)
    uniforms = bits[: observed.size].reshape(observed.shape)
    _linearise(uniforms, log_squares, log_variance, observed, _CUMULATIVE, readings)


@kernel
def _linearise(
    uniforms: Bits,
    log_squares: Floats,
    log_variance: Floats,
    observed: Bools,
    table: Bits,
    readings: Floats,
) -> None:
    """Indices are unsigned, which spares the test for a negative one."""
    dates, paths = log_squares.shape
    at = np.empty(paths, np.uint32)
    for t in range(dates):
        for j in range(paths):
            deviation = log_squares[t, j] - log_variance[t, j]
            deviation = deviation if deviation > LOWEST else LOWEST  # NaN too stays in the table
            deviation = deviation if deviation < HIGHEST else HIGHEST
            at[j] = ROW * np.int32((deviation - LOWEST) * POINTS_PER_UNIT + 0.5)
        for half in (8, 4, 2, 1):
            for j in range(paths):
                at[j] += half * (uniforms[t, j] > table[np.uint32(at[j] + half - 1)])
        for block in range(len(readings)):
            for i in range(min(LANES, paths - block * LANES)):
                cell = np.uint32(block * LANES + i)
                chosen = np.uint32(at[cell] & (ROW - 1))
                readings[block, t, i] = log_squares[t, cell] - MEAN[chosen]
                readings[block, t, LANES + i] = PRECISION[chosen] * observed[t, cell]
