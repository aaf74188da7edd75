"""Gibbs moves for `sequence_model`. Each is reversible, and integrates the continuous variables out."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from fcp_pymc.common.checks import Array
from fcp_pymc.models.events import FORM, NONE, RAMP, SLABS, START, STOP, clashes, shapes_of
from fcp_pymc.sampling.sequence_terms import Block, SequenceTerms, State

Draw = Callable[[int, int], Array]

_EDGES = np.array([1, 2, 2, 1, 1, 2, 2, 0])  # that each form needs
_NEGLIGIBLE = -300.0  # a log ratio
_CANDIDATES = 96
_KEEP_FORM, _KEEP_EDGE = 0.75, 0.3  # chances, in each of the two steps to a candidate


def move_backgrounds(terms: SequenceTerms, state: State, part: int, rng: np.random.Generator) -> State:
    """The usual noise, drift or seasons, and every block's own, together."""
    table, background, usual = terms.table, state["background"].copy(), state["usual"].copy()
    choices = np.flatnonzero(table.usual[part])
    evidence = np.empty((len(background), terms.blocks, len(choices)))
    for k, choice in enumerate(choices):
        background[:, :, part] = choice
        evidence[:, :, k] = np.transpose(
            [_log_evidence(each) for each in terms.by_block(state | {"background": background})]
        )
    with np.errstate(divide="ignore"):
        joint = evidence[:, :, None] + np.log(table.own[part][np.ix_(choices, choices)])
    by_usual = logsumexp(joint, axis=3)
    for group in range(usual.shape[1]):
        blocks = table.group == group
        chosen = _pick(np.log(table.usual[part, choices]) + by_usual[:, blocks].sum(axis=1), rng)
        usual[:, group, part] = choices[chosen]
        background[:, blocks, part] = choices[_pick(joint[np.arange(len(usual)), :, chosen][:, blocks], rng)]
    return state | {"background": background, "usual": usual}


def _log_evidence(block: Block) -> Array:
    logs = 2 * np.log(np.diagonal(np.linalg.cholesky(block.gram), axis1=1, axis2=2))
    before = block.log_determinant[:, None] + np.cumsum(logs, axis=1)[:, block.own - 1]
    return -(before + block.freedom * logs[:, block.own]).sum(axis=1) / 2


def move_event(terms: SequenceTerms, state: State, rng: np.random.Generator) -> State:
    """One slot, full or empty with even odds, takes one of many candidates in proportion to their posteriors."""
    events, chains = state["events"].copy(), np.arange(len(state["events"]))
    room, is_there = events.shape[1], events[..., FORM] < NONE
    slot = _pick(_log_chosen(is_there, is_there.sum(axis=1, keepdims=True), room), rng)
    candidates, weight = _candidates(events[chains, slot], terms.n, rng)
    events[chains, slot] = np.r_[NONE, np.zeros(events.shape[2] - 1, int)]

    full, others = candidates[..., FORM] < NONE, (events[..., FORM] < NONE).sum(axis=1, keepdims=True)
    weight += terms.log_rate(candidates) + _log_chosen(full, others + full, room) - full * np.log(room - others)
    weight += (candidates[..., FORM] < RAMP) * np.log(1 + (events[..., FORM] < RAMP).sum(axis=1, keepdims=True))
    weight[clashes(candidates, events, terms.table.min_size).any(axis=2)] = -np.inf
    # All that are empty count as one, and only those that are possible are weighed.
    empty, weight = logsumexp(np.where(full, -np.inf, weight), axis=1), np.where(full, weight, -np.inf)
    kept = np.argsort(-weight, axis=1)[:, : max(np.isfinite(weight).sum(axis=1).max(), 1)]
    candidates, weight = candidates[chains[:, None], kept], weight[chains[:, None], kept]

    blocks = terms.by_block(state | {"events": events}, shapes_of(candidates, terms.n))
    form = candidates[..., FORM] % NONE
    factors = [_log_factors(block, terms.table.slab_variance[form, b]) for b, block in enumerate(blocks)]
    by_slabs, slabs = _over_slabs(terms, form, np.stack(factors, axis=2), rng)
    chosen = _pick(np.c_[weight + by_slabs, empty], rng)
    for chain in np.flatnonzero(chosen < kept.shape[1]).tolist():
        events[chain, slot[chain]] = *candidates[chain, chosen[chain]], *slabs(chain, chosen[chain])
    return state | {"events": events}


def _log_chosen(is_there: Array, count: Array, room: int) -> Array:
    """The chance that this slot is the one to be moved."""
    return -np.log(np.where(is_there, count, room - count) * (1 + ((count > 0) & (count < room))))


