"""A ladder from each start, and the mode at the top of the best."""

import numpy as np

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.ssl.model import ScaledPanel
from dsfa_cli.estimators.ssl.results import fit_of
from dsfa_cli.estimators.ssl.settings import Settings
from dsfa_cli.estimators.ssl.steps import climb_ladder, final_mode
from dsfa_cli.numerics.spike_slab import rotated_components
from dsfa_cli.numerics.static_factors import StaticFactors
from dsfa_cli.panel.panel import Panel

# With fewer series or dates than this for each factor, too little is left to measure the noise by.
SERIES_PER_FACTOR = 2
DATES_PER_FACTOR = 3


def _starts(data: ScaledPanel, count: int, settings: Settings, seed: int) -> list[StaticFactors]:
    series = len(data.values)
    rng = np.random.default_rng(seed)
    starts = [
        StaticFactors(rng.standard_normal((series, count)), np.ones(series))
        for _ in range(settings.starts)
    ]
    if settings.start == "rotated":
        starts[0] = rotated_components(data.with_gaps(), count)[0]
    return starts


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    dates, series = panel.values.shape
    count = max(1, min(settings.factors, series // SERIES_PER_FACTOR, dates // DATES_PER_FACTOR))
    data = ScaledPanel.of(panel.values.T, count)
    ladders = [
        climb_ladder(data, start, settings, context.progress)
        for start in _starts(data, count, settings, context.seed)
    ]
    # Posteriors compare only under one prior: that of the highest rung which every start reached.
    common = min(map(len, ladders)) - 1
    rungs = max(ladders, key=lambda ladder: ladder[common].log_posterior)
    return fit_of(panel, data, rungs, final_mode(data, rungs[-1], settings), settings)
