"""``verify=True`` under ``model=``: the answer that is returned, held against a closed form that draws have checked."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from fcp_pymc.checking.claims import error_of, position_claims
from fcp_pymc.checking.compare import check_columns
from fcp_pymc.checking.tally import AT_LEAST, AT_MOST, Claim, Tally
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.findings import Returned
from fcp_pymc.whole_sequence.change import nearness
from fcp_pymc.whole_sequence.under_model.evidence import ModelEvidence
from fcp_pymc.whole_sequence.under_model.search import WORTH_MOVING, Search

Span = tuple[int, int]

# The search may drop a change of better than even odds that weakens its neighbour, but not a probable one.
_MISSED = 0.9
_ODDS_ERROR = 0.02  # in nats


@dataclass(frozen=True)
class Allowances:
    """Why the changes may differ from those that the evidence alone would give.

    Their number was given, or capped; or their positions are the search's own.
    """

    is_forced: bool
    is_capped: bool
    is_pinned: bool


def check_under_model(
    evidence: ModelEvidence, search: Search, allowed: Allowances, settings: Sampling, result: Returned
) -> CrossCheck:
    """Draws cannot show large Bayes factors, so they check the closed form, and that checks the answer."""
    tally, stretches = Tally(result.labels), _spans(search, allowed, result)[0]
    split = [(node.start, node.stop) for node in result.tree.walk() if node.split is not None]
    for left, right in dict.fromkeys([(0, search.n), *split, *stretches]):
        check_columns(tally, evidence.engine.extension, *evidence.problem(left, right), settings, left, search.n)
    unchecked = ["the sizes", "how the curves were made into coefficients"]
    if evidence.engine.sampling is not None:
        return tally.result([*unchecked, "the answer itself, which comes from draws"])
    fresh = Search(evidence.afresh().step, search.n, search.sensitivity, search.shortest)
    unchecked += _hold_answer(tally, search, fresh, allowed, result)
    return tally.result([*unchecked, "the segments, in which only the closed form looks for a missed change"])


def _nearest(search: Search, result: Returned) -> list[int]:
    """Which of the search's changes each returned one stands for."""
    index = np.array(result.change_points)
    if len(index) == len(search.changes):
        return list(range(len(index)))
    return [int(np.abs(np.array(search.changes or [0]) - at).argmin()) for at in index]


def _spans(search: Search, allowed: Allowances, result: Returned) -> tuple[list[Span], list[Span]]:
    """The stretch of each returned change, and the segments that have room for another."""
    nearest = _nearest(search, result)
    kept = {search.changes[k] for k in nearest} if search.changes else set()
    bounds = [0, *sorted(kept), search.n]
    segments = [span for span in pairwise(bounds) if search.step(*span).log_factors.size]
    return [search.stretch(k) for k in nearest], [] if allowed.is_capped else segments


def _hold_answer(tally: Tally, search: Search, fresh: Search, allowed: Allowances, result: Returned) -> list[str]:
    """``fresh`` computes each stretch again. Returns what could not be held."""
    (stretches, segments), count, unchecked = _spans(search, allowed, result), len(search.changes), []

    def probability(span: Span, others: int) -> tuple[float, float]:
        chance = expit(fresh.step(*span).log_total + search.log_prior_odds(others))
        return chance, float(np.hypot(chance * (1 - chance) * _ODDS_ERROR, error_of(np.inf, chance)))

    for row, span in enumerate(stretches):
        change, profile, position = result.changes.isel(change=row), fresh.step(*span), np.zeros(search.n)
        position[profile.first : profile.first + len(profile.log_factors)] = profile.posterior
        # The search's own positions, which stand in for estimates that come too close, are only nearly the modes.
        near = np.minimum(position * np.exp(WORTH_MOVING), position.max()) if allowed.is_pinned else nearness(position)
        claims, odds = list(position_claims(change, position, near, np.inf)), probability(span, max(count - 1, 0))
        claims.append(Claim("P(change), against the returned one", float(change["probability"]), *odds, AT_LEAST))
        claims += [Claim("P(change), against even odds", 0.5, *odds, AT_LEAST)] * (not allowed.is_forced)
        tally.hold(_name(span), claims)
    for left, right in segments:
        is_dropped, odds = any(left < at < right for at in search.changes), probability((left, right), count)
        if search.went_in_circles and not is_dropped and odds[0] > _MISSED:
            unchecked.append(f"a probable change in {_name((left, right))}, which the search tried and could not keep")
        else:
            tally.hold(
                _name((left, right)), [Claim("P(missed change)", 0.5 if is_dropped else _MISSED, *odds, AT_MOST)]
            )
    return unchecked + ["any missed change, as their number was given"] * allowed.is_capped


def _name(span: Span) -> str:
    return f"curves {span[0]} to {span[1] - 1}"
