"""The density that is sampled is PyMC's own, far into the tails."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from pytensor.compile import Mode

from fcp_pymc.sampling.batched import BatchedModel, select

WHOLE, REAL = np.array([0, 1, 0, 2, 450, 3]), np.array([-500, -2, 0.3, 1, 40, 500])
POSITIVE, exp = np.abs(REAL), pm.math.exp
FAMILIES = {
    "normal": lambda mu: pm.Normal("b", mu, 0.1, observed=REAL),
    "student-t": lambda mu: pm.StudentT("b", nu=3, mu=mu, observed=REAL),
    "logistic": lambda mu: pm.Logistic("b", mu, 0.1, observed=REAL),
    "skew normal": lambda mu: pm.SkewNormal("b", mu=mu, alpha=4, observed=REAL),
    "normal plus exponential": lambda mu: pm.ExGaussian("b", mu, 1, nu=2, observed=REAL),
    "mixture": lambda mu: pm.NormalMixture("b", [0.95, 0.05], mu[:, None], sigma=[1, 10], observed=REAL),
    "censored": lambda mu: pm.Censored("b", pm.Normal.dist(mu), -2, 1, observed=REAL.clip(-2, 1)),
    "truncated": lambda mu: pm.TruncatedNormal("b", mu, 1, lower=0, upper=600, observed=POSITIVE),
    "log normal": lambda mu: pm.LogNormal("b", mu, 0.1, observed=POSITIVE),
    "gamma": lambda mu: pm.Gamma("b", 2, exp(-mu), observed=POSITIVE),
    "poisson": lambda mu: pm.Poisson("b", exp(mu), observed=WHOLE),
    "negative binomial": lambda mu: pm.NegativeBinomial("b", mu=exp(mu / 4), alpha=3, observed=WHOLE),
    "zero-inflated": lambda mu: pm.ZeroInflatedPoisson("b", 0.9, exp(mu / 8), observed=WHOLE),
    "hurdle": lambda mu: pm.HurdlePoisson("b", 0.7, exp(mu / 8), observed=WHOLE),
    "logit": lambda mu: pm.Bernoulli("b", logit_p=mu, observed=WHOLE % 2),
    "binomial": lambda mu: pm.Binomial("b", 500, logit_p=mu, observed=WHOLE),
    "softmax": lambda mu: pm.Categorical("b", logit_p=mu[:, None] * np.arange(0, 30, 10), observed=WHOLE % 3),
    "ordered": lambda mu: pm.OrderedLogistic("b", eta=mu / 4, cutpoints=[-1, 1], observed=WHOLE % 3, compute_p=False),
    "log of a sum": lambda mu: pm.Potential("b", pm.math.log(exp(-mu * 30) + exp(-mu * 31))),
}
# Every rewrite that PyMC's default has, without a compiler.
PYMCS_OWN = Mode("py", "fast_run").excluding("fusion", "inplace", "cxx_only")


@pytest.mark.parametrize("family", FAMILIES)
def test_our_density_is_pymcs_own(family):
    with pm.Model() as model:
        FAMILIES[family](pm.Normal("d", 0, 5) * (np.arange(6) >= pm.DiscreteUniform("tau", 0, 5)))
    points = {"d": np.repeat([-60.0, -8, 0.5, 8, 60], 2), "tau": np.tile([0, 3], 5)}
    theirs = model.compile_logp(mode=PYMCS_OWN)
    with np.errstate(all="ignore"):
        expected = np.array([theirs(select(points, row)) for row in range(10)])
    is_finite = np.isfinite(expected)
    assert is_finite.sum() >= 6
    assert_allclose(BatchedModel(model).logp(points)[is_finite], expected[is_finite], rtol=1e-8)
