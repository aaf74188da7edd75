from math import inf

import pytest
from numpy.testing import assert_allclose

from analytic import InputError, LevelPrior, Prior


def test_levels_follow_equation_9_and_the_scaling_coefficient_is_vague():
    prior = LevelPrior(nu1=8, nu2=2, gamma1=2, gamma2=1, vague_variance=500).for_levels([-1, 0, 1, 3])
    assert_allclose(prior.slab_variance, [500, 8, 2, 1 / 8])
    assert_allclose(prior.inclusion, [1, 1, 1, 1 / 4])


@pytest.mark.parametrize(
    ("gamma1", "gamma2", "p", "q", "inside"),
    [
        (3.1, 0, 2, 2, True),
        (2.9, 0, 2, inf, False),
        (2.5, 0.5, 2, inf, True),
        (2.5, 0.5, 2, 2, False),
        (2, 1, 2, inf, False),
        (3, 0.5, inf, inf, False),
    ],
)
def test_besov_conditions(gamma1, gamma2, p, q, inside):
    assert LevelPrior(gamma1=gamma1, gamma2=gamma2).in_besov_space(1, p, q) is inside


def test_besov_conditions_need_a_regular_enough_wavelet():
    with pytest.raises(InputError, match="smoothness"):
        LevelPrior().in_besov_space(2, 2, 2, regularity=1)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (Prior, "slab_variance", 0),
        (Prior, "inclusion", 1.1),
        (Prior, "shape", -1),
        (Prior, "scale", inf),
        (Prior, "scale", float("nan")),
        (Prior, "rho", [1, -1]),
        (Prior, "rho", [0, 0]),
        (LevelPrior, "gamma2", 2),
        (LevelPrior, "nu1", 0),
        (LevelPrior, "gamma1", -1),
        (LevelPrior, "vague_variance", inf),
    ],
)
def test_a_hyperparameter_out_of_range_is_named(kind, name, value):
    with pytest.raises(InputError, match=name):
        kind(**{name: value})
