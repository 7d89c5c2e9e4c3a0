"""From the chains to a `Fit`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.hierarchical import remarks
from dsfa_cli.estimators.hierarchical.comparison import compare
from dsfa_cli.estimators.hierarchical.described import (
    described,
    factor_order,
    place_columns,
    share_table,
)
from dsfa_cli.estimators.hierarchical.settings import Settings
from dsfa_cli.estimators.hierarchical.tree import SOURCES, Tree
from dsfa_cli.estimators.shared.dynamics import Dynamics
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.sampling import named_draws, with_diagnostics
from dsfa_cli.numerics.mcmc import Arrays, Chain, joined
from dsfa_cli.numerics.moments import Moments, pooled
from dsfa_cli.panel.panel import Panel

# Enough for a forecast's quantiles, and for the small part of `fitted_sd` that is not noise.
MOST_SNAPSHOTS = 200


def dynamics(tree: Tree, shots: Arrays, scale: Floats, settings: Settings) -> Dynamics:
    """The state is the factors' own terms, which are independent autoregressions."""
    count, lags = tree.factor_count, max(1, *settings.factor_lags)
    draws, noise_lags = len(shots["variance"]), settings.idiosyncratic_lags
    own = np.array(
        [
            tail - tree.dense(loadings) @ tail[:count]
            for tail, loadings in zip(shots["tail"], shots["loadings"], strict=True)
        ]
    )
    ar = np.pad(-shots["polynomial"][:, :, 1:], ((0, 0), (0, 0), (0, 1)))
    transition = ar[:, :count, :lags, None] * np.eye(count)[:, None, :]
    return Dynamics(
        mean=np.zeros((draws, len(scale))),
        loadings=np.array([tree.reach(draw)[count:] for draw in shots["loadings"]])
        * scale[:, None],
        transition=transition.reshape(draws, count, -1),
        innovation=shots["variance"][:, :count, None] * np.eye(count),
        factor_tail=own[:, :count, :lags].transpose(0, 2, 1).reshape(draws, -1),
        noise_transition=ar[:, count:, :noise_lags],
        noise_innovation=shots["variance"][:, count:] * scale**2,
        noise_tail=own[:, count:, :noise_lags] * scale[:, None],
    )


def _errors(tree: Tree, shots: Arrays, common: Floats) -> tuple[Floats, Floats]:
    """The mean and the mean square of the draws' common component less `common`."""
    total, squares = np.zeros((2, *common.shape))
    for loadings, factors in zip(shots["loadings"], shots["factors"], strict=True):
        error = tree.dense(loadings)[tree.factor_count :] @ factors
        error -= common
        total += error
        squares += np.square(error, out=error)
    return total / len(shots["factors"]), squares / len(shots["factors"])


def _posterior_fit(
    tree: Tree, moments: dict[str, Moments], shots: Arrays, panel: Panel, scale: Floats
) -> Fit:
    count, factors, loadings = tree.factor_count, moments["factors"], moments["loadings"]
    mean, sd = (tree.dense(values)[count:] for values in (loadings.mean, loadings.sd))
    noise, fitted = moments["own_variance"].mean[count:], mean @ factors.mean
    bias, error = _errors(tree, shots, fitted)
    variance, missing = error + noise[:, None], np.isnan(panel.values.T)
    fitted[missing], variance[missing] = moments["gaps"].mean, moments["gaps"].variance
    return Fit(
        loadings=Loadings.dense(mean * scale[:, None], sd * scale[:, None]),
        factors=factors.mean.T,
        factor_sd=factors.sd.T,
        noise_variance=(noise * scale**2)[None],
        fitted=fitted.T * scale,
        fitted_sd=np.sqrt(variance.T) * scale,
        warnings=remarks.blurred_means(tree, bias),
    )


