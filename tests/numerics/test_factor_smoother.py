import numpy as np
import pytest
from scipy.linalg import block_diag

from dsfa_cli.numerics.factor_smoother import Information, own_information, smooth_factors


def random_case(seed, factors, dates):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(dates, 7, factors))
    precision = np.einsum("tjk,tjl->klt", loadings, loadings).copy()
    data = Information(precision, rng.normal(size=(factors, dates)))
    return data, rng.uniform(-0.9, 0.98, factors), rng.random((factors, dates)) < 0.8


@pytest.mark.parametrize(("factors", "dates"), [(1, 5), (3, 12), (9, 7), (33, 19)])
def test_smoother_matches_one_dense_solve(factors, dates):
    data, phi, active = random_case(factors, factors, dates)
    lag = abs(np.arange(dates)[:, None] - np.arange(dates))
    prior = np.block([[np.diag(phi**d) for d in row] for row in lag])
    on = active.T.ravel()
    precision = block_diag(*data.precision.transpose(2, 0, 1)) * np.outer(on, on)
    covariance = np.linalg.inv(np.linalg.inv(prior) + precision)
    mean = covariance @ (data.shift.T.ravel() * on)
    blocks = covariance.reshape(dates, factors, dates, factors)

    result = smooth_factors(data, phi, active)
    np.testing.assert_allclose(result.mean.T.ravel(), mean, atol=1e-9)
    np.testing.assert_allclose(result.covariance, np.einsum("tktl->klt", blocks), atol=1e-9)
    np.testing.assert_allclose(
        result.lag_covariance, np.einsum("tktk->kt", blocks[:-1, :, 1:]), atol=1e-9
    )


def test_own_information_gives_the_gain_in_marginal_likelihood():
    data, _, active = random_case(0, 4, 6)

    def log_marginal(t, on):
        system = np.eye(on.sum()) + data.precision[:, :, t][np.ix_(on, on)]
        shift = data.shift[on, t]
        return 0.5 * (shift @ np.linalg.solve(system, shift) - np.linalg.slogdet(system)[1])

    precision, shift = own_information(data, active)
    for k, t in np.ndindex(active.shape):
        this = np.arange(4) == k
        expected = log_marginal(t, active[:, t] | this) - log_marginal(t, active[:, t] & ~this)
        gain = 0.5 * (shift[k, t] ** 2 / (1 + precision[k, t]) - np.log1p(precision[k, t]))
        assert gain == pytest.approx(expected, abs=1e-9)
