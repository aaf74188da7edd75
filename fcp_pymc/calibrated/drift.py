"""Whether the curves drift, and how bent the drift is.

Three accounts of the whole sequence compete: level, with steps; straight, with steps and turns of slope; and curved,
with steps. Each takes the terms that pay for themselves. Two accounts A and B are compared through the one that has
the terms of both:  log odds(A against B) = what A's terms add to B - what B's terms add to A.
"""

from collections.abc import Callable, Sequence

import numpy as np

from analytic.arma import polynomials
from fcp_pymc.calibrated.accounts import MOST_TERMS, Account, Terms
from fcp_pymc.calibrated.shuffles import Calibration
from fcp_pymc.calibrated.stretch import Stretch

_HIGHEST_DEGREE, _CURVES_A_DEGREE = 24, 8  # enough for five waves; a quicker drift is wander
_FEWEST_CURVES = 12
_WORTH_TRYING = 2.0  # the log Bayes factor of the best polynomial alone


def drift_account(
    whole: Stretch, find_candidates: Callable[[], Sequence[int]], is_known: bool, turns: bool
) -> Account | None:
    """The best account with drift, if there is any sign of it. If it ``is_known``, no level account competes.

    Without ``turns``, the straight account does not.
    """
    n, scores = whole.n, whole.scores
    if n < _FEWEST_CURVES:
        return None
    bends = polynomials(n, max(min(_HIGHEST_DEGREE, n // _CURVES_A_DEGREE), 2))[:, scores.noise.degree + 1 :]
    if not is_known:
        shares = scores.leading_shares(scores.noise.explained(bends, scores.columns))
        if whole.strongest(shares, Calibration()).max() < _WORTH_TRYING:
            return None
    candidates = find_candidates()[:MOST_TERMS]
    terms = Terms(whole, bends, candidates)
    level = None if is_known else terms.select(terms.is_step, len(candidates))
    at_least = len(level.fit.taken) if level else 0
    accounts = []
    for allowed in [~terms.is_bend] * turns + [~terms.is_turn]:
        accounts.append(terms.settled(terms.select(allowed, at_least)))
        if accounts[-1].has_steps:  # a step that was taken first can keep the drift from ever being tried alone
            accounts[-1] = terms.better(accounts[-1], terms.settled(terms.select(allowed & ~terms.is_step, 0)))
    accounts = accounts if terms.better(accounts[0], accounts[-1]) is accounts[0] else accounts[::-1]
    if level is None:
        return terms.account(accounts, np.inf)
    level = terms.with_steps_of(accounts[0], level)
    return terms.account(accounts, terms.lead(accounts[0], level) - terms.doubt(accounts[0], level))
