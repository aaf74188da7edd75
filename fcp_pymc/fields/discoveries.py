"""Which alarms survive control of the false discovery rate, by Benjamini and Hochberg (1995).

Their procedure needs the chance that a sequence without a change gets log odds L as high as it did. The posterior
does not give that: real curves are not from the model, and a false alarm is now and then very sure of itself. So

    p = α (1 + L / s)^(-a)  for L > 0,  and 1 otherwise.

The index a is near 2 on real curves, and larger in Gaussian noise. It is learnt from the field's own faint alarms,
as the empirical null of Efron (2004) is, and p is averaged over what they leave open. Faint changes that are real
make the tail look heavier, which errs towards marking fewer places.
"""

import numpy as np

from fcp_pymc.common.checks import Array

FALSE_DISCOVERY_RATE = 0.05

_ALARM_RATE = 0.05  # α: a bound on the share of sequences without a change that alarm
_SCALE = 1.2  # s, in nats: with it, one index fits both the near and the far tail of shuffled real curves
_INDICES = np.geomspace(1.8, 7.0, 24)  # a: from that of real curves to beyond the Gaussian's
_PRIOR = np.r_[len(_INDICES) - 1, np.ones(len(_INDICES) - 1)]  # half of it is on the first, as real curves are the rule
_FAINT = 3.0  # log odds up to which an alarm is taken to be chance; few in Gaussian noise go past it


def q_values(no_change_probability: Array, extra_log_odds: float = 0.0) -> Array:
    """The least rate at which each place is marked, or NaN without a probability.

    ``extra_log_odds`` is what the prior gave a change beyond the default's.
    """
    from scipy.stats import false_discovery_control  # slow to import, and workers need none of it

    probability = np.asarray(no_change_probability, float)
    q, known = np.full(probability.shape, np.nan), ~np.isnan(probability)
    if known.any():
        none = np.clip(probability[known], np.finfo(float).tiny, 1 - np.finfo(float).eps)
        q[known] = false_discovery_control(_p_values(np.log1p(-none) - np.log(none) - extra_log_odds))
    return q


def _p_values(log_odds: Array) -> Array:
    """z = log(1 + L / s) is exponential with the rate a. That of the faint alarms is cut off at `_FAINT`."""
    z, cut = np.log1p(np.maximum(log_odds, 0) / _SCALE), np.log1p(_FAINT / _SCALE)
    faint = z[(z > 0) & (z <= cut)]
    log_likelihood = len(faint) * np.log(_INDICES / -np.expm1(-_INDICES * cut)) - _INDICES * faint.sum()
    weights = _PRIOR * np.exp(log_likelihood - log_likelihood.max())
    return np.where(z > 0, _ALARM_RATE * np.exp(-np.outer(z, _INDICES)) @ weights / weights.sum(), 1.0)
