"""What the MCMC estimators share: their schedule, and the tables of their draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveInt

from dsfa_cli.arrays import Floats
from dsfa_cli.errors import counted, listing
from dsfa_cli.estimators.base import Context, ModelSettings
from dsfa_cli.estimators.fit import Fit
from dsfa_cli.numerics.clock import set_aside, stopwatch
from dsfa_cli.numerics.mcmc import Chain, Sampler, Schedule, run_chains

State = TypeVar("State")

# Vehtari and others ask for 1.01 of each parameter. Among hundreds some pass that by chance.
POOR_RHAT = 1.05
POOR_ESS = 100
# Beyond this many values, draws.parquet holds every second draw, or third, and so on.
MOST_STORED_VALUES = 4_000_000


class SamplerSettings(ModelSettings):
    """A sampler restates the fields whose defaults its paper sets otherwise."""

    draws: int = Field(2000, ge=4, description="Draws kept in each chain.")
    burn: NonNegativeInt = Field(1000, description="Sweeps discarded first.")
    thin: PositiveInt = Field(1, description="Sweeps for each kept draw.")
    chains: int = Field(2, ge=1, le=64, description="Independent chains, run side by side.")

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.draws, self.burn, self.thin, self.chains)


def sample(sampler: Sampler[State], settings: SamplerSettings, context: Context) -> list[Chain]:
    return run_chains(sampler, settings.schedule, context.seed, context.threads, context.progress)


def named_draws(name: str, draws: Floats, *axes: Sequence[str]) -> dict[str, Floats]:
    """Split [chains, draws, ...] into scalars called name[a,b], with a list of labels for each axis."""
    return {
        f"{name}[{','.join(labels[i] for labels, i in zip(axes, cell, strict=True))}]"
        if axes
        else name: draws[:, :, *cell]
        for cell in np.ndindex(draws.shape[2:])
    }


def diagnostics(parameters: dict[str, Floats]) -> pd.DataFrame:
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


def _draw_table(parameters: dict[str, Floats]) -> pd.DataFrame:
    values = np.array(list(parameters.values()))
    stride = -(-values.size // MOST_STORED_VALUES)
    values = values[:, :, ::stride]
    parameter, chain, draw = np.indices(values.shape, np.int32).reshape(3, -1)
    names = pd.Categorical.from_codes(parameter, list(parameters))
    return pd.DataFrame(
        {"parameter": names, "chain": chain + 1, "draw": draw * stride + 1, "value": values.ravel()}
    )


def with_diagnostics(fit: Fit, parameters: dict[str, Floats], settings: SamplerSettings) -> Fit:
    """Add the draws, their diagnostics and the verdict. Each parameter is [chains, draws]."""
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
            f"The chains have not converged for {len(poor)} of {counted(len(table), 'parameter')} "
            f"({listing(poor['parameter'], 3)}): {rhat} and the effective "
            f"sample size falls to {table['ess_bulk'].min():.0f}. Raise model.draws, model.thin or model.burn."
        )
    return replace(
        fit,
        converged=poor.empty,
        iterations=settings.schedule.sweeps * settings.chains,
        warnings=warnings,
        tables=fit.tables | {"diagnostics": table, "draws": draws},
        identified=True,
    )
