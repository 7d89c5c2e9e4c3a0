"""What `favar` adds to the shared sampler's results."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats
from dsfa_cli.estimators.favar import remarks
from dsfa_cli.estimators.favar.model import ShockDesign
from dsfa_cli.estimators.favar.responses import error_shares, factor_responses, series_responses
from dsfa_cli.estimators.favar.settings import Settings
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.estimators.shared.sparse_factors.posterior import Posterior
from dsfa_cli.estimators.shared.sparse_factors.results import SPARSE_FACTOR_OUTPUTS
from dsfa_cli.estimators.shared.tables import FACTOR, Outputs, Table, grid, signed
from dsfa_cli.panel.panel import Panel

QUANTILES = {"median": 0.5, "q05": 0.05, "q16": 0.16, "q84": 0.84, "q95": 0.95}

RESPONSES = Table.of(
    "responses",
    "To a shock of one standard deviation; horizon 0 is the impact. In the data's units, summed "
    "`cumulated` times: as often as the series' code differenced it, and once more if "
    "`model.cumulate` names it. Bands are pointwise, from up to about 400 draws",
    *("series", "shock", "horizon", *QUANTILES, "cumulated"),
)
FACTOR_RESPONSES = Table.of(
    "factor_responses",
    "The factors' responses to the same shocks",
    FACTOR,
    "shock",
    "horizon",
    signed("median"),
    signed("q05", "q95"),
    signed("q16", "q84"),
    signed("q84", "q16"),
    signed("q95", "q05"),
)
FORECAST_ERROR_SHARES = Table.of(
    "forecast_error_shares",
    "Of the error variance of the same sums as in `responses`. `source` is a shock, latent or "
    "idiosyncratic",
    *("series", "source", "horizon", "share", "sd"),
)
OUTPUTS = SPARSE_FACTOR_OUTPUTS | Outputs(
    (RESPONSES, FACTOR_RESPONSES, FORECAST_ERROR_SHARES),
    {"observed": "1 for a factor that is one of the panel's series, and 0 for a latent one"},
    {
        "observed": "The series that are factors, in the order of their shocks",
        "identification": "`orthogonal` or `recursive`, whichever was used",
        "assumption": "What identifies the shocks, in words",
    },
)


def with_shocks(
    fit: Fit, panel: Panel, posterior: Posterior, design: ShockDesign, settings: Settings
) -> Fit:
    assumption = remarks.assumption(design)
    details = {
        "observed": design.names,
        "identification": "recursive" if design.recursive else "orthogonal",
        "assumption": assumption,
    }
    observed = np.isin(np.arange(fit.factor_count), posterior.observed_factors)
    return replace(
        fit,
        warnings=[
            *remarks.on_slow_series(panel, design),
            *remarks.overshrunk(posterior, settings),
            *fit.warnings,
        ],
        statements=[assumption, remarks.which_are_observed(posterior, design), *fit.statements],
        details=fit.details | details,
        factor_facts=fit.factor_facts | {"observed": 1.0 * observed},
        tables=fit.tables | _response_tables(panel, posterior, design, settings),
    )


def _response_tables(
    panel: Panel, posterior: Posterior, design: ShockDesign, settings: Settings
) -> dict[Table, pd.DataFrame]:
    """One series at a time, since all draws of all series would not fit in memory."""
    snapshots = posterior.draws.snapshots
    latent = settings.factors
    of_factors = factor_responses(snapshots, posterior.observed_factors, settings.horizon)
    bands = []
    share_means = []
    share_sds = []
    for i, differences in enumerate(design.differences):
        of_series = series_responses(snapshots, of_factors, i) * panel.scale[i]
        for _ in range(differences):
            of_series = of_series.cumsum(axis=-1)
        bands.append(_quantiles(of_series[:, latent:-1]))
        shares = error_shares(of_series, latent)
        share_means.append(shares.mean(axis=0))
        share_sds.append(shares.std(axis=0))
    horizons = np.arange(settings.horizon + 1)
    by_shock = {"shock": design.names, "horizon": horizons}
    by_source = {"source": ["latent", *design.names, "idiosyncratic"], "horizon": horizons}
    series_bands = dict(zip(QUANTILES, np.stack(bands, axis=1), strict=True))
    kept = of_factors[:, : posterior.kept, latent:]
    factor_bands = dict(zip(QUANTILES, _quantiles(kept), strict=True))
    cumulated = design.differences.repeat(len(design.names) * len(horizons))
    return {
        RESPONSES: grid({"series": panel.series} | by_shock, **series_bands).assign(
            cumulated=cumulated
        ),
        FACTOR_RESPONSES: grid({"factor": np.arange(posterior.kept)} | by_shock, **factor_bands),
        FORECAST_ERROR_SHARES: grid(
            {"series": panel.series} | by_source,
            share=np.array(share_means),
            sd=np.array(share_sds),
        ),
    }


def _quantiles(draws: Floats) -> Floats:
    return np.quantile(draws, list(QUANTILES.values()), axis=0)
