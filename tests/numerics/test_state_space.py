import numpy as np
import pytest
from scipy.stats import multivariate_normal

from dsfa_cli.numerics.autoregression import companion, responses, stationary_covariance
from dsfa_cli.numerics.state_space import link_cells, smooth
from tests.estimators.test_dfm import random_case

GROWTH, AVERAGE = np.array([1, 2, 3, 2, 1]) / 3, np.array([1, 1, 1, 0, 0]) / 3


def dense_prior(model, dates):
    size, step = len(model.innovation), companion(model.transition)
    start = stationary_covariance(model.transition, model.innovation)
    by_lag = [(np.linalg.matrix_power(step, lag) @ start)[:size, :size] for lag in range(dates)]
    return np.block(
        [[by_lag[t - s] if t >= s else by_lag[s - t].T for s in range(dates)] for t in range(dates)]
    )


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize("lags", [1, 2])
def test_correlated_factors_persistent_noise_and_spans_match_a_dense_solve(lags, persistent):
    values, model = random_case(lags, lags, persistent, dates=36)
    dates, series = values.shape
    spans = np.array([[1.0, 0, 0, 0, 0]] * 4 + [GROWTH, GROWTH, AVERAGE])
    values[np.arange(dates) % 3 != 2, 4:] = values[:4, 4:] = np.nan

    t, j = np.nonzero(~np.isnan(values))
    design = np.zeros((len(t), dates, 2))
    for lag in range(5):
        design[range(len(t)), t - lag] += spans[j, lag, None] * model.loadings[j]
    design, prior = design.reshape(len(t), -1), dense_prior(model, dates)
    noise = model.noise_variance[j] * model.noise_persistence[j] ** abs(t - t[:, None])
    joint = design @ prior @ design.T + noise * (j == j[:, None])
    gain = np.linalg.solve(joint, design @ prior).T
    covariance = (prior - gain @ design @ prior).reshape(dates, 2, dates, 2)

    smoothed = smooth(link_cells(values, lags, persistent, spans=spans), model)
    assert smoothed.log_likelihood == pytest.approx(
        multivariate_normal(cov=joint).logpdf(values[t, j])
    )
    np.testing.assert_allclose(smoothed.mean.ravel(), gain @ values[t, j], atol=1e-9)
    later = t[j == series - 2]
    for lag in range(5):
        np.testing.assert_allclose(
            smoothed.covariance(later, later - lag), covariance[later, :, later - lag], atol=1e-9
        )


def test_a_span_cannot_reach_before_the_first_date():
    with pytest.raises(ValueError, match="before the first"):
        link_cells(np.ones((9, 1)), 1, False, spans=GROWTH[None])


def test_responses_are_powers_of_the_companion_matrix():
    _, model = random_case(0, 3, False)
    impact = np.linalg.cholesky(model.innovation)
    powers = [np.linalg.matrix_power(companion(model.transition), h)[:2, :2] for h in range(6)]
    np.testing.assert_allclose(responses(model.transition, impact, 6), powers @ impact)
