"""The chain: its start, its sweep, and what it keeps."""

from dataclasses import dataclass

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.spatial import conditionals, jumps
from dsfa_cli.estimators.spatial.model import PACES, Data, Model, State
from dsfa_cli.estimators.spatial.paths import collapse, draw_paths
from dsfa_cli.estimators.spatial.remixing import remix
from dsfa_cli.numerics.alignment import assign
from dsfa_cli.numerics.components import leading_components
from dsfa_cli.numerics.mcmc import Arrays, Record, Sampler

# Attempts in a sweep. Together they cost about as much as the rest of it.
JUMPS = 3
# A chain starts from noise of this share of the mean variance, and loadings this far disturbed.
START_NOISE, START_SPREAD = 0.2, 0.05


def aligned(state: State, reference: Floats, seasonal: int) -> State:
    """The same draw, with the order and signs of its factors that lie nearest the reference."""
    products = reference @ state.surfaces[1:].T
    free = assign(products[seasonal:, seasonal:]).second
    order = np.concatenate([np.arange(seasonal), seasonal + free])
    signs = np.append(1.0, np.where(products[np.arange(len(order)), order] < 0, -1, 1))[:, None]
    rows = np.append(0, 1 + order)
    return state._replace(
        surfaces=state.surfaces[rows] * signs,
        paths=state.paths[rows] * signs,
        cells=state.cells[rows],
        variances=state.variances[rows],
        paces=state.paces[order],
    )


def _first_surfaces(data: Data, cycles: list[float], count: int) -> Floats:
    """The stations' means, their response to each cycle, and components of what is left."""
    level = data.values.sum(axis=0) / data.observed.sum(axis=0)
    left, rows = (data.values - level) * data.observed, [level]
    for cycle in cycles:
        angle = 2 * np.pi * np.arange(len(left)) / cycle
        waves = np.column_stack([np.cos(angle), np.sin(angle)])
        # In a cycle of two dates the sine is rounding error, which the cut-off discards.
        seasonal = waves @ np.linalg.lstsq(waves, left, rcond=1e-6)[0]
        _, size, direction = np.linalg.svd(seasonal, full_matrices=False)
        rows.append(direction[0] * size[0] / np.sqrt(len(left)))
        left = left - seasonal * data.observed
    return np.vstack([rows, leading_components(left.T, count)[0].T])


@dataclass(frozen=True)
class SpatialSampler(Sampler[State]):
    model: Model
    data: Data
    count: int  # of autoregressive factors; the most allowed if `jumping`
    jumping: bool = False
    reference: Floats | None = None  # loadings that label the draws of a fixed count

    def start(self, rng: np.random.Generator) -> State:
        """Jumping chains start from random counts, so that their agreement means something."""
        model, (dates, series) = self.model, self.data.values.shape
        count = int(rng.integers(self.count)) + 1 if self.jumping else self.count
        surfaces = _first_surfaces(self.data, model.cycles, count)
        size = len(surfaces)
        state = State(
            surfaces + START_SPREAD * rng.standard_normal(surfaces.shape),
            np.ones((size, dates)),
            np.zeros(size, np.int64),
            np.ones(size),
            np.full(size - 1, PACES // 2),
            np.full(series, START_NOISE),
            int(np.abs(model.noise_scale / model.noise_shape - START_NOISE).argmin()),
        )
        return conditionals.draw_processes(rng, model, state)

    def sweep(self, rng: np.random.Generator, state: State) -> State:
        model, data = self.model, self.data
        collapsed = collapse(model, data, state)
        for _ in range(JUMPS if self.jumping else 0):
            state, collapsed = jumps.jump(rng, model, data, state, collapsed, self.count)
        for j in range(model.seasonal):
            state, collapsed = jumps.move_damping(rng, model, data, state, collapsed, j)
        state = draw_paths(rng, state, collapsed)
        state = conditionals.draw_surfaces(rng, model, data, state)
        state = conditionals.draw_processes(rng, model, remix(rng, model, state))
        state = conditionals.draw_paces(rng, model, state)
        return conditionals.draw_noise(rng, model, data, state)

    def _labelled(self, state: State) -> State:
        if self.reference is None:
            return state
        return aligned(state, self.reference, self.model.seasonal)

    def record(self, state: State) -> Record:
        model = self.model
        if self.jumping:
            return Record({}, {"factors": np.array(len(state.paces) - model.seasonal)})
        state = self._labelled(state)
        parts = np.vstack([state.surfaces[1:] ** 2, state.noise])
        averaged = {
            "surfaces": state.surfaces,
            "paths": state.paths,
            "common": state.paths.T @ state.surfaces,
            "shares": parts / parts.sum(axis=0),
        }
        saved = {
            "level": state.surfaces[0],
            "variance": state.noise,
            "common_share": 1 - averaged["shares"][-1],
            "persistence": model.persistence[model.kinds(len(state.paces)), state.paces],
            "range": model.geography.ranges[state.cells],
            "nugget": model.geography.nuggets[state.cells],
            "surface_sd": np.sqrt(state.variances),
        }
        return Record(averaged, saved)

    def snapshot(self, state: State) -> Arrays:
        """Factors that a jumping chain lacks just now are zeros, which add nothing to a prediction."""
        absent = self.model.seasonal + self.count - len(state.paces)
        fields = self._labelled(state)._asdict()
        for name in ("surfaces", "paths", "cells", "variances", "paces"):
            values = fields[name]
            fields[name] = np.concatenate([values, np.zeros((absent, *values.shape[1:]))])
        return fields
