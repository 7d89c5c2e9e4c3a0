"""The loadings, their normal-gamma variances and the factors, given the log-variances."""

import numpy as np

from dsfa_cli.arrays import Bools, Floats
from dsfa_cli.estimators.fsv.model import VolatilityState
from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.estimators.fsv.steps.slice_sampling import slice_steps
from dsfa_cli.numerics.linalg import draw_batched

# The log of a loading's variance has about this spread given the loading.
LOG_VARIANCE_WIDTH = 3.0


def _products(columns: Floats) -> Floats:
    """Of each pair of columns, [pairs, rows], in the order that `draw_batched` takes."""
    rows = np.ascontiguousarray(columns.T)
    products = np.empty((len(rows) * (len(rows) + 1) // 2, len(columns)))
    for k, row in enumerate(rows):
        np.multiply(row, rows[: k + 1], out=products[k * (k + 1) // 2 :][: k + 1])
    return products


def draw_factors(
    rng: np.random.Generator, state: VolatilityState, weight: Floats, weighted: Floats
) -> None:
    """`weight` is exp(-h), zero in gaps, and `weighted` the data times it: both [dates, paths]."""
    loadings = state.path_loadings()
    shift = loadings.T @ weighted.T
    draw_batched(_products(loadings) @ weight.T, shift, rng.standard_normal(shift.shape))
    state.factors = np.ascontiguousarray(shift.T)


def draw_loadings(
    rng: np.random.Generator,
    state: VolatilityState,
    weight: Floats,
    weighted: Floats,
    free: Bools,
    settings: Settings,
) -> None:
    series, count = free.shape
    row, column = np.nonzero(np.tri(count))
    precision = (_products(state.factors) @ weight)[:, :series] * (free[:, row] & free[:, column]).T
    shift = np.ascontiguousarray((state.factors.T @ weighted)[:, :series] * free.T)
    if settings.prior == "normal-gamma":
        gram = np.empty((series, count, count))
        gram[:, row, column] = gram[:, column, row] = precision.T
        draw_shrinkage(rng, state, free, settings)
        _redraw_variances(rng, state, gram, shift.T, free, settings.shrinkage_a)
    precision[row == column] += 1 / state.prior_variance.T
    draw_batched(np.ascontiguousarray(precision), shift, rng.standard_normal(shift.shape))
    state.loadings = np.ascontiguousarray(np.where(free, shift.T, 0.0))


def draw_shrinkage(
    rng: np.random.Generator, state: VolatilityState, free: Bools, settings: Settings
) -> None:
    """Each row's lambda^2, which is gamma, then each tau^2, which is generalised inverse Gaussian."""
    a = settings.shrinkage_a
    variance = state.prior_variance
    rate = settings.shrinkage_d + a / 2 * (variance * free).sum(axis=1)
    state.shrinkage = rng.gamma(settings.shrinkage_c + a * free.sum(axis=1), 1 / rate)
    rising = (a / 2 * state.shrinkage[:, None] * variance)[free]
    falling = (state.loadings**2 / (2 * variance))[free]
    power = np.full(len(rising), a - 0.5)
    zero = np.zeros(len(rising))
    variance[free] *= np.exp(
        slice_steps(rng, power, rising, falling, zero, zero + LOG_VARIANCE_WIDTH)
    )


def _redraw_variances(
    rng: np.random.Generator,
    state: VolatilityState,
    gram: Floats,
    shift: Floats,
    free: Bools,
    a: float,
) -> None:
    """Propose each tau^2 from its prior with the loading integrated out, then redraw the loading.

    Without this, a tiny loading and its tiny variance hold each other down for hundreds of sweeps.
    """
    for k, open_rows in enumerate(free.T):
        state.loadings[:, k] = 0.0
        precision = gram[:, k, k]
        own_shift = shift[:, k] - (gram[:, k] * state.loadings).sum(axis=1)
        both = np.array([state.prior_variance[:, k], rng.gamma(a, 2 / (a * state.shrinkage))])
        posterior = both / (1 + both * precision)
        log_evidence = 0.5 * (own_shift**2 * posterior - np.log1p(both * precision))
        taken = open_rows & (
            log_evidence[1] - log_evidence[0] > -rng.standard_exponential(len(free))
        )
        state.prior_variance[taken, k] = both[1, taken]
        variance = np.where(taken, posterior[1], posterior[0]) * open_rows
        state.loadings[:, k] = variance * own_shift + np.sqrt(variance) * rng.standard_normal(
            len(free)
        )
