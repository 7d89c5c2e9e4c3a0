from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal, norm

from dsfa_cli.estimators.dsfa.gaps import predict_cells
from dsfa_cli.estimators.dsfa.model import (
    Common,
    FactorMoments,
    Features,
    Noise,
    Observations,
    Paths,
    Problem,
    Whitened,
)
from dsfa_cli.estimators.dsfa.start import cold_start, constant_state
from dsfa_cli.estimators.dsfa.steps import merging, moments, shearing, structure
from dsfa_cli.estimators.dsfa.steps.iteration import explain
from dsfa_cli.estimators.dsfa.variational import variational_steps
from dsfa_cli.numerics.em import converge
from dsfa_cli.numerics.factor_smoother import FactorPosterior
from dsfa_cli.numerics.threads import Workers
from tests.helpers import scenario

PLAIN, ROBUST = Features(), Features(0.95, True, 8.0, 0.95, True)


def test_sparse_sums_match_dense_algebra():
    rng = np.random.default_rng(0)
    live = rng.random((6, 3, 1)) < 0.6
    b, u = rng.normal(size=(6, 3, 11)) * live, rng.random((6, 3, 11)) * live
    series, factor = np.nonzero(live[:, :, 0])
    paths = Paths(
        series.copy(),
        factor.copy(),
        np.ones((len(series), 11)),
        b[series, factor],
        u[series, factor],
    )
    z, w, m = rng.normal(size=(6, 11)), rng.random((6, 11)), rng.normal(size=(3, 11))
    r = rng.uniform(-1, 1, (6, 11)) * (np.arange(11) > 0)
    root = rng.normal(size=(3, 11, 30))
    v, back = np.einsum("kti,lsi->ktls", root, root), np.eye(11, k=-1)
    lower, lag = np.tril_indices(3), np.einsum("ktls,ts->klt", v, back)
    matrices = np.einsum("ktlt->klt", v), lag + lag.swapaxes(0, 1), lag - lag.swapaxes(0, 1)
    packed = np.pad([own[lower] for own in matrices], ((0, 0), (0, 0), (1, 6)))
    on = rng.random((3, 11)) < 0.8
    given = FactorMoments.of(FactorPosterior(m, m, np.ascontiguousarray(packed), 0.0), on)
    m, v = m * on, v * on[:, :, None, None] * on
    data, second = Whitened(z, r, w), v + np.einsum("kt,ls->ktls", m, m)
    squares = np.einsum("jkt,jlt->jklt", b, b) + np.einsum("jkt,kl->jklt", u, np.eye(3))
    difference = np.eye(11) - r[:, :, None] * back

    information = moments.factor_information(paths, data, 3)
    whole = np.einsum("jt,jklt,jta,jtb->klab", w, squares, difference, difference)
    precision, link = np.zeros((2, 3, 3, 11))
    for rows, columns in (information.pairs.T, information.pairs.T[::-1]):
        precision[rows, columns], link[rows, columns] = information.precision, information.link
    np.testing.assert_allclose(precision, np.einsum("klaa->kla", whole))
    np.testing.assert_allclose(link, np.einsum("klab,ab->kla", whole, back))
    np.testing.assert_allclose(information.shift, np.einsum("jt,jkt,jta->ka", w * z, b, difference))

    common = moments.common_component(paths, given, 6)
    now, before = np.einsum("jkt,kt->jt", b, m), np.einsum("jkt,ka,ta->jt", b, m, back)

    def product(first, other):
        return np.einsum("jklt,kalb,ta,tb->jt", squares, second, first, other)

    same = np.eye(11)
    expected = (
        now,
        before,
        product(same, same) - now**2,
        product(back, back) - before**2,
        product(same, back) - now * before,
    )
    np.testing.assert_allclose(common, expected, atol=1e-10)

    a, c = moments.potentials(np.arange(6), np.full(6, 1), moments.Rows.of(paths, 6), data, given)
    x = np.einsum("jta,a->jt", difference, m[1])
    xx = np.einsum("alb,jta,jtb->ljt", second[1], difference, difference)
    np.testing.assert_allclose(a, w * xx[1], atol=1e-10)
    np.testing.assert_allclose(c, w * (z * x - b[:, 0] * xx[0] - b[:, 2] * xx[2]), atol=1e-10)


def test_the_factor_step_matches_the_joint_normal_of_the_model():
    rng = np.random.default_rng(0)
    b, y, rho = rng.normal(size=(4, 2)), rng.normal(size=(4, 12)), np.array([0.9, -0.4, 0.0, 0.6])
    scale, mu = rng.uniform(0.5, 2, (4, 1)) * np.ones(12), rng.normal(size=4)
    state = constant_state(b, Noise(scale, np.ones((4, 12)), rho, mu), 0.7)
    state.correlation = np.array([[1, 0.5], [0.5, 1]])
    b, lags = state.paths.mean[:, 0].reshape(4, 2), abs(np.arange(12)[:, None] - np.arange(12))
    factors, design = np.kron(state.correlation, 0.7**lags), np.kron(b, np.eye(12))
    covariance = design @ factors @ design.T
    for j in range(4):
        covariance[12 * j : 12 * j + 12, 12 * j : 12 * j + 12] += (
            scale[j, 0] * rho[j] ** lags / (1 - rho[j] ** 2)
        )
    gain = factors @ design.T @ np.linalg.inv(covariance)
    posterior = explain(state, Problem(Observations.with_gaps(y), ROBUST, Workers())).posterior
    np.testing.assert_allclose(posterior.mean.ravel(), gain @ (y - mu[:, None]).ravel())
    np.testing.assert_allclose(
        posterior.variance.ravel(), np.diag(factors - gain @ design @ factors)
    )