def _candidates(event: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The event, and others around a point near it, as in Tjelmeland (2004); with the log of their share of its prior.

    Every event has two edges here, in either order. Those that it does not need are drawn afresh.
    """
    chains, form = len(event), event[:, FORM]
    is_long = (event[:, STOP] > event[:, START])[:, None]
    edges = np.where(np.c_[form < NONE, is_long], event[:, START:SLABS], rng.integers(n + 1, size=(chains, 2)))
    edges = np.where(is_long & (rng.random((chains, 1)) < 0.5), edges[:, ::-1], edges)
    reach = np.where(rng.random((chains, 1, 2)) < 0.5, n, n ** rng.random((chains, 1, 2)) // 2).astype(int)
    reach *= np.arange(2) != rng.integers(3, size=(chains, 1, 1))

    def near(form: Array, edges: Array, count: int) -> tuple[Array, Array]:
        shift = rng.integers(-reach, reach + 1, (chains, count, 2)) * (rng.random((chains, count, 2)) > _KEEP_EDGE)
        other = rng.integers(NONE + 1, size=(chains, count))
        return np.where(rng.random((chains, count)) < _KEEP_FORM, form, other), (edges + shift) % (n + 1)

    forms, ends = near(*near(form[:, None], edges[:, None], 1), _CANDIDATES)
    forms[:, 0], ends[:, 0] = form, edges
    needed = _EDGES[forms]
    ends = np.where(needed[..., None] == 2, np.sort(ends, axis=2), ends[..., :1] * needed[..., None])
    return np.dstack([forms, ends]), np.where(needed == 2, -np.log(2), (needed - 2) * np.log(n + 1))


def _log_factors(block: Block, variance: Array) -> Array:
    """(chain, candidate, slab), by the matrix determinant lemma."""
    explained = np.cumsum(np.square(np.linalg.solve(np.linalg.cholesky(block.gram), block.cross)), axis=1)
    left = np.maximum(block.information[:, None] - explained[:, block.own[0] - 1 :], 0)
    logs = np.log1p(left[..., None] * variance[:, None])
    return -(logs[:, :-1] + block.freedom[:, None, None] * np.diff(logs, axis=1)).sum(axis=1) / 2


def _over_slabs(terms: SequenceTerms, form: Array, factors: Array, rng: np.random.Generator) -> tuple[Array, Draw]:
    """Each candidate's Bayes factor over all slabs, and a function that draws them for one candidate."""
    table, top = terms.table, factors.max(axis=3, keepdims=True)
    factors = np.exp(np.maximum(factors - top, _NEGLIGIBLE))
    inclusion, leads = table.inclusion[form][:, :, None], table.leads[form][:, :, None, None]
    # These are (chain, candidate, the event's slab, extent, block).
    on = inclusion * (factors[..., 1:] @ table.slab_near.T).transpose(0, 1, 3, 2)[:, :, :, None]
    either = on + (1 - inclusion) * factors[:, :, None, None, :, 0]
    chance = on / either
    none_yet = np.cumprod(1 - leads * chance, axis=4)
    first = leads * chance * np.concatenate([np.ones_like(on[..., :1]), none_yet[..., :-1]], axis=4)
    with np.errstate(divide="ignore"):
        mixture = table.slab_weight[:, None] * table.extent_weight[form][:, :, None] * first.sum(axis=4)
        weights = np.log(mixture) + np.log(either).sum(axis=4)

    def draw(chain: int, k: int) -> Array:
        at = chain, k, *np.unravel_index(_pick(weights[chain, k].ravel(), rng), weights.shape[2:])
        with np.errstate(divide="ignore"):
            lead, blocks = _pick(np.log(first[at]), rng), np.arange(terms.blocks)
        is_on = (rng.random(terms.blocks) < chance[at]) & ~(table.leads[form[chain, k]] & (blocks < lead))
        return (is_on | (blocks == lead)) * (1 + _pick(np.log(factors[chain, k, :, 1:] * table.slab_near[at[2]]), rng))

    return logsumexp(weights, axis=(2, 3)) + top.sum(axis=(2, 3)), draw


def draw_continuous(terms: SequenceTerms, state: State, rng: np.random.Generator) -> State:
    (chains, room), (count, d) = state["events"].shape[:2], (terms.table.design.shape[1], len(terms.centre))
    given, regression, sigma = np.zeros((chains, count + room, d)), np.zeros((chains, d, d)), np.zeros((chains, d))
    for block in terms.by_block(state):
        root, own = np.linalg.cholesky(block.gram).transpose(0, 2, 1), block.columns[-len(block.own) :]
        sigma[:, own] = root[:, block.own, block.own] / np.sqrt(rng.chisquare(block.freedom, (chains, len(own))))
        target = root[:, :, block.own] + sigma[:, None, own] * rng.standard_normal((*root.shape[:2], len(own)))
        drawn = np.linalg.solve(root, target * (np.arange(root.shape[1])[:, None] < block.own))
        given[:, :, own], regression[:, block.columns[:, None], own] = np.split(drawn, [count + room], axis=1)
    term, effect = np.split(given[:, 1:] / sigma[:, None], [count - 1], axis=1)
    level = given[:, 0] + terms.centre @ (np.eye(d) - regression)
    values = {"level": level, "log_sigma": np.log(sigma), "term": term, "effect": effect}
    return state | values | {"regression": regression[:, terms.earlier, terms.later]}


def _pick(log_weights: Array, rng: np.random.Generator) -> Array:
    return (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=-1)
