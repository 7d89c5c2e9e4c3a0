"""The draws as a `Fit`, back in the panel's order of series."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.estimators.bfa import remarks
from dsfa_cli.estimators.bfa.model import LEAST_LOADINGS
from dsfa_cli.estimators.bfa.sampler import StaticSampler
from dsfa_cli.estimators.bfa.settings import Settings
from dsfa_cli.estimators.shared.convergence import Parameters
from dsfa_cli.estimators.shared.factor_analysis import blurred_warning, relabelled, share_rows
from dsfa_cli.estimators.shared.fit import Fit, Loadings
from dsfa_cli.estimators.shared.remarks import ByFactor, factors
from dsfa_cli.estimators.shared.sampling import SAMPLER_OUTPUTS, named_draws
from dsfa_cli.estimators.shared.tables import FACTOR, Outputs, Table, grid, shares_table, signed
from dsfa_cli.numerics.alignment import Alignment, signs_of
from dsfa_cli.numerics.mcmc import Draws
from dsfa_cli.numerics.moments import Moments

# The median probability model: a loading is reported if it is more likely there than not.
REPORTED_INCLUSION = 0.5

SHARES = shares_table(
    "The posterior mean and sd of a squared loading, or of the noise variance, over the sum of "
    "the series' squared loadings and its noise variance"
)
FACTOR_COUNT = Table.of(
    "factor_count",
    "With `factors: auto`: the evidence for each number of factors. `from_prior` tends to lie below "
    "the true log marginal likelihood and `from_posterior` above. `error` combines half their gap "
    "with the annealing runs' standard error",
    "factors",
    "probability",
    "log_marginal_likelihood",
    "error",
    "from_prior",
    "from_posterior",
)
INCLUSION = Table.of(
    "inclusion",
    "With `identification: generalized`: the probability that a loading is not zero, and its "
    "posterior mean, reported or not",
    "series",
    FACTOR,
    "inclusion",
    signed("loading"),
)
PIVOTS = Table.of(
    "pivots",
    "With `identification: generalized`: the probability that a factor's loadings begin at a series",
    "series",
    FACTOR,
    "probability",
)
OUTPUTS = SAMPLER_OUTPUTS | Outputs(
    (SHARES, FACTOR_COUNT, INCLUSION, PIVOTS),
    details={
        "leaders": "The series at which each factor's loadings begin, in the order of their numbers",
        "heywood_cases": "The series whose noise variance is at or near zero",
        "normalized": "Whether each draw was scaled to factors of unit variance in the sample",
    },
)

# What is recorded by factor, and whether it changes sign with the factor.
BY_FACTOR = {
    "loadings": True,
    "factors": True,
    "shares": False,
    "inclusion": False,
    "pivots": False,
}


def summarise(
    draws: Draws, sampler: StaticSampler, order: Ints, names: list[str]
) -> tuple[Fit, Parameters]:
    """The fit, and the draws of the watched series. Row i of the draws is series order[i]."""
    draws = _in_panel_order(draws, order)
    draws = relabelled(draws, _by_variance(draws, order), BY_FACTOR)
    loadings, paths, common, shares = (
        draws.moments[name] for name in ("loadings", "factors", "common", "shares")
    )
    noise_variance = draws.moments["noise_variance"].mean[None]
    inclusion = draws.moments["inclusion"].mean if sampler.prior.generalized else None
    reported = _reported_loadings(draws)
    leaders = [names[i] for i in _leaders(reported, order)]
    heywood = remarks.heywood_cases(names, shares.mean[:, -1], shares.sd[:, -1])
    tables = {SHARES: share_rows(names, shares)}
    if sampler.prior.generalized and leaders:
        tables |= _sparsity_tables(draws, names)
    fit = Fit(
        loadings=Loadings.dense(reported, loadings.sd, inclusion),
        factors=paths.mean,
        factor_sd=paths.sd,
        noise_variance=noise_variance,
        fitted=common.mean.T,
        fitted_sd=np.sqrt(common.variance.T + noise_variance),
        warnings=[*remarks.heywood_warning(heywood), *blurred_warning(loadings.mean, loadings.sd)],
        statements=remarks.statements(leaders, sampler),
        details={
            "leaders": ByFactor(tuple(leaders)),
            "heywood_cases": heywood,
            "normalized": sampler.normalize,
        },
        tables=tables,
    )
    watched = order[sampler.watched]
    return fit, _parameters(draws, [names[i] for i in watched], reported[watched])


def with_count(fit: Fit, table: pd.DataFrame, settings: Settings) -> Fit:
    """Add the evidence by which the number of factors was chosen."""
    return replace(
        fit,
        warnings=[*fit.warnings, *remarks.count_warnings(table, fit.factor_count, settings)],
        statements=[remarks.count_statement(table, fit.factor_count), *fit.statements],
        tables=fit.tables | {FACTOR_COUNT: table.reset_index()},
    )


def _in_panel_order(draws: Draws, order: Ints) -> Draws:
    """The moments, that is. The factors become [dates, factors]."""
    rows = np.argsort(order)
    moments = {
        name: Moments(count, mean.T, variance.T)
        if name == "factors"
        else Moments(count, mean[rows], variance[rows])
        for name, (count, mean, variance) in draws.moments.items()
    }
    return draws._replace(moments=moments)


def _reported_loadings(draws: Draws) -> Floats:
    """The posterior means of the likely ones, and of no fewer than a factor needs."""
    inclusion = draws.moments["inclusion"].mean
    last_needed = np.sort(inclusion, axis=0)[-min(LEAST_LOADINGS, len(inclusion))]
    return draws.moments["loadings"].mean * (
        inclusion >= np.minimum(REPORTED_INCLUSION, last_needed)
    )


def _leaders(reported: Floats, order: Ints) -> Ints:
    return order[(reported[order] != 0).argmax(axis=0)]


def _by_variance(draws: Draws, order: Ints) -> Alignment:
    """The factors by falling variance, each with a positive loading of its leader."""
    reported = _reported_loadings(draws)
    variance = (reported**2).sum(axis=0) * draws.moments["factors"].mean_square.mean(axis=0)
    rank = np.argsort(-variance, kind="stable")
    return Alignment(rank, signs_of(reported[_leaders(reported, order)[rank], rank]))


def _sparsity_tables(draws: Draws, names: list[str]) -> dict[Table, pd.DataFrame]:
    loadings = draws.moments["loadings"].mean
    axes = {"series": names, "factor": np.arange(loadings.shape[1])}
    inclusion = grid(axes, inclusion=draws.moments["inclusion"].mean, loading=loadings)
    pivots = grid(axes, probability=draws.moments["pivots"].mean)
    return {
        INCLUSION: inclusion[inclusion["inclusion"] > 0],
        PIVOTS: pivots[pivots["probability"] > 0],
    }


def _parameters(draws: Draws, watched: list[str], reported: Floats) -> Parameters:
    """The watched series' reported loadings, and their variances."""
    labels = factors(reported.shape[1], signed=True)
    cells = named_draws("loading", draws.saved["loadings"], watched, labels)
    shown = dict(compress(cells.items(), reported.flat))
    return shown | named_draws("variance", draws.saved["noise_variance"], watched)
