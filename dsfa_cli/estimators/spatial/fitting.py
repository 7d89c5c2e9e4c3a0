"""Running the chains: those that jump, and those of the number of factors that is reported."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import counted
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sampling import sample, with_diagnostics
from dsfa_cli.estimators.spatial.interpolation import interpolate
from dsfa_cli.estimators.spatial.model import Data, Model
from dsfa_cli.estimators.spatial.network import most_factors, network_of
from dsfa_cli.estimators.spatial.results import summarise
from dsfa_cli.estimators.spatial.sampler import SpatialSampler, aligned
from dsfa_cli.estimators.spatial.settings import Settings
from dsfa_cli.numerics.alignment import column_signs
from dsfa_cli.numerics.mcmc import joined
from dsfa_cli.panel.panel import Panel

# A pilot chain gives the loadings that label all draws: its draws, the sweeps between them, and
# the rounds of aligning them to their own mean.
PILOT_DRAWS, PILOT_THIN, ALIGNMENTS = 60, 5, 4
# The ceiling binds if it has more posterior probability than this.
BINDING = 0.1


def _reference(rng: np.random.Generator, sampler: SpatialSampler, burn: int) -> Floats:
    states = [sampler.advance(rng, sampler.start(rng), min(burn, PILOT_DRAWS * PILOT_THIN))]
    for _ in range(PILOT_DRAWS):
        states.append(sampler.advance(rng, states[-1], PILOT_THIN))
    mean = states[-1].surfaces[1:]
    for _ in range(ALIGNMENTS):
        mean = np.mean([aligned(s, mean, sampler.model.seasonal).surfaces[1:] for s in states], 0)
    return mean * column_signs(mean.T)[:, None]


def _with_count(fit: Fit, counts: Floats, most: int, settings: Settings) -> Fit:
    """`counts` is [chains, draws]."""
    factors = np.arange(1, most + 1)
    by_chain = (counts[..., None] == factors).mean(axis=1)
    probability = by_chain.mean(axis=0)
    table = pd.DataFrame(
        {
            "factors": factors,
            "probability": probability,
            "lowest_chain": by_chain.min(axis=0),
            "highest_chain": by_chain.max(axis=0),
        }
    )
    changes = int(np.count_nonzero(np.diff(counts)))
    statement = (
        f"The most probable number of autoregressive factors, of 1 to {most}, is "
        f"{probability.argmax() + 1}, with posterior probability {probability.max():.2f}. It changed "
        f"{counted(changes, 'time')} between kept draws."
    )
    warnings = list(fit.warnings)
    if most == settings.max_factors and probability[-1] > BINDING:
        warnings.append(
            f"The most factors allowed, {most}, have posterior probability {probability[-1]:.2f}. "
            "Raise model.max_factors."
        )
    return replace(
        fit,
        warnings=warnings,
        details={"statements": [statement], "count_changes": changes},
        tables=fit.tables | {"factor_count": table},
    )


def fit_panel(panel: Panel, settings: Settings, context: Context) -> Fit:
    network, most = network_of(panel), most_factors(panel, settings)
    model, rng = Model.of(network.stations, settings), np.random.default_rng(context.seed)
    sampler, jumping = SpatialSampler(model, Data.of(network.values), most), []
    if settings.factors == "auto":
        jumping = sample(replace(sampler, jumping=True), settings, context)
        counts = np.stack([chain.saved["factors"] for chain in jumping])
        sampler = replace(sampler, count=int(np.bincount(counts.astype(int).ravel()).argmax()))
    sampler = replace(sampler, reference=_reference(rng, sampler, settings.burn))
    chains = sample(sampler, settings, context)
    fit, parameters = summarise(chains, model, network, panel)
    if jumping:
        fit, parameters = _with_count(fit, counts, most, settings), {"factors": counts} | parameters
    statements, tables = fit.details.get("statements", []), fit.tables
    if len(network.elsewhere):
        shots = joined([chain.snapshots for chain in jumping or chains])
        tables = tables | {
            "interpolation": interpolate(rng, model, shots, network, panel.dates),
            "places": network.elsewhere.rename_axis("series").reset_index(),
        }
        statements = [
            *statements,
            f"interpolation.parquet holds {counted(len(network.elsewhere), 'place')} without data"
            + (", averaged over the numbers of factors." if jumping else "."),
        ]
    fit = replace(
        fit,
        tables=tables,
        details=fit.details | {"statements": statements},
        warnings=network.warnings + fit.warnings,
    )
    fit = with_diagnostics(fit, parameters, settings)
    return replace(fit, iterations=fit.iterations * (2 if jumping else 1))
