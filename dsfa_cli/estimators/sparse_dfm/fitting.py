"""The shared sampler, with every factor latent."""

from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sparse_factors.fitting import draw_posterior
from dsfa_cli.estimators.shared.sparse_factors.results import summarise
from dsfa_cli.estimators.sparse_dfm.results import with_semi_orthogonal
from dsfa_cli.estimators.sparse_dfm.settings import Settings
from dsfa_cli.panel.panel import Panel


def estimate(panel: Panel, settings: Settings, context: Context) -> Fit:
    posterior, convergence = draw_posterior(panel, settings, context)
    return with_semi_orthogonal(summarise(panel, posterior, convergence, settings), panel.series)
