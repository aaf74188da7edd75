import numpy as np
from scipy.stats import binom

from validation.cusum import functional_cusum
from validation.scenarios import noise


def test_the_functional_cusum_holds_its_level_and_finds_a_step(rng):
    assert sum(bool(functional_cusum(noise("brownian", 200, 20, rng))) for _ in range(40)) <= binom.ppf(0.999, 40, 0.05)
    assert 80 in functional_cusum(noise("brownian", 200, 20, rng) + 4 * (np.arange(200) >= 80)[:, None])
