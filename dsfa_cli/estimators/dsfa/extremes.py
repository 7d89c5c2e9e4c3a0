"""Extreme values inform the factors, once all else has been learnt without them."""

from dataclasses import replace

import numpy as np

from dsfa_cli.estimators.dsfa.canonical import Canonical
from dsfa_cli.estimators.dsfa.gaps import predict_cells
from dsfa_cli.estimators.dsfa.model import Approximation, Problem
from dsfa_cli.estimators.dsfa.steps.iteration import explain, reweigh
from dsfa_cli.estimators.shared.fit import Fit
from dsfa_cli.panel.panel import Panel
from dsfa_cli.panel.robust import EXCESS_ERROR, in_crisis

# Rounds of the weights that divide an extreme value between the factors and its series' noise.
ROUNDS, CRISIS_ROUNDS = 2, 6
# They start with the factors nearly free to follow it, and with this share of a lone one taken for noise.
# So it moves a factor unless an ordinary value of another series says otherwise.
FIRST_SHOCK_WEIGHT, FIRST_NOISE = 0.01, 0.1


def with_extremes(
    fit: Fit, state: Approximation, problem: Problem, canonical: Canonical, panel: Panel
) -> Fit:
    """`fit` is of the panel's ordinary values. Its loadings, variances and shares stay as they are."""
    if panel.extreme is None or not panel.extreme.any():
        return fit
    extreme = panel.extreme.T[canonical.order]
    crisis = in_crisis(panel.values, panel.extreme)
    problem = replace(problem, data=canonical.with_all(panel.values))
    paths, noise = state.paths, state.noise
    path, date = np.nonzero(extreme[paths.series] & state.live())
    for shock in (date, np.minimum(date + 1, extreme.shape[1] - 1)):
        state.factors.shock_weight[paths.factor[path], shock] = FIRST_SHOCK_WEIGHT
    first_variance = (FIRST_NOISE * problem.data.values * ~crisis)[extreme] ** 2
    noise.weight[extreme] = 1 / (1 + first_variance / noise.scale[extreme])
    reweigh(state, problem, CRISIS_ROUNDS if crisis.any() else ROUNDS)
    explained = explain(state, problem)
    fitted, variance = predict_cells(state.noise, problem, explained.common)
    # The usual variances say nothing of such cells. Where the error is known it counts, and in a gap a guess.
    variance[extreme] += (problem.data.values[extreme] - fitted[extreme]) ** 2
    gaps = crisis & ~problem.data.observed
    variance[gaps] += (EXCESS_ERROR * fitted[gaps]) ** 2
    back = np.argsort(canonical.order)
    return replace(
        fit,
        factors=explained.posterior.mean.T,
        factor_sd=np.sqrt(explained.posterior.variance.T),
        fitted=problem.workers.gathered(fitted, back, canonical.scale).T,
        fitted_sd=problem.workers.gathered(
            np.sqrt(variance, out=variance), back, canonical.scale
        ).T,
        parts=np.column_stack(fit.variance_parts()),
    )
