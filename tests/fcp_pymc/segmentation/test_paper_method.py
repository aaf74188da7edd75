import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import analytic
import fcp_pymc as fcp
from fcp_pymc.segmentation.similarity import contrast, similarity_matrix


def literal_similarity(tau):
    """(26) and (27), term by term."""
    n = len(tau)
    return np.array(
        [[(tau[: min(i, j) + 1].sum(0) + tau[max(i, j) + 1 :].sum(0)).mean() for j in range(n)] for i in range(n)]
    )


def literal_contrast(similarity, k, diagonal):
    n, between, within = len(similarity), 0, 0
    for i in range(n):
        for j in range(i + (not diagonal), n):
            if i < k <= j:
                between += similarity[i, j]
            else:
                within += similarity[i, j]
    return between / (k * (n - k)) / (within / (k * (k - 1) / 2 + (n - k) * (n - k - 1) / 2))


@given(st.integers(4, 18), st.integers(0, 1000), st.booleans())
def test_contrast_equals_a_double_loop_over_25(n, seed, diagonal):
    tau = np.random.default_rng(seed).dirichlet(np.full(n, 0.3), 3).T
    similarity, ratio = literal_similarity(tau), contrast(tau.mean(axis=1), diagonal)
    assert_allclose(similarity_matrix(tau.mean(axis=1)), similarity, atol=1e-12)
    assert_allclose(ratio[2:-1], [literal_contrast(similarity, k, diagonal) for k in range(2, n - 1)], atol=1e-12)
    assert np.isnan(ratio[[0, 1, -1]]).all()


def test_the_result_keeps_each_step_of_the_pipeline():
    curves = fcp.simulate(30, seed=1).curves
    result, b = fcp.detect(curves, "paper"), fcp.coefficients(curves)
    prior = analytic.LevelPrior().for_levels(b["level"])
    assert_allclose(result.posteriors, analytic.posterior(b, prior).tau)
    assert_allclose(result.similarity(), literal_similarity(result.posteriors.values), atol=1e-12)
    assert result.settings["prior"]["nu1"] == 100
    child = max(result.tree.children, key=lambda node: node.stop - node.start)
    part = slice(child.start, child.stop)
    assert_allclose(child.contrast, contrast(analytic.posterior(b[part], prior).tau.mean(axis=1)))
    reused = max(fcp.detect(curves, "paper", refit=False).tree.children, key=lambda node: node.stop - node.start)
    assert_allclose(reused.contrast, contrast(result.posteriors.values[part].mean(axis=1)))


def test_the_exact_similarity_does_not_count_zero_to_zero(rng):
    noise, prior = rng.normal(size=(100, 16)), analytic.Prior(inclusion=0.01)
    assert fcp.detect(noise, "paper", prior=prior).change_points != []
    assert fcp.detect(noise, "paper", prior=prior, similarity="exact").change_points == []


@pytest.mark.parametrize(
    ("rule", "changes", "reason"),
    [
        ({"max_depth": 1}, 1, "greatest depth reached"),
        ({"min_size": 100}, 1, "too few curves"),
        ({"flatness": 5}, 0, "C(k) is flat"),
        ({"max_changes": 2}, 2, "most changes reached"),
    ],
)
def test_each_stop_rule(rule, changes, reason):
    result = fcp.detect(fcp.simulate(seed=0).curves, "paper", **rule)
    assert len(result.change_points) == changes
    assert reason in {node.reason for node in result.tree.walk()}


def test_a_prior_on_tau_holds_in_every_part(stepped):
    rho = np.isin(np.arange(60), [0, 25, 45]) * 1.0
    assert set(fcp.detect(stepped, "paper", prior=analytic.LevelPrior(rho=rho)).change_points) == {25, 45}


@pytest.mark.parametrize("method", ["paper", "calibrated"])
@pytest.mark.parametrize("points", [1, 12, 16])
@pytest.mark.parametrize(("before", "after"), [(0, 0), (7.3, 7.3), (0, 1), (5, -2)])
def test_constants_and_noise_free_steps(method, points, before, after):
    curves = np.repeat([before, after], [17, 33])[:, None] * np.linspace(1, 2, points)
    result = fcp.detect(curves, method)
    assert result.change_points == ([17] if before != after else [])
    assert np.isfinite(result.posteriors).all()
    assert np.isfinite(result.changes["difference_upper"]).all()


def test_the_simulator_follows_section_7():
    simulation = fcp.simulate(variance=0.1, seed=3)
    true = simulation.coefficients
    assert_allclose(fcp.dwt(simulation.signal), true, atol=1e-12)
    assert abs((simulation.curves - simulation.signal).var() / 0.1 - 1) < 4 * np.sqrt(2 / 1600)
    assert ((true >= 0.5) == (np.arange(100)[:, None] >= simulation.tau)).all()
    similarity = (true[:, None] == true).mean(axis=2)
    assert simulation.true_tree().split == min(range(2, 99), key=lambda k: literal_contrast(similarity, k, False))


def test_prior_sensitivity_reports_runs_that_can_be_repeated(stepped):
    table = fcp.prior_sensitivity(
        stepped, 6, seed=1, vary={"nu1": [0.01, 100], "wavelet": ["haar", "db2"]}, max_depth=2
    )
    for row in table.itertuples():
        again = fcp.detect(stepped, "paper", prior=analytic.LevelPrior(nu1=row.nu1), wavelet=row.wavelet, max_depth=2)
        assert (row.changes, row.first_split) == (again.change_points, again.tree.split)
    assert table["nu1"].nunique() == 2


@pytest.mark.parametrize(("order", "words"), [(1, "off the start.*--from"), (-1, "off the end.*--to")])
def test_a_tree_that_only_peels_an_end_says_so_and_why(rng, stepped, order, words):
    curves = rng.normal(size=(200, 16)) * np.where(np.arange(200) < 10, 12, 1)[:, None]
    (warning,) = fcp.detect(curves[::order], "paper").warnings
    assert re.search(words, warning)
    assert "times as noisy" in warning
    assert not any("peels" in warning for warning in fcp.detect(stepped, "paper").warnings)
