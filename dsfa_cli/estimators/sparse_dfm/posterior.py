"""Running the chains, and giving their factors one order and one set of signs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsfa_cli.arrays import Bools, Floats, Ints
from dsfa_cli.errors import InputError, counted
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.sampling import sample
from dsfa_cli.estimators.sparse_dfm.model import InnovationPrior, arrange, model_of
from dsfa_cli.estimators.sparse_dfm.sampler import (
    SparseSampler,
    matching_turn,
    starting_paths,
    turned_transition,
)
from dsfa_cli.estimators.sparse_dfm.settings import Settings
from dsfa_cli.numerics.alignment import correlation
from dsfa_cli.numerics.mcmc import Arrays, Chain, joined
from dsfa_cli.numerics.moments import Moments, pooled
from dsfa_cli.panel.panel import Panel

# Arrays whose last axis is over factors: those that change sign with a factor, and the others.
SIGNED = ("paths", "loadings", "direction")
UNSIGNED = ("inclusion", "association", "size", "persistence", "base_rate")


class Observed(NamedTuple):
    """What makes the model a factor-augmented VAR."""

    series: Sequence[int]
    slow: Bools  # [panel series]: no loading on an observed factor
    innovation: InnovationPrior


class Posterior(NamedTuple):
    """Factors stand by falling share of variance, and so the empty ones last."""

    moments: dict[str, Moments]
    saved: Arrays  # [chains, draws, ...]
    snapshots: Arrays  # [snapshots, ...]
    observed_series: list[int]
    observed_factors: Ints  # their positions among the factors
    agreement: Floats  # each factor's least correlation between two chains' mean paths

    @property
    def support(self) -> Bools:
        return _support(self.moments)


def draw_posterior(
    panel: Panel, settings: Settings, context: Context, observed: Observed | None = None
) -> Posterior:
    own = list(observed.series) if observed else []
    others = np.delete(np.arange(len(panel.series)), own)
    _check(settings, len(panel.values), len(others))
    spread = np.nanstd(panel.values, axis=0, ddof=1)
    # One unit for all, so that series which were not standardised keep their relative sizes.
    spread[others] = np.sqrt(np.mean(spread[others] ** 2))
    values = panel.values / spread
    slow = observed.slow[others] if observed else np.zeros(len(others), bool)
    data = arrange(values[:, others], values[:, own], slow, settings)
    model = model_of(data, settings, observed.innovation if observed else None)
    sampler = SparseSampler(model, np.argsort([*others, *own]), spread, starting_paths(data))
    chains = sample(sampler, settings, context)
    if settings.prior != "normal":
        pattern = chains[0].moments["paths"].mean
        chains = [
            relabelled(chain, matching_turn(chain.moments["paths"].mean, pattern, data.latent))
            for chain in chains
        ]
    turn = _final_turn(_pooled(chains), data.latent)
    chains = [relabelled(chain, turn) for chain in chains]
    paths = [chain.moments["paths"].mean for chain in chains]
    return Posterior(
        _pooled(chains),
        {name: np.stack([chain.saved[name] for chain in chains]) for name in chains[0].saved},
        joined([chain.snapshots for chain in chains]),
        own,
        turn[data.latent :].argmax(axis=1),
        np.min([np.diag(correlation(one, other)) for one in paths for other in paths], axis=0),
    )


def _check(settings: Settings, dates: int, series: int) -> None:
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


def _support(moments: dict[str, Moments]) -> Bools:
    """Where a loading's median is not zero: over half of its draws lie on one side of zero."""
    return moments["inclusion"].mean + np.abs(moments["direction"].mean) > 1


def _pooled(chains: list[Chain]) -> dict[str, Moments]:
    return {name: pooled(chain.moments[name] for chain in chains) for name in chains[0].moments}


def _final_turn(moments: dict[str, Moments], latent: int) -> Floats:
    """Order by variance, and make most loadings of each latent factor positive."""
    loadings = moments["loadings"].mean * _support(moments)
    paths = moments["paths"]
    variance = (loadings**2).sum(axis=0) * (paths.mean**2 + paths.variance).mean(axis=0)
    votes = np.sign(loadings).sum(axis=0)
    signs = np.where(np.where(votes == 0, loadings.sum(axis=0), votes) < 0, -1.0, 1.0)
    signs[latent:] = 1.0
    return np.diag(signs)[:, np.argsort(-variance, kind="stable")]


def relabelled(chain: Chain, turn: Floats) -> Chain:
    """`turn` permutes the factors and changes their signs."""
    source, signs = np.abs(turn).argmax(axis=0), turn.sum(axis=0)

    def moved(name: str, values: Floats) -> Floats:
        if name == "transition":
            return turned_transition(values, turn)
        if name == "innovation":
            return turn.T @ values @ turn
        if name in SIGNED:
            return values[..., source] * signs
        return values[..., source] if name in UNSIGNED else values

    return Chain(
        {
            name: Moments(m.draws, moved(name, m.mean), np.abs(moved(name, m.variance)))
            for name, m in chain.moments.items()
        },
        {name: moved(name, values) for name, values in chain.saved.items()},
        {name: moved(name, values) for name, values in chain.snapshots.items()},
    )
