"""The chains as a `Fit`, back in the panel's order of series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa import checks
from dsfa_cli.estimators.bfa.model import LEAST_LOADINGS
from dsfa_cli.estimators.bfa.sampler import FactorSampler
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.sampling import named_draws
from dsfa_cli.numerics.mcmc import Chain
from dsfa_cli.numerics.moments import pooled

# The median probability model: a loading is reported if it is more likely there than not.
REPORTED_INCLUSION = 0.5


def _mean_and_sd(moments: Floats) -> tuple[Floats, Floats]:
    return moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0.0))


def _long(names: list[str], key: str, labels: object, **columns: Floats) -> pd.DataFrame:
    """Arrays of [series, labels] as a table, without the cells where the first is zero."""
    series, column = np.nonzero(next(iter(columns.values())))
    keys = {"series": np.array(names, object)[series], key: np.asarray(labels)[column]}
    return pd.DataFrame(keys | {name: values[series, column] for name, values in columns.items()})


def summarise(
    chains: list[Chain], sampler: FactorSampler, order: Ints, names: list[str]
) -> tuple[Fit, dict[str, Floats]]:
    """The fit, and the draws of the watched series. Row i of the chains is series order[i]."""
    means = {name: pooled(c.moments[name] for c in chains).mean for name in chains[0].moments}
    for name in means.keys() - {"factors"}:
        means[name] = means[name][:, np.argsort(order)]
    loadings, sd = _mean_and_sd(means["loadings"])
    count, generalized = loadings.shape[1], sampler.prior.generalized
    inclusion, pivots = means["inclusion"][0], means["pivots"][0]
    third = np.sort(inclusion, axis=0)[-min(LEAST_LOADINGS, len(names))]
    reported = loadings * (inclusion >= np.minimum(REPORTED_INCLUSION, third))
    leaders = order[(reported[order] != 0).argmax(axis=0)]
    signs = np.where(loadings[leaders, range(count)] < 0, -1.0, 1.0)
    power = (reported**2).sum(axis=0) * means["factors"][1].mean(axis=1)
    rank = np.argsort(-power, kind="stable")
    loadings, reported = (loadings * signs)[:, rank], (reported * signs)[:, rank]
    sd, inclusion, pivots = sd[:, rank], inclusion[:, rank], pivots[:, rank]
    factors, factor_sd = _mean_and_sd(means["factors"][:, rank])
    common, common_sd = _mean_and_sd(means["common"])
    share, share_sd = _mean_and_sd(means["shares"][:, :, [*rank, count]])
    labels = [f"F{j + 1}" for j in range(count)]
    heywood = checks.heywood_cases(names, share[:, -1], share_sd[:, -1])
    fit = Fit(
        loadings=Loadings.dense(reported, sd, inclusion if generalized else None),
        factors=factors.T * signs[rank],
        factor_sd=factor_sd.T,
        noise_variance=means["noise_variance"],
        fitted=common.T,
        fitted_sd=np.sqrt(common_sd.T**2 + means["noise_variance"]),
        warnings=checks.posterior_warnings(heywood, loadings, sd),
        details={"leaders": [names[i] for i in leaders[rank]], "heywood_cases": heywood},
        tables={
            "shares": _long(names, "source", [*labels, "idiosyncratic"], share=share, sd=share_sd)
        },
    )
    if generalized and count:
        tables = {
            "inclusion": _long(
                names, "factor", range(count), inclusion=inclusion, loading=loadings
            ),
            "pivots": _long(names, "factor", range(count), probability=pivots),
        }
        fit = replace(fit, tables=fit.tables | tables)
    rows = order[sampler.watched]
    watched, draws = [names[i] for i in rows], np.stack([c.saved["watched"] for c in chains])
    cells = named_draws("loading", draws[..., rank] * signs[rank], watched, labels)
    parameters = {
        name: values
        for (name, values), shown in zip(cells.items(), reported[rows].flat, strict=True)
        if shown
    }
    return fit, parameters | named_draws("variance", draws[..., count], watched)
