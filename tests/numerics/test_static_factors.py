import numpy as np
import pytest
from scipy.stats import multivariate_normal

from dsfa_cli.numerics.static_factors import (
    Patterns,
    StaticFactors,
    log_likelihood,
    static_posterior,
)

SERIES, DATES = 6, 12


@pytest.mark.parametrize("factors", [0, 2])
@pytest.mark.parametrize("gaps", ["none", "mask", "patterns"])
def test_posterior_and_likelihood_are_those_of_a_dense_gaussian(gaps, factors):
    rng = np.random.default_rng(0)
    model = StaticFactors(rng.normal(size=(SERIES, factors)), rng.uniform(1, 2, SERIES))
    mask = np.ones((SERIES, DATES), bool)
    if gaps != "none":
        mask = np.tile(rng.random((SERIES, DATES // 2)) < 0.7, 2)
        mask[:, 0] = False
    observed = {"none": None, "mask": mask, "patterns": Patterns.of(mask.T)}[gaps]
    values = rng.normal(size=mask.shape) * mask
    mean, covariance = static_posterior(values, observed, model)
    covariance = np.broadcast_to(covariance, (DATES, factors, factors))
    joint = model.loadings @ model.loadings.T + np.diag(model.noise_variance)
    dense = 0.0
    for t, seen in enumerate(mask.T):
        marginal = joint[np.ix_(seen, seen)]
        gain = np.linalg.solve(marginal, model.loadings[seen]).T
        np.testing.assert_allclose(mean[:, t], gain @ values[seen, t], atol=1e-12)
        left = np.eye(factors) - gain @ model.loadings[seen]
        np.testing.assert_allclose(covariance[t], left, atol=1e-12)
        dense += multivariate_normal(cov=marginal).logpdf(values[seen, t]) if seen.any() else 0.0
    assert log_likelihood(values, observed, model) == pytest.approx(dense)


def test_equal_rows_share_a_pattern():
    mask = np.array([[1, 0], [1, 1], [1, 0]], bool)
    known, of_row = Patterns.of(mask)
    assert len(known) == 2
    np.testing.assert_array_equal(known[of_row], mask)
