"""Exact smoothing in a dynamic factor model with AR(1) noise and any gaps.

    y[t] = loadings w[t] + e[t]       w is a stationary VAR       e[j, t] = rho[j] e[j, t-1] + noise

Each observed cell is linked to its series' previous observation, d dates before. Then
y[t] - rho^d y[t-d] has independent noise and depends on w[t] and w[t-d] alone, so the noise never
enters the state and all work is in the factors' dimension.
"""

from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.autoregression import stationary_covariance
from dsfa_cli.numerics.envelope import Envelope, add_blocks, solve_envelope

# A gap's variance leaves out the factors' covariance with observations further away than this.
EXACT_REACH = 36


class Parameters(NamedTuple):
    loadings: Floats  # [series, factors]
    transition: Floats  # [factors, lags * factors]
    innovation: Floats  # [factors, factors]
    noise_variance: Floats  # of e itself, [series]
    noise_persistence: Floats  # rho, [series]

    @property
    def lags(self) -> int:
        return self.transition.shape[1] // len(self.transition)


class Links(NamedTuple):
    """The cells grouped by date and distance to the previous observation. Tables are [links, series]."""

    date: Ints
    gap: Ints  # 0 where there is no previous observation, or the noise is white
    present: Floats
    now: Floats
    before: Floats
    envelope: Envelope


class Smoothed(NamedTuple):
    mean: Floats  # [dates, factors]
    blocks: Floats  # covariances, stored as `envelope` says
    envelope: Envelope
    log_likelihood: float

    def covariance(self, later: Ints, earlier: Ints) -> Floats:
        return self.blocks[self.envelope.find(later, earlier)]

    def product(self, later: Ints, earlier: Ints) -> Floats:
        """E[w[later] w[earlier]']."""
        return (
            self.covariance(later, earlier) + self.mean[later, :, None] * self.mean[earlier, None]
        )


def neighbours(observed: np.ndarray) -> tuple[Ints, Ints]:
    """For each cell, its series' last observed date before it and first after it, or -1."""
    dates = len(observed)
    position = np.arange(dates)[:, None]
    none = np.full((1, observed.shape[1]), -1)
    last = np.maximum.accumulate(np.where(observed, position, -1))
    following = np.minimum.accumulate(np.where(observed, position, dates)[::-1])[::-1]
    return np.vstack([none, last[:-1]]), np.vstack(
        [np.where(following < dates, following, -1)[1:], none]
    )


