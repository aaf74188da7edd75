"""``verify=True`` for the calibrated method: the answer that is returned, held against draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy.special import expit

from fcp_pymc.calibrated.bounding import bound
from fcp_pymc.calibrated.change import Allowances, nearness
from fcp_pymc.calibrated.fit import Fit
from fcp_pymc.calibrated.model_evidence import ModelEvidence
from fcp_pymc.calibrated.own_times import OwnTimes
from fcp_pymc.calibrated.positions import SHORTEST
from fcp_pymc.calibrated.search import WORTH_MOVING, Search
from fcp_pymc.checking.claims import distribution_claim, error_of, nearness_claim, position_claims
from fcp_pymc.checking.compare import ScoreProblem, check_columns, check_scores
from fcp_pymc.checking.tally import AT_LEAST, AT_MOST, Claim, Tally
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.findings import Returned

Span = tuple[int, int]

_MOST_SHIFT = 40.0  # nats; odds beyond these are certain either way
_ODDS_ERROR, _ROUGH_ODDS_ERROR = 0.02, 0.1  # of the search, in nats: by rounding, and where it scans a lattice
_LATTICE_FROM = 300  # curves
# The search may drop a change of better than even odds that weakens its neighbour, but not a probable one.
_MISSED = 0.9
# Innovations that are so correlated make the error of a long mean 15% larger than the model expects.
_MOST_CORRELATION = (1.15**2 - 1) / (1.15**2 + 1)


@dataclass(frozen=True)
class _Found:
    """A stretch's posterior of the position over all curves, and the log of its summed Bayes factors."""

    position: Array
    log_total: float
    ess: float = np.inf
    error: float = _ODDS_ERROR


def check_default(
    fitted: Fit, own: OwnTimes | None, allowed: Allowances, settings: Sampling, result: Returned
) -> CrossCheck:
    tally = Tally(result.labels)
    unchecked = ["the kinds and sizes", "the seasons, drift, scores and shuffles, which the twin takes as given"]
    unchecked += ["the priors, P(no change), each coefficient's inclusion, and whether an interval is too wide"]
    tally.hold("noise", [_noise_claim(fitted)])
    if own is not None:
        _hold_own_times(tally, fitted, own, settings, result)
        return tally.result([*unchecked, "the probabilities of the coefficients' own changes", "any missed change"])
    search = fitted.search
    stretches, segments = _spans(search, allowed, result)
    found = _sample_stretches(tally, fitted, list(dict.fromkeys([*stretches, *segments] or [(0, search.n)])), settings)
    unchecked += _hold_answer(tally, search, allowed, result, found)
    for row, k in enumerate(_nearest(search, result) if search.changes else []):
        stated, span = float(result.changes["probability"][row]), stretches[row]
        log_odds = fitted.log_odds_against_drift(search.step(*span).kind, result.change_points[row], search.log_odds(k))
        claim = Claim("returned probability", stated, expit(log_odds), error_of(found[span].ess, stated))
        tally.hold(_name(span), [claim])
    for span in [] if search.went_in_circles else segments:
        odds = search.pair_to_add_log_odds(*span)
        tally.hold(_name(span), [Claim("P(missed episode)", _MISSED, expit(odds), error_of(np.inf, 0), AT_MOST)])
    return tally.result([*unchecked, "missed episodes, which only the closed form looks for"])


def check_under_model(
    evidence: ModelEvidence, search: Search, allowed: Allowances, settings: Sampling, result: Returned
) -> CrossCheck:
    """Draws cannot show large Bayes factors, so they check the closed form, and that checks the answer."""
    tally, (stretches, segments) = Tally(result.labels), _spans(search, allowed, result)
    split = [(node.start, node.stop) for node in result.tree.walk() if node.split is not None]
    for left, right in dict.fromkeys([(0, search.n), *split, *stretches]):
        check_columns(tally, evidence.engine.extension, *evidence.problem(left, right), settings, left, search.n)
    unchecked = ["the sizes", "how the curves were made into coefficients"]
    if evidence.engine.sampling is not None:
        return tally.result([*unchecked, "the answer itself, which comes from draws"])
    fresh, found = Search(evidence.afresh(), search.n, search.sensitivity), {}
    for span in dict.fromkeys([*stretches, *segments]):
        profile = fresh.step(*span)
        position = np.zeros(search.n)
        position[profile.first : profile.first + len(profile.log_factors)] = profile.posterior
        found[span] = _Found(position, profile.log_total)
    unchecked += _hold_answer(tally, search, allowed, result, found)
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
    bounds = [0, *sorted(kept | set(allowed.left_out)), search.n]
    segments = [span for span in pairwise(bounds) if search.step(*span).log_factors.size]
    return [search.stretch(k) for k in nearest], [] if allowed.is_capped else segments


