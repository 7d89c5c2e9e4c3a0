"""Where a chain starts."""

import numpy as np

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.spatial.model import (
    PERSISTENCE_CELLS,
    Field,
    SpatialModel,
    SpatialState,
    StationData,
)
from dsfa_cli.estimators.spatial.settings import FIELD_RANGES
from dsfa_cli.estimators.spatial.steps.conditionals import draw_processes
from dsfa_cli.numerics.components import leading_components

# A chain starts from noise of this share of the mean variance, and loadings this far disturbed.
START_NOISE = 0.2
START_SPREAD = 0.05
# In a cycle of two dates the sine is rounding error, which this cut-off discards.
WAVE_CUTOFF = 1e-6


def _first_surfaces(data: StationData, cycles: list[float], count: int) -> Floats:
    """The stations' means, their response to each cycle, and components of what is left."""
    level = data.values.sum(axis=0) / data.observed.sum(axis=0)
    left = (data.values - level) * data.observed
    rows = [level]
    for cycle in cycles:
        angle = 2 * np.pi * np.arange(len(left)) / cycle
        waves = np.column_stack([np.cos(angle), np.sin(angle)])
        seasonal = waves @ np.linalg.lstsq(waves, left, rcond=WAVE_CUTOFF)[0]
        _, size, direction = np.linalg.svd(seasonal, full_matrices=False)
        rows.append(direction[0] * size[0] / np.sqrt(len(left)))
        left = left - seasonal * data.observed
    return np.vstack([rows, leading_components(left.T, count)[0].T])


def first_state(
    rng: np.random.Generator, model: SpatialModel, data: StationData, count: int
) -> SpatialState:
    """With `count` autoregressive factors. A sweep draws the paths before it reads them."""
    dates, series = data.values.shape
    surfaces = _first_surfaces(data, model.cycles, count)
    size = len(surfaces)
    state = SpatialState(
        surfaces=surfaces + START_SPREAD * rng.standard_normal(surfaces.shape),
        paths=np.ones((size, dates)),
        cells=np.zeros(size, np.int64),
        variances=np.ones(size),
        persistence_cells=np.full(size - 1, PERSISTENCE_CELLS // 2),
        noise=np.full(series, START_NOISE),
        noise_cell=int(np.abs(model.noise_scale / model.noise_shape - START_NOISE).argmin()),
        field=Field(START_NOISE, FIELD_RANGES // 2) if model.shared_noise else Field(),
        gaps=np.broadcast_to(surfaces[0], data.values.shape)[data.observed == 0],
    )
    return draw_processes(rng, model, state)
