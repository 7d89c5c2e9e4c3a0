"""From a panel to the posterior."""

from collections.abc import Callable

import numpy as np

from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.convergence import Parameters
from dsfa_cli.estimators.shared.sampling import Convergence, sample
from dsfa_cli.estimators.shared.sparse_factors.model import Observed, arrange, model_of
from dsfa_cli.estimators.shared.sparse_factors.posterior import Posterior, identified
from dsfa_cli.estimators.shared.sparse_factors.results import parameters_of
from dsfa_cli.estimators.shared.sparse_factors.sampler import SparseSampler
from dsfa_cli.estimators.shared.sparse_factors.settings import SparseFactorSettings
from dsfa_cli.estimators.shared.sparse_factors.start import starting_paths
from dsfa_cli.numerics.mcmc import Chain
from dsfa_cli.panel.panel import Panel


def draw_posterior(
    panel: Panel,
    settings: SparseFactorSettings,
    context: Context,
    observed: Observed | None = None,
    published: Callable[[Posterior], Parameters] = lambda _: {},
) -> tuple[Posterior, Convergence]:
    """`published` gives further figures whose convergence counts."""
    own = observed.series if observed else []
    others = np.delete(np.arange(len(panel.series)), own)
    _check(settings, len(panel.values), len(others))
    spread = np.nanstd(panel.values, axis=0, ddof=1)
    # One unit for all, so that series which were not standardised keep their relative sizes.
    spread[others] = np.sqrt(np.mean(spread[others] ** 2))
    values = panel.values / spread
    slow = observed.slow[others] if observed else np.zeros(len(others), bool)
    data = arrange(values[:, others], values[:, own], slow, settings)
    data.allowed[np.isin(others, observed.aside if observed else [])] = False
    model = model_of(data, settings, observed.innovation if observed else None)
    sampler = SparseSampler(model, np.argsort([*others, *own]), spread, starting_paths(data))

    def pooled(chains: list[Chain]) -> tuple[Posterior, Parameters]:
        posterior = identified(chains, settings, own)
        return posterior, parameters_of(posterior, panel.series) | published(posterior)

    return sample(sampler, settings, context, pooled)


def _check(settings: SparseFactorSettings, dates: int, series: int) -> None:
    count = settings.all_factors
    if settings.factors >= series:
        raise InputError(
            f"model.factors is {settings.factors}, with only {counted(series, 'series')} to load on them.",
            "Lower model.factors below the number of series, or widen data.series.",
        )
    if dates <= (needed := max(count * settings.lags, settings.idiosyncratic_lags) + 1):
        raise InputError(
            f"The panel has {counted(dates, 'date')}, and these factors and lags need more than {needed}.",
            "Lower model.factors, model.lags or model.idiosyncratic_lags, or widen the window.",
        )
    if isinstance(settings.base_rate, list) and len(settings.base_rate) != count:
        raise InputError(
            f"model.base_rate has {counted(len(settings.base_rate), 'value')} for {counted(count, 'factor')}.",
            "Give one number, or one for each factor with any observed factors last.",
        )
