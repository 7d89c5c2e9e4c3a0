"""The chain: its sweep, how its draws keep their labels, and what is kept of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.shared.sparse_factors.model import (
    SparseModel,
    SparseState,
    associated_at_zero,
)
from dsfa_cli.estimators.shared.sparse_factors.posterior import (
    matching_turn,
    turned_transition,
)
from dsfa_cli.estimators.shared.sparse_factors.start import starting_state
from dsfa_cli.estimators.shared.sparse_factors.steps.dynamics import draw_dynamics
from dsfa_cli.estimators.shared.sparse_factors.steps.loadings import draw_loadings
from dsfa_cli.estimators.shared.sparse_factors.steps.noise import NoisePrecision, draw_noise
from dsfa_cli.estimators.shared.sparse_factors.steps.paths import draw_paths
from dsfa_cli.estimators.shared.sparse_factors.steps.sparsity import draw_sparsity
from dsfa_cli.numerics.mcmc import Arrays, Record, Sampler


def sweep(rng: np.random.Generator, model: SparseModel, state: SparseState) -> SparseState:
    state = draw_dynamics(rng, model, state)
    state = draw_noise(rng, model, state)
    precision = NoisePrecision.of(model.data, state)
    state = state._replace(paths=draw_paths(rng, model, state, precision))
    state = draw_loadings(rng, model, state, precision)
    return draw_sparsity(rng, model, state)


class LabelledDraw(NamedTuple):
    """Labels are a view of the draw: the chain itself never sees them."""

    drawn: SparseState
    reference: Floats  # what the next draw is matched to: the sum of the identified paths so far
    turn: Floats  # drawn.paths @ turn are the identified factors


@dataclass
class SparseSampler(Sampler[LabelledDraw]):
    """Records are in the panel's order and units, the observed factors' own series included."""

    model: SparseModel
    order: Ints  # each panel series' row among the model's series followed by its observed factors
    spread: Floats  # each panel series' unit in the model
    components: Floats  # `starting_paths`

    def start(self, rng: np.random.Generator) -> LabelledDraw:
        drawn = starting_state(rng, self.model, self.components)
        return LabelledDraw(drawn, self.components, np.eye(len(drawn.innovation)))

    def advance(self, rng: np.random.Generator, state: LabelledDraw, sweeps: int) -> LabelledDraw:
        drawn = state.drawn
        for _ in range(sweeps):
            drawn = sweep(rng, self.model, drawn)
        turn = self._identifying_turn(drawn, state.reference)
        return LabelledDraw(drawn, state.reference + drawn.paths @ turn, turn)

    @property
    def _dates(self) -> slice:
        """Those of the panel."""
        return slice(self.model.data.presample, None)

    def _identifying_turn(self, drawn: SparseState, reference: Floats) -> Floats:
        latent = self.model.data.latent
        paths = drawn.paths[self._dates]
        if self.model.settings.prior != "normal":
            turn = matching_turn(paths, reference[self._dates], latent)
            turn[:latent] /= np.sqrt(np.diag(drawn.innovation))[:latent, None]
            return turn
        # No zeros fix the basis: whiten the innovations, and rotate towards the components.
        white = np.linalg.inv(np.linalg.cholesky(drawn.innovation[:latent, :latent])).T
        products = paths[:, :latent].T @ self.components[self._dates, :latent]
        left, _, right = np.linalg.svd(white.T @ products)
        turn = np.eye(len(drawn.innovation))
        turn[:latent, :latent] = white @ left @ right
        return turn

    def _by_series(self, values: Floats, of_observed: Floats | float = 0.0) -> Floats:
        rows = np.empty((len(self.order), *values.shape[1:]))
        rows[: len(values)] = values
        rows[len(values) :] = of_observed
        return rows[self.order]

    def _loadings(self, state: LabelledDraw) -> Floats:
        own = np.eye(len(state.turn))[self.model.data.latent :]
        loadings = self._by_series(state.drawn.loadings @ np.linalg.inv(state.turn).T, own)
        return loadings * self.spread[:, None]

    def _association(self, drawn: SparseState) -> Floats:
        """The conditional mean of beta."""
        settings = self.model.settings
        weight = settings.association_precision
        mean = settings.association
        at_zero = associated_at_zero(drawn.base_rate, settings) * weight * mean
        at_zero = at_zero * self.model.data.allowed
        return np.where(drawn.loadings != 0, weight * mean + 1, at_zero) / (weight + 1)

    def record(self, state: LabelledDraw) -> Record:
        drawn, _, turn = state
        data = self.model.data
        dates = self._dates
        paths = drawn.paths[dates]
        seen = data.seen[:, dates]
        common = drawn.loadings @ paths.T
        common_seen = common * seen
        cells = seen.sum(axis=1)
        explained = _row_squares(common_seen) / cells
        left = _row_squares(data.values[:, dates] - common_seen) / cells
        share = explained / (explained + left)
        loadings = self._loadings(state)
        fitted = np.where(seen, common, common + drawn.noise[:, dates])
        averaged = {
            "paths": paths @ turn,
            "loadings": loadings,
            "inclusion": 1.0 * (loadings != 0),
            "direction": np.sign(loadings),
            "fitted": self._by_series(fitted, paths.T[data.latent :]).T * self.spread,
            "noise_variance": self._by_series(left) * self.spread**2,
            "share": self._by_series(share, 1.0),
            "criterion": _criterion(left[drawn.loadings.any(axis=1)], *paths.shape),
        }
        saved = {
            "noise_innovation": self._by_series(drawn.noise_innovation) * self.spread**2,
            "mean_share": share.mean(),
            "common_share": self._by_series(share, 1.0),
            "size": np.linalg.norm(loadings / self.spread[:, None], axis=0),
            "persistence": np.diag(turned_transition(drawn.transition, turn)),
        }
        source = np.abs(turn).argmax(axis=0)
        if self.model.settings.prior == "two-layer":
            averaged["association"] = self._by_series(self._association(drawn)[:, source], np.nan)
        if self.model.settings.prior != "normal":
            saved["base_rate"] = drawn.base_rate[source]
        return Record(averaged, saved)

    def snapshot(self, state: LabelledDraw) -> Arrays:
        drawn, _, turn = state
        latest_first = drawn.current_noise(self.model.data)[:, ::-1]
        tail = latest_first[:, : self.model.settings.idiosyncratic_lags]
        return {
            "paths": drawn.paths[self._dates] @ turn,
            "loadings": self._loadings(state),
            "transition": turned_transition(drawn.transition, turn),
            "innovation": turn.T @ drawn.innovation @ turn,
            "noise_transition": self._by_series(-drawn.noise_polynomial[:, 1:]),
            "noise_innovation": self._by_series(drawn.noise_innovation) * self.spread**2,
            "noise_tail": self._by_series(tail) * self.spread[:, None],
        }


def _row_squares(values: Floats) -> Floats:
    return np.einsum("it,it->i", values, values)


def _criterion(residual_variance: Floats, dates: int, factors: int) -> Floats:
    """Bai and Ng's third criterion over the series that load; zero, as for no factors, if none do."""
    if not (side := min(len(residual_variance), dates)):
        return np.zeros(())
    return np.log(residual_variance.mean()) + factors * np.log(side) / side
