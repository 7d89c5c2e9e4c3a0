"""The sweep, and what is kept of each draw."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.estimators.fsv import conditionals, log_variances, mixture, moves
from dsfa_cli.estimators.fsv.model import Data, State
from dsfa_cli.estimators.fsv.settings import Settings
from dsfa_cli.numerics.alignment import assign, congruence
from dsfa_cli.numerics.jit import kernel
from dsfa_cli.numerics.mcmc import Arrays, Record, Sampler, stacked

# Chains start with loadings this far apart, relative to the noise, and with a typical AR(1).
START_SPREAD, START_PERSISTENCE, START_SD = 0.1, 0.9, 0.3


class Scratch:
    """Room for a sweep's large arrays. Fresh ones would cost a page fault for every 512 cells."""

    def __init__(self, dates: int, paths: int) -> None:
        self.first, self.second = np.empty((2, dates, paths))
        self.readings = mixture.empty_readings(dates, paths)


@lru_cache(maxsize=1)
def _scratch(thread: int, dates: int, paths: int) -> Scratch:
    """Kept between calls, and never shared between threads."""
    return Scratch(dates, paths)


def sweep(
    rng: np.random.Generator, state: State, data: Data, settings: Settings, scratch: Scratch
) -> State:
    series, readings = len(data.free), scratch.readings
    squares = np.matmul(state.factors, state.path_loadings().T, out=scratch.first)
    _square_residuals(data.values, data.offset, squares)
    log_squares = np.log(squares, out=squares)
    mixture.linearise(rng, log_squares, state.log_variance, data.observed, readings)
    state.process = log_variances.draw_process(rng, readings, state.process, series, settings)
    log_variances.draw_paths(rng, readings, state.process, state.log_variance)
    weight, weighted = np.exp(state.log_variance, out=scratch.first), scratch.second
    _weigh(data.values.ravel(), data.observed.ravel(), weight.ravel(), weighted.ravel())
    conditionals.draw_loadings(rng, state, weight, weighted, data.free, settings)
    conditionals.draw_factors(rng, state, weight, weighted)
    moves.shear(rng, state.loadings, state.factors, weight, state.prior_variance, data.free)
    if settings.interweaving != "none":
        moves.interweave(rng, state, data.free, settings)
    return state


