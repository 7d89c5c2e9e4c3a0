import numpy as np
import pytest

from dsfa_cli.errors import InputError
from tests.helpers import fit, panel_of, read, scenario


def test_factors_match_mccrackens_matlab(fred):
    panel = read(fred / "fred-md-2019-09.csv")[0].panel
    expected = np.loadtxt(fred / "expected/matlab-2019-09-factors.csv", delimiter=",")
    result = fit(panel, "pca", True, criterion="ic1")
    assert result.factor_count == 8
    assert abs(np.corrcoef(result.factors.T, expected.T).diagonal(8)).min() >= 0.9999
    assert fit(panel, "pca", True, criterion="ic2").factor_count == 7


@pytest.mark.parametrize("shape", [(60, 10), (10, 60)])
def test_without_gaps_it_is_the_truncated_svd(shape):
    values = np.random.default_rng(0).normal(size=shape)
    left, singular, right = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    result = fit(panel_of(values), "pca", factors=3)
    np.testing.assert_allclose(result.fitted, left[:, :3] * singular[:3] @ right[:3], atol=1e-10)
    np.testing.assert_allclose(
        result.factors @ result.loadings.at(0, shape[1], 3).T, result.fitted, atol=1e-10
    )
    np.testing.assert_allclose((result.factors**2).mean(axis=0), 1)


@pytest.mark.parametrize("criterion", ["ic1", "ic2", "ic3"])
@pytest.mark.parametrize("count", [0, 2])
def test_criteria_find_the_number(criterion, count):
    panel = scenario("breaks", factors=count, drift=0, gaps=0.05).panel
    assert fit(panel, "pca", criterion=criterion).factor_count == count


def test_more_factors_than_series_is_refused():
    with pytest.raises(InputError, match="4 or fewer"):
        fit(panel_of(np.random.default_rng(0).normal(size=(30, 4))), "pca", factors=5)


@pytest.mark.parametrize("criterion", ["er", "gr", "onatski"])
@pytest.mark.parametrize("count", [0, 1, 4])
def test_the_eigenvalue_criteria_find_the_number_of_factors_or_none(criterion, count):
    found = []
    for rng in map(np.random.default_rng, range(5)):
        values = rng.standard_normal((150, count)) @ rng.standard_normal(
            (count, 80)
        ) + 1.5 * rng.standard_normal((150, 80))
        result = fit(panel_of(values), "pca", criterion=criterion)
        found.append(result.factor_count)
        assert (
            result.table("factor_counts").set_index("criterion")["factors"][criterion] == found[-1]
        )
    assert found.count(count) >= 4
