"""What the MCMC estimators share: their schedule, and the tables of their draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import counted
from dsfa_cli.estimators.shared.context import Context
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.remarks import Text, joined_text, listed, remark
from dsfa_cli.estimators.shared.settings import SamplerSettings
from dsfa_cli.estimators.shared.tables import Column, Outputs, Table, signed
from dsfa_cli.numerics.clock import set_aside, stopwatch
from dsfa_cli.numerics.mcmc import Chain, Sampler, run_chains

State = TypeVar("State")

# Vehtari and others ask for 1.01 of each parameter. Among hundreds some pass that by chance.
POOR_RHAT = 1.05
POOR_ESS = 100
# Beyond this many values, draws.parquet holds every second draw, or third, and so on.
MOST_STORED_VALUES = 4_000_000
# Draws of the dynamics that are stored: enough for a forecast's mean and spread.
FORECAST_DRAWS = 200

PARAMETER = Column("parameter", "text")
DIAGNOSTICS = Table.of(
    "diagnostics",
    "Samplers: rank-normalised split R-hat, and effective sample sizes",
    PARAMETER,
    "rhat",
    "ess_bulk",
    "ess_tail",
)
DRAWS = Table.of(
    "draws",
    "Samplers' small parameters, thinned to at most 4 million values",
    PARAMETER,
    "chain",
    "draw",
    signed("value"),
)
SAMPLER_OUTPUTS = Outputs((DIAGNOSTICS, DRAWS))

Parameters = dict[Text, Floats]  # each [chains, draws]


def sample(sampler: Sampler[State], settings: SamplerSettings, context: Context) -> list[Chain]:
    return run_chains(sampler, settings.schedule, context.seed, context.threads, context.progress)


def named_draws(name: str, draws: Floats, *axes: Sequence[Text]) -> Parameters:
    """Split [chains, draws, ...] into scalars called name[a,b], with a list of labels for each axis."""

    def label(cell: tuple[int, ...]) -> Text:
        inside = joined_text((labels[i] for labels, i in zip(axes, cell, strict=True)), ",")
        return remark(name, "[", inside, "]") if axes else name

    return {label(cell): draws[:, :, *cell] for cell in np.ndindex(draws.shape[2:])}


def diagnostics(parameters: Parameters) -> pd.DataFrame:
    """Rank-normalised split R-hat and effective sample sizes. A parameter that never moves has none."""
    from arviz_stats.base import array_stats  # type: ignore[attr-defined]

    rows = []
    for name, draws in parameters.items():
        if np.ptp(draws) == 0:
            continue
        halves = draws if len(draws) > 1 else draws[:, : draws.shape[1] // 2 * 2].reshape(2, -1)
        with np.errstate(invalid="ignore", divide="ignore"):
            sizes = array_stats.ess(draws), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
            rows.append((name, *map(float, (array_stats.rhat(halves), *sizes))))
    return pd.DataFrame(rows, columns=["parameter", "rhat", "ess_bulk", "ess_tail"])


def _draw_table(parameters: Parameters) -> pd.DataFrame:
    values = np.array(list(parameters.values()))
    stride = -(-values.size // MOST_STORED_VALUES)
    values = values[:, :, ::stride]
    parameter, chain, draw = np.indices(values.shape, np.int32).reshape(3, -1)
    names = pd.Categorical.from_codes(parameter, pd.Index(list(parameters), object))
    return pd.DataFrame(
        {"parameter": names, "chain": chain + 1, "draw": draw * stride + 1, "value": values.ravel()}
    )


def with_diagnostics(fit: Fit, parameters: Parameters, settings: SamplerSettings) -> Fit:
    """Add the draws, their diagnostics and the verdict."""
    checking = stopwatch()
    table, draws = diagnostics(parameters), _draw_table(parameters)
    set_aside(checking())
    poor = table[~((table["rhat"] <= POOR_RHAT) & (table["ess_bulk"] >= POOR_ESS))].sort_values(
        "ess_bulk"
    )
    warnings = list(fit.warnings)
    if len(poor):
        worst = table["rhat"].max()
        rhat = (
            "there are too few draws for R-hat" if np.isnan(worst) else f"R-hat reaches {worst:.2f}"
        )
        warnings.append(
            remark(
                f"The chains have not converged for {len(poor)} of {counted(len(table), 'parameter')} (",
                listed(poor["parameter"], 3),
                f"): {rhat} and the effective sample size falls to {table['ess_bulk'].min():.0f}. "
                "Raise model.draws, model.thin or model.burn.",
            )
        )
    return replace(
        fit,
        converged=poor.empty,
        iterations=settings.schedule.sweeps * settings.chains,
        warnings=warnings,
        tables=fit.tables | {DIAGNOSTICS: table, DRAWS: draws},
    )
