"""Models as users write them, in plain PyMC. Each gives P(τ) too, by enumeration, conjugacy or quadrature in SciPy."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import stats
from scipy.signal import lfilter
from scipy.special import betaln, gammaln, logsumexp, softmax

N = 40
TIME = np.arange(N)
AFTER = 1.0 * (TIME[:, None] <= TIME)  # by τ and curve
GRID = np.linspace(-6, 6, 1200)


class Exact(NamedTuple):
    """The log of P(τ, data), for τ from ``first`` on. Of several changes, it is for the first."""

    log_joint: Any
    first: int = 0

    def gap(self, tau: np.ndarray) -> float:
        """The largest distance from the distribution function of the (chain, draw) values."""
        tau, values = tau.reshape(*tau.shape[:2], -1)[..., :1], self.first + np.arange(len(self.log_joint))
        return float(np.abs((tau <= values).mean(axis=(0, 1)) - np.cumsum(softmax(self.log_joint))).max())


Builder = Callable[[np.random.Generator], Exact]
ZOO: dict[str, Builder] = {}


def build(name: str, seed: int) -> tuple[pm.Model, Exact]:
    with pm.Model() as model:
        return model, ZOO[name](np.random.default_rng([seed, *name.encode()]))


def _kept(builder: Builder) -> Builder:
    ZOO[builder.__name__.replace("_", " ")] = builder
    return builder


def _any_curve() -> Any:
    return pm.DiscreteUniform("tau", 0, N - 1)


def _stepped(rng: np.random.Generator) -> np.ndarray:
    return rng.normal(0.9 * AFTER[24])


def _gaussian(y: np.ndarray, *regressors: np.ndarray, noise: Any = None) -> float:
    """The log density of y, with a standard normal coefficient on each regressor."""
    x = np.column_stack(regressors)
    return stats.multivariate_normal.logpdf(y, cov=x @ x.T + (np.eye(len(y)) if noise is None else noise))


def _over_size(log_density: Callable[[np.ndarray], np.ndarray], log_prior: Any = -(GRID**2) / 2) -> Exact:
    """For a mean of 0 before τ and d from it on. ``log_density`` takes the means by d and curve."""
    return Exact([logsumexp(log_density(GRID[:, None] * after).sum(axis=1) + log_prior) for after in AFTER])


def _poisson_sides(y: np.ndarray) -> list[float]:
    """With a rate from Exponential(1) on each side, and NaN for a missing count."""
    return [
        sum(gammaln(np.nansum(s) + 1) - (np.nansum(s) + 1) * np.log(np.isfinite(s).sum() + 1) for s in np.split(y, [t]))
        for t in range(len(y))
    ]


@_kept
def a_continuous_z(rng: np.random.Generator) -> Exact:
    y, z = _stepped(rng) - 4, pm.Normal("z", shape=2)
    pm.Normal("y", pm.math.switch(_any_curve() > TIME, 5 * z[0], 5 * z[1]), 1, observed=y)
    return Exact([_gaussian(y, 5 * after, 5 - 5 * after) for after in AFTER])


@_kept
def two_means_and_a_deviation(rng: np.random.Generator) -> Exact:
    y, mu, sds = _stepped(rng), pm.Normal("mu", shape=2), np.linspace(0.4, 2.5, 30)
    pm.Normal("y", mu[1 * (_any_curve() <= TIME)], pm.HalfNormal("sd"), observed=y)
    return Exact([logsumexp([_gaussian(y, a, 1 - a, noise=s**2 * np.eye(N)) - s**2 / 2 for s in sds]) for a in AFTER])


def _disasters(rng: np.random.Generator, missing: list[int]) -> Exact:
    years = np.arange(1851, 1962)
    y = 1.0 * rng.poisson(np.where(years < 1890, 3, 1.3))
    y[missing] = np.nan
    tau = pm.DiscreteUniform("tau", years.min(), years.max())
    pm.Poisson("y", pm.math.switch(years < tau, pm.Exponential("early", 1), pm.Exponential("late", 1)), observed=y)
    return Exact(_poisson_sides(y), 1851)


@_kept
def counts_with_tau_in_years(rng: np.random.Generator) -> Exact:
    return _disasters(rng, [])


@_kept
def imputed_counts(rng: np.random.Generator) -> Exact:
    return _disasters(rng, [39, 83])


@_kept
def twelve_imputed_values(rng: np.random.Generator) -> Exact:
    y = _stepped(rng)
    y[2:38:3] = np.nan
    pm.Normal("y", pm.Normal("d") * (_any_curve() <= TIME), 1, observed=y)
    return Exact([_gaussian(y[np.isfinite(y)], after[np.isfinite(y)]) for after in AFTER])


@_kept
def two_ordered_changes(rng: np.random.Generator) -> Exact:
    y, tau = rng.normal(1.2 * AFTER[28]), pm.Categorical("tau", np.ones(N) / N)
    pm.Normal("y", pm.Normal("d") * ((tau <= TIME) & (pm.DiscreteUniform("end", tau, N) > TIME)), 1, observed=y)
    by_end = [[_gaussian(y, AFTER[t] * (end > TIME)) for end in range(t, N + 1)] for t in TIME]
    return Exact([logsumexp(each) - np.log(len(each)) for each in by_end])


@_kept
def three_changes_in_one_tau(rng: np.random.Generator) -> Exact:
    y, tau = (
        rng.normal(np.repeat([0, 1.5, 0, 1.5], 10)),
        pm.DiscreteUniform("tau", 1, N - 1, shape=3, initval=[5, 9, 30]),
    )
    pm.Potential("in order", pm.math.switch(pt.all(tau[1:] > tau[:-1]), 0, -np.inf))
    pm.Normal("y", 1.5 * ((tau <= TIME[:, None]).sum(axis=1) % 2), 1, observed=y)
    taus = np.array(list(combinations(range(1, N), 3)))
    fits = stats.norm.logpdf(y, 1.5 * (AFTER[taus].sum(axis=1) % 2)).sum(axis=1)
    return Exact([logsumexp(fits[taus[:, 0] == t]) for t in range(1, N - 2)], 1)


@_kept
def a_second_observed_variable(rng: np.random.Generator) -> Exact:
    y, d = _stepped(rng), pm.Normal("d")
    pm.Normal("gauge", d, 0.3, observed=[0.4])
    pm.Normal("y", d * (_any_curve() <= TIME), 1, observed=y)
    pm.Deterministic("mean of y", pt.as_tensor(y).mean())
    return _over_size(lambda mean: stats.norm.logpdf(y, mean), -(GRID**2) / 2 + stats.norm.logpdf(0.4, GRID, 0.3))


@_kept
def a_mixture(rng: np.random.Generator) -> Exact:
    y, mean = _stepped(rng), pm.Normal("d") * (_any_curve() <= TIME)
    pm.Mixture("y", [0.9, 0.1], [pm.Normal.dist(mean, 1), pm.Normal.dist(mean, 4)], observed=y)
    return _over_size(lambda mean: np.log(0.9 * stats.norm.pdf(y, mean) + 0.1 * stats.norm.pdf(y, mean, 4)))


@_kept
def moving_average_noise_by_scan(rng: np.random.Generator) -> Exact:
    y, mean = _stepped(rng), pm.Normal("d") * (_any_curve() <= TIME)
    start = [pt.zeros((), dtype="float64")]
    errors = pytensor.scan(lambda now, last: now - last / 2, [y - mean], start, return_updates=False)
    pm.Normal("y", y - errors, 1, observed=y)
    return _over_size(lambda mean: stats.norm.logpdf(lfilter([1], [1, 0.5], y - mean)))


@_kept
def two_modes_under_student_t(rng: np.random.Generator) -> Exact:
    y = rng.normal(np.repeat([0, 4, -4], [32, 4, 4]), 0.4)
    pm.StudentT("y", nu=1, mu=pm.Normal("d", 0, 3) * (_any_curve() <= TIME), sigma=0.4, observed=y)
    return _over_size(lambda mean: stats.cauchy.logpdf(y, mean, 0.4), -((GRID / 3) ** 2) / 2)


@_kept
def a_wave_of_unknown_frequency(rng: np.random.Generator) -> Exact:
    y = rng.normal(1.5 * np.sin(2.3 * TIME) * AFTER[15])
    pm.Normal("y", 1.5 * pt.sin(pm.Uniform("w", 0, np.pi) * TIME) * (_any_curve() <= TIME), 1, observed=y)
    waves = 1.5 * np.sin(np.linspace(0, np.pi, 4000)[:, None] * TIME)
    return Exact([logsumexp(stats.norm.logpdf(y, waves * after).sum(axis=1)) for after in AFTER])


@_kept
def a_product_whose_signs_can_swap(rng: np.random.Generator) -> Exact:
    y, a, d = _stepped(rng) + 2, pm.Normal("a", 0.1), pm.Normal("d", 1, 0.5)
    pm.Normal("y", a**2 + a * d * (_any_curve() <= TIME), 1, observed=y)
    a, d = np.meshgrid(GRID[::8] / 2, GRID[::12] / 2 + 1)
    prior = stats.norm.logpdf(a, 0.1) + stats.norm.logpdf(d, 1, 0.5)
    means = (a[..., None] ** 2 + (a * d)[..., None] * after for after in AFTER)
    return Exact([logsumexp(prior - np.square(y - mean).sum(axis=2) / 2) for mean in means])


@_kept
def laplace_noise(rng: np.random.Generator) -> Exact:
    y = _stepped(rng)
    pm.Laplace("y", pm.Normal("d") * (_any_curve() <= TIME), 0.7, observed=y)
    return _over_size(lambda mean: stats.laplace.logpdf(y, mean, 0.7))


@_kept
def uniform_noise(rng: np.random.Generator) -> Exact:
    y, d = rng.uniform(-1, 1, N) + 0.3 * AFTER[24], pm.Normal("d", initval=0.3)
    mean = d * (_any_curve() <= TIME)
    pm.Uniform("y", mean - 1, mean + 1, observed=y)
    d = np.linspace(-2, 2, 20_001)[:, None]
    with np.errstate(divide="ignore"):
        return Exact([np.log((np.abs(y - d * after) <= 1).all(axis=1) @ stats.norm.pdf(d[:, 0])) for after in AFTER])


@_kept
def a_rise_by_constraint(rng: np.random.Generator) -> Exact:
    y, before, after = rng.normal(-0.3 * AFTER[24]), pm.Normal("before"), pm.Normal("after", initval=1)
    pm.Potential("rises", pm.math.switch(after > before, 0, -np.inf))
    pm.Normal("y", pm.math.switch(_any_curve() > TIME, before, after), 1, observed=y)
    gaps = [
        (a @ y / (1 + a.sum()) - (1 - a) @ y / (1 + t), 1 / (1 + a.sum()) + 1 / (1 + t)) for t, a in enumerate(AFTER)
    ]
    return Exact(
        [_gaussian(y, a, 1 - a) + stats.norm.logcdf(m / v**0.5) for a, (m, v) in zip(AFTER, gaps, strict=True)]
    )


@_kept
def censored_values(rng: np.random.Generator) -> Exact:
    y = np.minimum(_stepped(rng), 1)
    pm.Censored("y", pm.Normal.dist(pm.Normal("d") * (_any_curve() <= TIME)), None, 1, observed=y)
    return _over_size(lambda mean: np.where(y < 1, stats.norm.logpdf(y, mean), stats.norm.logsf(1, mean)))


@_kept
def successes_and_failures(rng: np.random.Generator) -> Exact:
    y, chance = 1 * (rng.random(N) < 0.2 + 0.5 * AFTER[24]), pm.Beta("chance", 1, 1, shape=2)
    pm.Bernoulli("y", pm.math.switch(_any_curve() > TIME, chance[0], chance[1]), observed=y)
    return Exact([sum(betaln(1 + s.sum(), 1 + (1 - s).sum()) for s in np.split(y, [t])) for t in TIME])


@_kept
def a_poisson_prior_on_tau(rng: np.random.Generator) -> Exact:
    y = rng.normal(2 * AFTER[30])
    pm.Normal("y", pm.Normal("d") * (pm.Poisson("tau", 12) <= TIME), 1, observed=y)
    return Exact([_gaussian(y, 1.0 * (t <= TIME)) + stats.poisson.logpmf(t, 12) for t in range(80)])


@_kept
def a_prior_on_the_prior_of_tau(rng: np.random.Generator) -> Exact:
    y, tau = _stepped(rng), pm.Binomial("tau", N - 1, pm.Beta("where", 2, 3))
    pm.Normal("y", pm.Normal("d") * (tau <= TIME), 1, observed=y)
    return Exact([_gaussian(y, AFTER[t]) + stats.betabinom.logpmf(t, N - 1, 2, 3) for t in TIME])


@_kept
def a_potential_that_indexes_by_tau(rng: np.random.Generator) -> Exact:
    y, tau, d = _stepped(rng), _any_curve(), pm.Normal("d")
    pm.Potential("likelihood", d * pt.as_tensor(AFTER @ y)[tau] - d**2 * (N - tau) / 2)
    return Exact([_gaussian(y, after) for after in AFTER])


@_kept
def a_transform_with_bounds(rng: np.random.Generator) -> Exact:
    y, d = _stepped(rng), pm.Normal("d", 0.3, 1, transform=pm.distributions.transforms.Interval(0, 0.6))
    pm.Normal("y", d * (_any_curve() <= TIME), 1, observed=y)
    prior = np.where(np.abs(GRID - 0.3) < 0.3, -((GRID - 0.3) ** 2) / 2, -np.inf)
    return _over_size(lambda mean: stats.norm.logpdf(y, mean), prior)


@_kept
def a_change_in_precision(rng: np.random.Generator) -> Exact:
    y, precision = rng.normal(0, 1 + AFTER[24]), pm.Gamma("precision", 1, 1, shape=2)
    pm.Normal("y", 0, tau=pm.math.switch(_any_curve() > TIME, precision[0], precision[1]), observed=y)
    sides = ([(1 + len(s) / 2, 1 + s @ s / 2) for s in np.split(y, [t])] for t in TIME)
    return Exact([sum(gammaln(shape) - shape * np.log(rate) for shape, rate in each) for each in sides])


@_kept
def a_choice_of_step_ramp_or_nothing(rng: np.random.Generator) -> Exact:
    y, tau, form = _stepped(rng), _any_curve(), pm.Categorical("form", [0.4, 0.4, 0.2])
    shapes = pt.stack([1.0 * (tau <= TIME), pt.maximum(TIME - tau, 0) / 10, pt.zeros(N)])
    pm.Normal("y", pm.Normal("d") * shapes[form], 1, observed=y)
    forms = ([AFTER[t], np.maximum(TIME - t, 0) / 10, 0 * TIME] for t in TIME)
    return Exact([logsumexp([_gaussian(y, shape) for shape in each], b=[0.4, 0.4, 0.2]) for each in forms])


@_kept
def correlated_noise(rng: np.random.Generator) -> Exact:
    y, covariance = _stepped(rng), 0.3 ** np.abs(TIME[:, None] - TIME)
    pm.MvNormal("y", pm.Normal("d") * (_any_curve() <= TIME), covariance, observed=y)
    return Exact([_gaussian(y, after, noise=covariance) for after in AFTER])


@_kept
def group_effects_of_unknown_spread(rng: np.random.Generator) -> Exact:
    y, member, sds = _stepped(rng), np.eye(8)[TIME % 8], np.linspace(0.01, 2.5, 40)
    effects = pm.HalfNormal("sd") * pm.Normal("effects", shape=8)
    pm.Normal("y", pm.Normal("d") * (_any_curve() <= TIME) + member @ effects, 1, observed=y)
    return Exact([logsumexp([_gaussian(y, after, sd * member) - sd**2 / 2 for sd in sds]) for after in AFTER])


@_kept
def a_latent_value_for_each_curve(rng: np.random.Generator) -> Exact:
    y, mean = _stepped(rng), pm.Normal("d") * (_any_curve() <= TIME)
    pm.Normal("y", mean + 0.5 * pm.Normal("latent", shape=N), 0.75**0.5, observed=y)
    return Exact([_gaussian(y, after) for after in AFTER])