def _sample_stretches(tally: Tally, fitted: Fit, spans: Sequence[Span], settings: Sampling) -> dict[Span, _Found]:
    """ρ is shifted so that the search expects a change in half of the draws. They then test its odds, however long."""
    search, problems, found = fitted.search, {}, {}
    shifts = [float(np.clip(search.step(*span).log_total, -_MOST_SHIFT, _MOST_SHIFT)) for span in spans]
    for span, shift in zip(spans, shifts, strict=True):
        rho = search.tau_prior(*span)
        odds = np.exp(shift + search.log_prior_odds(max(len(search.changes) - 1, 0)))
        problems[_name(span)] = ScoreProblem(fitted.evidence.problem(*span, np.r_[1, rho[1:] / odds]), span[0], odds)
    for (left, right), shift, (frequencies, ess) in zip(
        spans, shifts, check_scores(tally, problems, settings), strict=True
    ):
        claimed, changed = search.step(left, right).log_total, 1 - frequencies[0]
        expected, error = expit(claimed - shift), _ODDS_ERROR if right - left <= _LATTICE_FROM else _ROUGH_ODDS_ERROR
        variance = max(expected * (1 - expected), changed * (1 - changed), 1 / ess)
        mcse = np.sqrt(variance / ess + (error * variance) ** 2)
        tally.hold(_name((left, right)), [Claim("the search's P(change), at shifted odds", expected, changed, mcse)])
        log_total = shift + np.log((ess * changed + 0.5) / (ess * (1 - changed) + 0.5))
        position = np.pad(frequencies[1:] / (changed or 1), (left + 1, search.n - right))
        found[left, right] = _Found(position, log_total, max(ess * changed, 1), min(mcse / variance, 1))
    return found


def _hold_answer(
    tally: Tally, search: Search, allowed: Allowances, result: Returned, found: dict[Span, _Found]
) -> list[str]:
    """Returns what could not be held."""
    (stretches, segments), count, unchecked = _spans(search, allowed, result), len(search.changes), []

    def probability(span: Span, others: int) -> tuple[float, float]:
        profile, own = search.step(*span), found[span]
        ceiling = profile.log_support if profile.log_support < profile.log_total else np.inf
        chance = expit(min(own.log_total, ceiling) + search.log_prior_odds(others))
        return chance, float(np.hypot(chance * (1 - chance) * own.error, error_of(own.ess, chance)))

    for row, (k, span) in enumerate(zip(_nearest(search, result), stretches, strict=True)):
        change, own = result.changes.isel(change=row), found[span]
        near = _pinned_nearness(own.position) if allowed.is_pinned else nearness(own.position)
        claims = list(position_claims(change, own.position, near, own.ess))
        if count and search.is_end_of_episode(k):
            unchecked.append(f"the probability of the change at curve {int(change['index'])}, which ends an episode")
        else:
            odds = probability(span, max(count - 1, 0))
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


def _hold_own_times(tally: Tally, fitted: Fit, own: OwnTimes, settings: Sampling, result: Returned) -> None:
    problems = {f"coefficient {j}": ScoreProblem(own.problem(fitted.mean.sequence, j)) for j in own.columns}
    found = list(check_scores(tally, problems, settings))
    for part, posterior, (position, ess) in zip(problems, own.posterior, found, strict=True):
        claims = [
            distribution_claim("position", np.pad(posterior, (SHORTEST, SHORTEST - 1)), position, ess),
            nearness_claim("mass near a returned position", nearness(position), result.change_points, ess),
        ]
        tally.hold(part, claims)
    for row in range(len(result.change_points)):
        change: xr.Dataset = result.changes.isel(change=row)
        k = int(np.argmin([np.abs(np.cumsum(position - change["position"].values)).max() for position, _ in found]))
        tally.hold(list(problems)[k], position_claims(change, found[k][0], nearness(found[k][0]), found[k][1]))


def _noise_claim(fitted: Fit) -> Claim:
    """The twin takes the persistence as given. If too little was allowed for, neighbours' innovations are alike."""
    u = bound(fitted.residuals.copy(), fitted.mean.sequence.floor).scores.astype(float)
    u -= u.mean(axis=0)
    products = (u[1:] * u[:-1]).mean(axis=1) / (np.square(u).mean() or 1)
    # Each term of the fitted mean takes its share of the correlation with it.
    products += fitted.terms / len(u)
    mcse = float(np.hypot(products.std() / np.sqrt(len(products)), error_of(np.inf, 0)))
    return Claim("correlation left between neighbouring curves", _MOST_CORRELATION, products.mean(), mcse, AT_MOST)


def _pinned_nearness(position: Array) -> Array:
    """The search's own positions, which stand in for estimates that come too close, are only nearly the modes."""
    return np.minimum(position * np.exp(WORTH_MOVING), position.max())


def _name(span: Span) -> str:
    return f"curves {span[0]} to {span[1] - 1}"
