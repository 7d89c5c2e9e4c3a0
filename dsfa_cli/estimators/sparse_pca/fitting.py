"""From rotated principal components to sparse ones."""

import numpy as np

from dsfa_cli.estimators.shared.components import check_rank
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.sparse_pca.results import fit_of
from dsfa_cli.estimators.sparse_pca.settings import Settings
from dsfa_cli.estimators.sparse_pca.steps import alternating_steps
from dsfa_cli.numerics.em import converge
from dsfa_cli.numerics.spike_slab import rotated_components
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    dates, series = panel.values.shape
    check_rank(settings.factors, dates, series)
    start, filled = rotated_components(panel.values.T, settings.factors)
    penalty = settings.penalty
    if penalty == "auto":
        penalty = float(np.sqrt(start.noise_variance.mean() * 2 * np.log(series) / dates))
    missing = np.isnan(panel.values.T)
    steps = alternating_steps(filled, missing, start.loadings, penalty, settings.tolerance)
    return fit_of(panel, converge(steps, settings.max_iterations), penalty)