def _node_facts(tree: Tree, factors: Floats, shots: Arrays, panel: Panel) -> pd.DataFrame:
    """How well the two normalisations fit: the leaders' ones, and the variance of the shocks."""
    count, orders = tree.factor_count, shots["polynomial"].shape[2]
    squares = []
    for paths, loadings, polynomial in zip(
        shots["factors"], shots["loadings"], shots["polynomial"], strict=True
    ):
        own = paths - tree.dense(loadings)[:count] @ paths
        windows = np.lib.stride_tricks.sliding_window_view(own, orders, axis=1)
        squares.append((np.einsum("kti,ki->kt", windows, polynomial[:count, ::-1]) ** 2).mean(1))
    leaders = pd.DataFrame(np.hstack([factors, panel.values])[:, tree.leaders])
    return pd.DataFrame(
        {
            "leader_correlation": leaders.corrwith(pd.DataFrame(factors)),
            "shock_variance": np.mean(squares, axis=0),
        }
    )


def _link_table(tree: Tree, loadings: Moments, names: list[str]) -> pd.DataFrame:
    mean, sd = (tree.dense(values)[: len(names)] for values in (loadings.mean, loadings.sd))
    factor, parent = np.nonzero(mean)
    columns = {"loading": mean[factor, parent], "sd": sd[factor, parent]}
    return pd.DataFrame({"factor": factor, "source": np.array(names, object)[parent], **columns})


def _share_tables(
    tree: Tree, shares: Moments, group_draws: Floats, series: list[str]
) -> dict[str, pd.DataFrame]:
    groups = place_columns(tree.groups).assign(members=list(map(tree.places.count, tree.groups)))
    mean, sd = group_draws.mean(axis=(0, 1)), group_draws.std(axis=(0, 1))
    each = pd.DataFrame({"series": series})
    return {
        "shares": share_table(each, tree.places, shares.mean, shares.sd),
        "block_shares": share_table(groups, tree.groups, mean, sd),
    }


def _parameters(tree: Tree, saved: Arrays, names: list[str]) -> Arrays:
    """Those that a model fixes never move, and are left out."""
    groups = ["/".join(group) or "no block" for group in tree.groups]
    lags = [str(lag + 1) for lag in range(saved["ar"].shape[-1])]
    parameters = named_draws("share", saved["shares"], groups, SOURCES)
    parameters |= named_draws("ar", saved["ar"], names, lags)
    parameters |= named_draws("variance", saved["variance"], names)
    for row, name in enumerate(names):
        for k in range(tree.free[row]):
            parameters[f"loading[{name},{names[tree.parent[row] + k]}]"] = saved["links"][
                ..., row, k
            ]
    return {name: draws for name, draws in parameters.items() if np.ptp(draws) > 0}


def summarise(
    chains: list[Chain],
    tree: Tree,
    panel: Panel,
    scale: Floats,
    components: Floats,
    settings: Settings,
) -> Fit:
    """The leaders fix every label and sign, so the chains are pooled as they are."""
    moments = {name: pooled(c.moments[name] for c in chains) for name in chains[0].moments}
    saved = {name: np.stack([c.saved[name] for c in chains]) for name in chains[0].saved}
    shots = joined([chain.snapshots for chain in chains])
    shots = {name: draws[:: -(-len(draws) // MOST_SNAPSHOTS)] for name, draws in shots.items()}
    factor_shares = moments["factor_shares"].mean
    names = [f"F{k + 1}" for k in np.argsort(factor_order(factor_shares, scale))]
    fit = _posterior_fit(tree, moments, shots, panel, scale)
    own = fit.factors - fit.factors @ tree.dense(moments["loadings"].mean)[: len(names)].T
    date, component = np.indices(components.shape).reshape(2, -1)
    tables = _share_tables(tree, moments["shares"], saved["shares"], panel.series) | {
        "nodes": _node_facts(tree, fit.factors, shots, panel),
        "links": _link_table(tree, moments["loadings"], names),
        "component_fit": compare(components, fit.factors, own, settings.factors),
        "components": pd.DataFrame(
            {"date": panel.dates[date], "component": component + 1, "value": components.ravel()}
        ),
    }
    fit = described(replace(fit, tables=tables), tree, panel.series, factor_shares, scale)
    fit = replace(
        fit,
        warnings=[
            *remarks.on_tree(tree, panel.series, settings),
            *remarks.on_normalisation(fit.tables["nodes"], settings),
            *fit.warnings,
        ],
        details={"statements": remarks.statements(tree, moments["shares"].mean, fit.tables)},
        state=dynamics(tree, shots, scale, settings).stored(),
    )
    return with_diagnostics(fit, _parameters(tree, saved, names), settings)
