import numpy as np
import pytest
from scipy.linalg import block_diag, toeplitz

from dsfa_cli.estimators.shared.fit import Loadings
from dsfa_cli.forecasting.base import Basis
from dsfa_cli.forecasting.filtering import Filter
from dsfa_cli.forecasting.growth import Repairs


@pytest.mark.parametrize(("count", "first"), [(1, 0), (3, 4), (9, 0), (4, 11)])
def test_the_last_date_is_that_of_a_dense_solve(count, first):
    """With sparse loadings that move, in any order, and with gaps, extreme values and dates past the fit."""
    rng = np.random.default_rng(count)
    series, fitted, dates = 12, 10, 14
    moving = rng.normal(size=(series, count, fitted)) * (rng.random((series, count, 1)) < 0.6)
    j, k = rng.permutation(np.argwhere(moving.any(axis=2))).T
    variance, phi = rng.uniform(0.2, 2, (fitted, series)), rng.uniform(-0.9, 0.98, count)
    values = np.where(rng.random((dates, series)) < 0.2, np.nan, rng.normal(size=(dates, series)))
    values[-1, :3] = np.nan
    beyond = np.zeros(values.shape)
    beyond[-1] = rng.random(series)
    basis = Basis(values[:fitted], Loadings(j, k, moving[j, k]), count, variance, None, None)
    found = Filter(basis, phi).run(values, Repairs(None, None, beyond), first)

    held = np.arange(first, dates).clip(max=fitted - 1)
    seen = ~np.isnan(values[first:]).ravel()
    design = block_diag(*moving[:, :, held].transpose(2, 0, 1))[seen]
    prior = sum(
        np.kron(toeplitz(own ** np.arange(len(held))), np.diag(unit))
        for own, unit in zip(phi, np.eye(count), strict=True)
    )
    weighted = design.T / variance[held].ravel()[seen]
    covariance = np.linalg.inv(np.linalg.inv(prior) + weighted @ design)[-count:]
    mean, excess = (
        covariance @ weighted @ (values * share)[first:].ravel()[seen]
        for share in (1 - beyond, beyond)
    )
    covariance, gaps = covariance[:, -count:], moving[:3, :, -1]
    np.testing.assert_allclose(found.factors[-1], mean, atol=1e-10)
    np.testing.assert_allclose(found.covariance, covariance, atol=1e-10)
    np.testing.assert_allclose((found.values - found.noise)[-1, :3], gaps @ mean, atol=1e-10)
    np.testing.assert_allclose(
        found.spread[-1, :3], np.diag(gaps @ covariance @ gaps.T), atol=1e-10
    )
    np.testing.assert_allclose(found.excess[-1, :3], gaps @ excess, atol=1e-10)