def link_cells(
    values: Floats, lags: int, persistent: bool, reach: tuple[Ints, Ints] | None = None
) -> Links:
    """`values` is [dates, series] with NaN in gaps. `reach` lists more covariances to be kept."""
    dates, observed = len(values), ~np.isnan(values)
    t, j = np.nonzero(observed)
    previous = neighbours(observed)[0][t, j]
    gap = np.where(persistent & (previous >= 0), t - previous, 0)
    keys, link = np.unique(t * dates + gap, return_inverse=True)
    present, now, before = np.zeros((3, len(keys), values.shape[1]))
    present[link, j], now[link, j], before[link, j] = 1.0, values[t, j], values[t - gap, j]
    every = np.arange(dates)
    pairs = [(every, np.maximum(every - lags, 0)), (keys // dates, keys // dates - keys % dates)]
    rows, columns = map(np.concatenate, zip(*pairs, *([reach] if reach else []), strict=True))
    return Links(
        keys // dates, keys % dates, present, now, before, Envelope.covering(dates, rows, columns)
    )


def link_weights(links: Links, model: Parameters) -> tuple[Floats, Floats, Floats]:
    """For each cell: rho^d, the precision of its independent noise, and y[t] - rho^d y[t-d]."""
    if not links.gap.any():
        return np.zeros_like(links.now), links.present / model.noise_variance, links.now
    gaps, which = np.unique(links.gap, return_inverse=True)
    carry = (model.noise_persistence ** gaps[:, None] * (gaps[:, None] > 0))[which]
    weight = links.present / (model.noise_variance * (1 - carry**2))
    return carry, weight, links.now - carry * links.before


def outer_rows(matrix: Floats) -> Floats:
    return (matrix[:, :, None] * matrix[:, None]).reshape(len(matrix), -1)


def smooth(links: Links, model: Parameters) -> Smoothed:
    envelope, size = links.envelope, model.loadings.shape[1]
    dates = len(envelope.starts) - 1
    precision, prior_log_determinant = _prior_precision(envelope, model)
    flat, shift = precision.reshape(len(precision), -1), np.zeros((dates, size))
    carry, weight, fresh = link_weights(links, model)
    products, pull = outer_rows(model.loadings), weight * fresh
    add_blocks(flat, envelope.starts[links.date], weight @ products)
    add_blocks(shift, links.date, pull @ model.loadings)
    volume = links.present.sum(axis=0) @ np.log(2 * np.pi * model.noise_variance)
    if links.gap.any():
        earlier = links.date - links.gap
        add_blocks(flat, envelope.starts[earlier], (weight * carry**2) @ products)
        add_blocks(flat, envelope.find(links.date, earlier), -(weight * carry) @ products)
        add_blocks(shift, earlier, -(pull * carry) @ model.loadings)
        volume += np.vdot(links.present, np.log1p(-(carry**2)))
    mean, covariance, log_determinant = solve_envelope(envelope, precision, shift)
    squares = np.vdot(pull, fresh) - np.vdot(shift, mean)
    likelihood = 0.5 * float(prior_log_determinant - log_determinant - volume - squares)
    return Smoothed(mean, covariance, envelope, likelihood)


def _prior_precision(envelope: Envelope, model: Parameters) -> tuple[Floats, float]:
    size, lags, dates = len(model.innovation), model.lags, len(envelope.starts) - 1
    residual = np.hstack([np.eye(size), -model.transition])
    step = (residual.T @ np.linalg.solve(model.innovation, residual)).reshape(
        lags + 1, size, lags + 1, size
    )
    start = stationary_covariance(model.transition, model.innovation)
    first = np.linalg.inv(start).reshape(lags, size, lags, size)
    precision, t = np.zeros((len(envelope.rows), size, size)), np.arange(lags, dates)
    for a in range(lags + 1):
        for b in range(a, lags + 1):
            precision[envelope.find(t - a, t - b)] += step[a, :, b]
            if b < lags:
                precision[envelope.find(np.array([lags - 1 - a]), np.array([lags - 1 - b]))] += (
                    first[a, :, b]
                )
    return precision, -np.linalg.slogdet(start)[1] - len(t) * np.linalg.slogdet(model.innovation)[1]


class Prediction(NamedTuple):
    smoothed: Smoothed
    mean: Floats  # [dates, series]
    variance: Floats


def predict_cells(values: Floats, model: Parameters) -> Prediction:
    """Each gap given all data. For an observed cell, the common component and the whole noise."""
    persistent, missing = bool(model.noise_persistence.any()), np.isnan(values)
    t, j = np.nonzero(missing & persistent)
    last, following = (dates[t, j] for dates in neighbours(~missing))
    near = (last >= 0) & (t - last <= EXACT_REACH)
    reach = np.append(t[near], following[following >= 0]), np.append(last[near], t[following >= 0])
    smoothed = smooth(link_cells(values, model.lags, persistent, reach), model)
    products, every = outer_rows(model.loadings), np.arange(len(values))
    common = smoothed.mean @ model.loadings.T
    spread = smoothed.covariance(every, every).reshape(len(values), -1) @ products.T
    mean, variance = common.copy(), spread + model.noise_variance

    def between(later: Ints, earlier: Ints, known: np.ndarray) -> Floats:
        result = np.zeros(len(t))
        blocks = smoothed.covariance(later[known], earlier[known]).reshape(-1, products.shape[1])
        result[known] = np.einsum("nk,nk->n", blocks, products[j[known]])
        return result

    # The noise in a gap is an AR(1) bridge between the residuals on either side.
    rho = model.noise_persistence[j]
    back = np.where(last >= 0, rho ** np.abs(t - last), 0.0)
    ahead = np.where(following >= 0, rho ** np.abs(following - t), 0.0)
    a, b = np.array([back * (1 - ahead**2), ahead * (1 - back**2)]) / (1 - (back * ahead) ** 2)
    residual = np.nan_to_num(values - common)
    mean[t, j] += a * residual[last, j] + b * residual[following, j]
    variance[t, j] += a**2 * spread[last, j] + b**2 * spread[following, j]
    variance[t, j] -= (a * back + b * ahead) * model.noise_variance[j]
    variance[t, j] -= 2 * (a * between(t, last, near) + b * between(following, t, following >= 0))
    variance[t, j] += 2 * a * b * between(following, last, (last >= 0) & (following >= 0))
    return Prediction(smoothed, mean, np.maximum(variance, 1e-12 * model.noise_variance))
