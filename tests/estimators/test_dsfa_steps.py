from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from dsfa_cli.estimators.dsfa.model import Evidence, Observations, Paths
from dsfa_cli.estimators.dsfa.start import cold_start, constant_state
from dsfa_cli.estimators.dsfa.steps import merging, moments, structure
from dsfa_cli.estimators.dsfa.steps.iteration import Problem
from dsfa_cli.estimators.dsfa.variational import variational_steps
from dsfa_cli.numerics.em import converge
from dsfa_cli.numerics.threads import Workers
from tests.helpers import scenario


def test_sparse_sums_match_dense_algebra():
    rng = np.random.default_rng(0)
    live = rng.random((6, 3, 1)) < 0.6
    b, u = rng.normal(size=(6, 3, 8)) * live, rng.random((6, 3, 8)) * live
    series, factor = np.nonzero(live[:, :, 0])
    paths = Paths(
        series.copy(),
        factor.copy(),
        np.ones((len(series), 8)),
        b[series, factor],
        u[series, factor],
    )
    y, w, m = rng.normal(size=(6, 8)), rng.random((6, 8)), rng.normal(size=(3, 8))
    root = rng.normal(size=(3, 3, 8))
    v = np.einsum("kit,lit->klt", root, root)
    second, evidence = v + m[:, None] * m, Evidence(y, w, m, v)
    squares = np.einsum("jkt,jlt->jklt", b, b) + np.einsum("jkt,kl->jklt", u, np.eye(3))

    information = moments.factor_information(paths, y, w, 3)
    np.testing.assert_allclose(information.precision, np.einsum("jt,jklt->klt", w, squares))
    np.testing.assert_allclose(information.shift, np.einsum("jt,jkt->kt", w * y, b))

    mean, variance = moments.common_component(paths, evidence)
    np.testing.assert_allclose(mean, np.einsum("jkt,kt->jt", b, m))
    np.testing.assert_allclose(variance, np.einsum("jklt,klt->jt", squares, second) - mean**2)

    a, c = moments.potentials(np.arange(6), np.full(6, 1), paths, evidence)
    np.testing.assert_allclose(a, w * second[1, 1])
    np.testing.assert_allclose(c, w * (y * m[1] - b[:, 0] * second[1, 0] - b[:, 2] * second[1, 2]))


def test_a_factors_evidence_matches_dense_densities():
    rng = np.random.default_rng(0)
    b, noise, y = np.array([1.0, -0.5, 0.8]), np.array([0.5, 1.0, 2.0]), rng.normal(size=(3, 20))
    state = constant_state(b[:, None], np.tile(noise, (20, 1)).T)
    by_date = multivariate_normal(cov=np.outer(b, b) + np.diag(noise)).logpdf(y.T)
    by_date -= norm(scale=np.sqrt(b**2 + noise)).logpdf(y.T).sum(axis=1)
    factor = rng.normal(size=(1, 20))
    net_evidence = structure.net_evidence(
        state, Observations.with_gaps(y), y - b[:, None] * factor, factor
    )
    assert net_evidence[0] == pytest.approx(
        by_date.sum() - by_date.max() - structure.price(3, 3, 20)
    )


@pytest.fixture
def settled():
    values = scenario("breaks", 3).panel.centred(False).values.T
    problem = Problem(Observations.with_gaps(values / values.std()), 0.95, Workers())
    state = cold_start(problem.data, 10)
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
    assert resume(state, problem) == pytest.approx(SHARES_ON, abs=0.11)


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
    state = constant_state(np.array([[1.0, -1], [2, -2], [1, -1], [0, -3]]), np.ones((4, 10)))
    state.factors = replace(state.factors, active=np.array([np.arange(10) < 5, np.arange(10) >= 5]))
    assert merging.merge_turns(state)
    assert state.factors.active.tolist() == [[True] * 10]
    np.testing.assert_array_equal(state.paths.mean[:, [0, 9]], [[1, 1], [2, 2], [1, 1], [0, 3]])


def test_a_factor_that_is_split_over_its_series_is_merged(settled):
    state, problem = settled
    k = np.argmax(state.factors.active.all(axis=1))
    state.factors = state.factors.joined(replace(state.factors.take([k]), identity=np.array([99])))
    half = np.flatnonzero(state.paths.factor == k)[::2]
    state.paths.factor[half] = 5
    state.paths = state.paths.take(np.lexsort((state.paths.factor, state.paths.series)))
    assert resume(state, problem) == pytest.approx(SHARES_ON, abs=0.11)