@dataclass(frozen=True)
class VolatilitySampler(Sampler[State]):
    data: Data
    settings: Settings
    reference: Floats  # loadings near which chains start, and by which draws are labelled
    noise_variance: Floats  # [series], at the start
    watched: Ints  # the series whose every draw is saved
    dates: Ints  # those of the covariance matrices

    batch = 25

    def start(self, rng: np.random.Generator) -> State:
        (series, count), dates = self.reference.shape, len(self.data.values)
        spread = START_SPREAD * np.sqrt(self.noise_variance)[:, None]
        level = np.append(np.log(self.noise_variance), np.zeros(count))
        state = State(
            np.ascontiguousarray(self.data.free * rng.normal(self.reference, spread)),
            np.zeros((dates, count)),
            np.tile(level, (dates, 1)),
            np.array(np.broadcast_arrays(level, START_PERSISTENCE, START_SD)),
            np.full((series, count), self.settings.loading_variance),
            np.ones(series),
        )
        weight = np.exp(-level) * self.data.observed
        conditionals.draw_factors(rng, state, weight, weight * self.data.values)
        return state

    def sweep(self, rng: np.random.Generator, state: State) -> State:
        return self.advance(rng, state, 1)

    def advance(self, rng: np.random.Generator, state: State, sweeps: int) -> State:
        scratch = _scratch(threading.get_ident(), *self.data.values.shape)
        for _ in range(sweeps):
            state = sweep(rng, state, self.data, self.settings, scratch)
        return state

    def labels(self, loadings: Floats) -> tuple[Ints, Floats]:
        """The order and signs that match the reference. Only columns with the same zeros may swap."""
        scale, sizes = np.sqrt(self.data.offset[: len(loadings), None]), self.data.free.sum(axis=0)
        similarity = congruence(self.reference / scale, loadings / scale)
        order = assign((1 + np.abs(similarity)) * (sizes[:, None] == sizes)).second
        return order, np.where(similarity[range(len(order)), order] < 0, -1.0, 1.0)

    def sample(
        self, rng: np.random.Generator, state: State, count: int, thin: int
    ) -> tuple[State, Record]:
        """First and second moments add up in the state, and go to the driver once, at the end.

        Pooling arrays of [dates, series] after every batch would cost more than the sweeps.
        """
        (dates, paths), series = self.data.values.shape, len(self.reference)
        scratch, sums, saved = _scratch(threading.get_ident(), dates, paths), state.sums, []
        if not sums:
            sums["cells"] = np.zeros((5, dates, paths))
        for _ in range(count):
            state = self.advance(rng, state, thin)
            variance = _add_cells(state, scratch, sums["cells"])
            order, signs = self.labels(state.loadings)
            loadings, own = state.loadings[:, order] * signs, series + order
            parts = np.column_stack([loadings**2, np.ones(series)])
            usual = np.full(dates, 1 / dates) @ variance
            parts[:, :-1] *= usual[own]
            parts[:, -1] = usual[:series]
            small = {
                "loadings": loadings,
                "factors": state.factors[:, order] * signs,
                "factor_log_variance": state.log_variance[:, own],
                "process": state.process[:, np.append(np.arange(series), own)],
                "shares": parts / parts.sum(axis=1, keepdims=True),
            }
            for name, values in small.items():
                if name not in sums:
                    sums[name] = np.zeros((2, *values.shape))
                _add_moments(values.ravel(), *sums[name].reshape(2, -1))
            process = state.process[:, np.append(self.watched, own)]
            saved.append({"loadings": loadings[self.watched], "process": process})
        state.kept += count
        if state.kept < self.settings.draws:
            return state, Record({}, stacked(saved))
        cells = sums.pop("cells")[:, :, :series]
        sums |= {"common": cells[:2], "volatility": cells[2:4], "noise_variance": cells[4]}
        means: Arrays = {name: values[None] / state.kept for name, values in sums.items()}
        state.kept, state.sums = 0, {}
        return state, Record(means, stacked(saved))

    def snapshot(self, state: State) -> Arrays:
        """Covariances and forecasts do not depend on the labels."""
        return {
            "loadings": state.loadings,
            "last_factors": state.factors[-1],
            "volatility": np.vstack([state.process, state.log_variance[-1]]),
            "log_variance": state.log_variance[self.dates],
        }


def _add_cells(state: State, scratch: Scratch, sums: Floats) -> Floats:
    """Add the common component, its square, the volatility, its square and exp(h), which is returned."""
    loadings, flat = state.path_loadings().T, sums.reshape(len(sums), -1)
    _add_moments(np.matmul(state.factors, loadings, out=scratch.first).ravel(), flat[0], flat[1])
    variance = np.exp(state.log_variance, out=scratch.second)
    common = np.matmul(variance[:, len(state.loadings) :], loadings**2, out=scratch.first)
    _add_variances(common.ravel(), variance.ravel(), flat[2], flat[3], flat[4])
    return variance


@kernel
def _square_residuals(values: Floats, offset: Floats, common: Floats) -> None:
    for t in range(values.shape[0]):
        for j in range(values.shape[1]):
            common[t, j] = (values[t, j] - common[t, j]) ** 2 + offset[j]


@kernel
def _weigh(values: Floats, observed: Bools, variance: Floats, weighted: Floats) -> None:
    """Turn variances into weights, and weigh the values."""
    for n in range(len(values)):
        variance[n] = observed[n] / variance[n]
        weighted[n] = variance[n] * values[n]


@kernel
def _add_moments(values: Floats, first: Floats, second: Floats) -> None:
    for n in range(len(values)):
        first[n] += values[n]
        second[n] += values[n] ** 2


@kernel
def _add_variances(
    common: Floats, own: Floats, roots: Floats, totals: Floats, owns: Floats
) -> None:
    for n in range(len(own)):
        total = common[n] + own[n]
        roots[n] += np.sqrt(total)
        totals[n] += total
        owns[n] += own[n]
