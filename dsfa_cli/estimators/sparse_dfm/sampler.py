"""The chain: where it starts, how its draws keep their labels, and what is kept of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.sparse_dfm.model import Data, Model, State, associated_at_zero
from dsfa_cli.estimators.sparse_dfm.sweep import current_noise, sweep
from dsfa_cli.numerics.alignment import assign, correlation
from dsfa_cli.numerics.mcmc import Arrays, Record, Sampler
from dsfa_cli.numerics.spike_slab import rotated_components

# Each chain starts from the components plus noise of this sd, against unit innovations.
START_SPREAD = 0.5
# Keeps the start's regression defined when the panel has fewer directions than factors.
START_RIDGE = 1e-6


class Walk(NamedTuple):
    state: State
    pattern: Floats  # the sum of the relabelled paths so far
    turn: Floats  # state.paths @ turn are the identified factors


def starting_paths(data: Data) -> Floats:
    """Rotated components of what the observed factors leave, with unit AR(1) innovations."""
    paths, latent = data.path_values.copy(), data.latent
    observed = paths[data.presample :, latent:]
    values, seen = data.values[:, data.presample :], data.seen[:, data.presample :]
    direct = np.linalg.lstsq(observed, values.T)[0].T * data.allowed[:, latent:]
    left = np.where(seen, values - direct @ observed.T, np.nan)
    components, filled = rotated_components(left, latent)
    scores = np.linalg.lstsq(components.loadings, filled)[0].T
    squares = (scores**2).sum(axis=0) + START_RIDGE
    persistence = (scores[1:] * scores[:-1]).sum(axis=0) / squares
    paths[data.presample :, :latent] = scores / np.sqrt(
        squares / len(scores) * (1 - persistence**2)
    )
    return paths


def matching_turn(paths: Floats, pattern: Floats, latent: int) -> Floats:
    """The order and signs that bring the latent factors nearest to a pattern, as a matrix."""
    match = assign(correlation(paths[:, :latent], pattern[:, :latent]))
    turn = np.eye(paths.shape[1])
    turn[:latent, :latent] = 0.0
    turn[match.first, match.second] = np.where(match.similarity < 0, -1.0, 1.0)
    return turn


def turned_transition(transition: Floats, turn: Floats) -> Floats:
    """The VAR of paths @ turn. There may be leading axes of draws."""
    by_lag = (turn.T @ transition).reshape(*transition.shape[:-1], -1, len(turn))
    return (by_lag @ np.linalg.inv(turn).T).reshape(transition.shape)


@dataclass
class SparseSampler(Sampler[Walk]):
    """Records are in the panel's order and units, the observed factors' own series included."""

    model: Model
    order: Ints  # each panel series' row among the model's series followed by its observed factors
    spread: Floats  # each panel series' unit in the model
    components: Floats  # `starting_paths`

    def start(self, rng: np.random.Generator) -> Walk:
        data, settings = self.model.data, self.model.settings
        series, count = data.allowed.shape
        jitter = START_SPREAD * rng.standard_normal(self.components.shape)
        paths = self.components + jitter * (np.arange(count) < data.latent)
        loadings = np.linalg.lstsq(paths, data.values.T)[0].T * data.allowed
        state = State(
            paths,
            np.ascontiguousarray(loadings),
            np.full(count, settings.slab_scale),
            self.model.base_rate,
            np.zeros((count, settings.lags * count)),
            np.eye(count),
            np.zeros(data.values.shape),
            np.zeros((series, settings.idiosyncratic_lags)),
            np.ones(series),
        )
        return Walk(state, self.components, np.eye(count))

    def advance(self, rng: np.random.Generator, state: Walk, sweeps: int) -> Walk:
        """Labels are a view of the draw: the chain itself never sees them."""
        drawn, data = state.state, self.model.data
        for _ in range(sweeps):
            drawn = sweep(rng, self.model, drawn)
        latent, dates = data.latent, slice(data.presample, None)
        turn: Floats = np.eye(len(drawn.innovation))
        if self.model.settings.prior == "normal":
            # No zeros fix the basis: whiten the innovations, and rotate towards the components.
            white = np.linalg.inv(np.linalg.cholesky(drawn.innovation[:latent, :latent])).T
            products = drawn.paths[dates, :latent].T @ self.components[dates, :latent]
            left, _, right = np.linalg.svd(white.T @ products)
            turn[:latent, :latent] = white @ left @ right
        else:
            turn = matching_turn(drawn.paths[dates], state.pattern[dates], latent)
            turn[:latent] /= np.sqrt(np.diag(drawn.innovation))[:latent, None]
        return Walk(drawn, state.pattern + drawn.paths @ turn, turn)

    def _by_series(self, values: Floats, of_observed: Floats | float = 0.0) -> Floats:
        rows = np.empty((len(self.order), *values.shape[1:]))
        rows[: len(values)], rows[len(values) :] = values, of_observed
        return rows[self.order]

    def _loadings(self, walk: Walk) -> Floats:
        own = np.eye(len(walk.turn))[self.model.data.latent :]
        loadings = self._by_series(walk.state.loadings @ np.linalg.inv(walk.turn).T, own)
        return loadings * self.spread[:, None]

    def record(self, state: Walk) -> Record:
        data, settings = self.model.data, self.model.settings
        drawn, turn, dates = state.state, state.turn, slice(data.presample, None)
        paths, seen = drawn.paths[dates], data.seen[:, dates]
        common, noise = drawn.loadings @ paths.T, drawn.noise[:, dates]
        cells, explained = seen.sum(axis=1), common * seen
        left = data.values[:, dates] - explained
        left, explained = (np.einsum("it,it->i", part, part) / cells for part in (left, explained))
        share, loadings = explained / (explained + left), self._loadings(state)
        fitted = self._by_series(np.where(seen, common, common + noise), paths.T[data.latent :])
        source = np.abs(turn).argmax(axis=0)
        averaged = {
            "paths": paths @ turn,
            "loadings": loadings,
            "inclusion": 1.0 * (loadings != 0),
            "direction": np.sign(loadings),
            "fitted": fitted.T * self.spread,
            "noise_variance": self._by_series(left) * self.spread**2,
            "share": self._by_series(share, 1.0),
            "criterion": _criterion(left[drawn.loadings.any(axis=1)], *paths.shape),
        }
        if settings.prior == "two-layer":
            weight, mean = settings.association_precision, settings.association
            at_zero = associated_at_zero(drawn.base_rate, settings) * weight * mean * data.allowed
            beta = np.where(drawn.loadings != 0, weight * mean + 1, at_zero) / (weight + 1)
            averaged["association"] = self._by_series(beta[:, source], np.nan)
        saved = {
            "noise_innovation": self._by_series(drawn.noise_innovation) * self.spread**2,
            "mean_share": share.mean(),
            "size": np.linalg.norm(loadings / self.spread[:, None], axis=0),
            "persistence": np.diag(turned_transition(drawn.transition, turn)),
        }
        if settings.prior != "normal":
            saved["base_rate"] = drawn.base_rate[source]
        return Record(averaged, saved)

    def snapshot(self, state: Walk) -> Arrays:
        data, settings = self.model.data, self.model.settings
        drawn, turn = state.state, state.turn
        tail = current_noise(data, drawn)[:, ::-1][:, : settings.idiosyncratic_lags]
        return {
            "paths": drawn.paths[data.presample :] @ turn,
            "loadings": self._loadings(state),
            "transition": turned_transition(drawn.transition, turn),
            "innovation": turn.T @ drawn.innovation @ turn,
            "noise_transition": self._by_series(drawn.noise_transition),
            "noise_innovation": self._by_series(drawn.noise_innovation) * self.spread**2,
            "noise_tail": self._by_series(tail) * self.spread[:, None],
        }


def _criterion(residual_variance: Floats, dates: int, factors: int) -> Floats:
    """Bai and Ng's third criterion over the series that load; zero, as for no factors, if none do."""
    if not (side := min(len(residual_variance), dates)):
        return np.zeros(())
    return np.log(residual_variance.mean()) + factors * np.log(side) / side