def test_a_gap_is_predicted_from_its_neighbours_as_a_dense_solve_would():
    y = np.random.default_rng(0).normal(size=(1, 12))
    gaps = np.isin(np.arange(12), [0, 3, 6, 7, 10, 11])
    noise = Noise(np.full((1, 12), 0.36), np.ones((1, 12)), np.array([0.8]), np.array([0.3]))
    problem = Problem(
        Observations.with_gaps(np.where(gaps, np.nan, y)), Features(autoregressive=True), Workers()
    )
    mean, variance = predict_cells(noise, problem, Common(*np.zeros((5, 1, 12))))
    covariance = 0.8 ** abs(np.arange(12)[:, None] - np.arange(12))
    gain = covariance[gaps][:, ~gaps] @ np.linalg.inv(covariance[~gaps][:, ~gaps])
    np.testing.assert_allclose(mean[0, gaps], 0.3 + gain @ (y[0, ~gaps] - 0.3))
    np.testing.assert_allclose(variance[0, gaps], 1 - np.diag(gain @ covariance[~gaps][:, gaps]))


def test_a_factors_evidence_matches_dense_densities():
    rng = np.random.default_rng(0)
    b, noise, y = np.array([1.0, -0.5, 0.8]), np.array([0.5, 1.0, 2.0]), rng.normal(size=(3, 20))
    state = constant_state(b[:, None], Noise.white(np.tile(noise, (20, 1)).T.copy()))
    by_date = multivariate_normal(cov=np.outer(b, b) + np.diag(noise)).logpdf(y.T)
    by_date -= norm(scale=np.sqrt(b**2 + noise)).logpdf(y.T).sum(axis=1)
    explained = explain(state, Problem(Observations.with_gaps(y), PLAIN, Workers()))
    assert structure.net_evidence(state, explained, PLAIN)[0] == pytest.approx(
        by_date.sum() - by_date.max() - structure.price(3, 3, 20)
    )


def test_a_common_factor_and_a_contrast_become_two_correlated_blocks():
    loadings = np.array([[1.0, 0]] * 6 + [[0.5, 1]] * 6)
    state = constant_state(loadings, Noise.white(np.full((12, 200), 0.2)))
    y = np.random.default_rng(0).normal(size=(12, 200))
    assert shearing.shear_to_sparsity(
        state, explain(state, Problem(Observations.with_gaps(y), ROBUST, Workers()))
    )
    after = np.zeros((12, 2))
    after[state.paths.series, state.paths.factor] = state.paths.mean[:, 0]
    assert np.count_nonzero(after.round(9)) == 12
    after *= np.sqrt(state.factors.shock_scale[:, 0])
    np.testing.assert_allclose(
        after @ state.correlation @ after.T, loadings @ loadings.T, atol=1e-9
    )


@pytest.fixture(params=[PLAIN, ROBUST], ids=["plain", "robust"])
def settled(request):
    values = scenario("breaks", 3).panel.centred(False).values.T
    problem = Problem(Observations.with_gaps(values / values.std()), request.param, Workers())
    state = cold_start(problem.data, 10, problem.features)
    resume(state, problem, warm=False)
    return state, problem


def resume(state, problem, warm=True):
    assert converge(variational_steps(state, problem, 10, 1e-3, warm), 200).converged
    return sorted(np.round(state.factors.active.mean(axis=1), 1).tolist())


SHARES_ON = [0.2, 0.8, 1, 1, 1]


@pytest.mark.parametrize("share_on", [0.25, 0.75, 1])
def test_a_deleted_factor_is_born_again(settled, share_on):
    state, problem = settled
    victim = np.argmin(abs(state.factors.active.mean(axis=1) - share_on))
    state.keep_factors(np.arange(5) != victim)
    shares = resume(state, problem)
    assert shares == pytest.approx(SHARES_ON, abs=0.21) and shares.count(1) == 3


@pytest.mark.parametrize("forgotten", [False, True])
def test_a_spell_that_was_wrongly_switched_off_comes_back(settled, forgotten):
    state, problem = settled
    k = np.argmax(state.factors.active.all(axis=1))
    identity = state.factors.identity[k]
    state.factors.active[k, 250:] = False
    if forgotten:
        state.paths.mean[state.paths.factor == k, 250:] = 0
    resume(state, problem)
    assert len(state.factors) == 5
    assert state.factors.active[state.factors.identity == identity].all()


def test_factors_that_take_turns_on_the_same_series_are_merged():
    state = constant_state(
        np.array([[1.0, -1], [2, -2], [1, -1], [0, -3]]), Noise.white(np.ones((4, 10)))
    )
    state.factors = replace(state.factors, active=np.array([np.arange(10) < 5, np.arange(10) >= 5]))
    assert merging.merge_turns(state, PLAIN)
    assert state.factors.active.tolist() == [[True] * 10]
    np.testing.assert_array_equal(state.paths.mean[:, [0, 9]], [[1, 1], [2, 2], [1, 1], [0, 3]])


def test_a_factor_that_is_split_over_its_series_is_merged(settled):
    state, problem = settled
    k = np.argmax(state.factors.active.all(axis=1))
    state.factors = state.factors.joined(replace(state.factors.take([k]), identity=np.array([99])))
    state.correlation = block_diag(state.correlation, 1.0)
    half = np.flatnonzero(state.paths.factor == k)[::2]
    state.paths.factor[half] = 5
    state.paths = state.paths.take(np.lexsort((state.paths.factor, state.paths.series)))
    assert resume(state, problem) == pytest.approx(SHARES_ON, abs=0.11)
