"""The closed form of the whole sequence, against dense algebra and the enumeration of every set of events."""

from collections import defaultdict
from dataclasses import asdict, replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import t

import analytic
from analytic import SequencePrior, sequence_dense, sequence_layout
from analytic.sequence.chains import Sampler
from analytic.sequence.effects import draw_effects
from analytic.sequence.posterior import error_of
from analytic.sequence.tables import from_the_others, innovations
from analytic.sequence_retired import RETIRED
from analytic.sequence_terms import (
    FORMS,
    GRADUAL,
    KIND_OF_FORM,
    NOISE,
    PAIR,
    RAMP,
    REPEAT,
    RETURN,
    SPREAD,
    STEP,
    TURN,
    Variables,
)

SMALL = SequencePrior(
    odds=1.0,
    restless=0.4,
    steady_sizes=0.5,
    ramps=0.0,
    pairs=0.0,
    repeats=0.4,
    longest_rise=2,
    margin=2,
    size=(8, 0.2, 0.3),
    noise=((0.0, 0.0, 1.0), (0.9, 0.5, 1.0)),
    slow=(0, 0, 0),
    degree=1,
)
LIMIT = t.ppf(1 - 0.001 / 60, 15)  # for some 30 comparisons a test, with errors from 16 batches


@pytest.fixture
def slabs(monkeypatch):
    """A coarser grid, so that every choice can be listed."""
    return lambda *sizes: monkeypatch.setattr(sequence_layout, "_SLABS", np.array(sizes, float))


def single_events(layout):
    """Each as its rows."""
    n = len(layout.columns)
    if layout.log_trend > -np.inf:
        yield ((RAMP, 0, 0),)
    for form, how, length in np.argwhere(layout.log_rate > -np.inf).tolist():
        if (form, how) == (STEP, 0):
            yield from (((STEP, at, at + length),) for at in range(layout.min_size, n - layout.min_size + 1))
            continue
        rise, margin = length * (form == GRADUAL), layout.margins[form]
        for first, *later in combinations(range(margin, n - margin - rise + 1), 1 + length - rise):
            ends = np.array([0, first, *later, n])
            if later and np.diff(ends[1:-1]).min() < layout.margins[how]:
                continue
            if form != RAMP or (ends[2:] - ends[:-2]).min() >= 2 * layout.shortest_ramp:
                yield (form, first, first + rise), *((how, at, first) for at in later)


def is_spaced(layout, rows):
    spans = sorted((start, stop if form == GRADUAL else start, form == PAIR) for form, start, stop in rows)
    return all(b[0] - a[1] >= (1 if a[2] or b[2] else layout.min_size) for a, b in combinations(spans, 2))


def event_sets(layout, events, rows=()):
    yield rows
    for k, event in enumerate(events):
        if is_spaced(layout, rows + event):
            yield from event_sets(
                layout, [each for each in events[k + 1 :] if is_spaced(layout, event + each)], rows + event
            )


def enumerated(layout):
    """Each set of events with its posterior."""
    choices = list(product(*(np.flatnonzero(each) for each in layout.usual[0])))
    usual = np.array([layout.usual[:, [0, 1, 2], choice].prod(axis=1) for choice in choices]).T
    own = np.array([[layout.own[:, [0, 1, 2], u, choice].prod(axis=1) for choice in choices] for u in choices])
    blocks, weights = len(layout.group), defaultdict(float)
    patterns = list(product(range(layout.slab_prior.shape[2]), repeat=blocks))

    @cache
    def by_choice(b, rows, slabs):
        events = np.c_[np.reshape(rows, (-1, 3)), np.outer(slabs, np.ones(blocks))].astype(int)
        return np.exp([sequence_dense.log_evidence(layout, b, events, choice) for choice in choices])

    is_calm = (layout.group[:, None] == 1) | (layout.pace[[choice[0] for choice in choices]] == 1)

    def summed(by_block):
        by_usual = np.einsum("bc,ucb->bu", by_block, own[:, :, layout.group])
        return np.prod([usual[group] @ by_usual[layout.group == group].prod(axis=0) for group in (0, 1)])

    def allowed(form):
        if form in (RETURN, REPEAT):
            return patterns[:1]
        prior, leads = layout.slab_prior[KIND_OF_FORM[form]], layout.leads[KIND_OF_FORM[form]]
        return [each for each in patterns if prior[range(blocks), each].all(axis=0).any() and (each * leads).any()]

    for rows in event_sets(layout, list(single_events(layout))):
        for chosen in product(*(allowed(form) for form, _, _ in rows)):
            events = np.c_[np.reshape(rows, (-1, 3)), np.reshape(chosen, (-1, blocks))].astype(int)
            by_block = np.array([by_choice(b, rows, tuple(events[:, 3 + b])) for b in range(blocks)])
            whole, calm = (summed(by_block * kept) for kept in (1, is_calm))
            evidence = calm + (whole - calm) * layout.pace.min() ** sum(kind < 2 for _, kind in changes_of(rows))
            weights[rows] += np.exp(sequence_dense.log_prior(layout, events)) * evidence
    return normalised(weights)


def normalised(weights):
    total = sum(weights.values())
    return {key: weight / total for key, weight in weights.items()}


def changes_of(rows):
    ramps = {start for form, start, _ in rows if form == RAMP}
    for form, start, stop in rows:
        if form not in (RAMP, PAIR) and not (form in (RETURN, REPEAT) and stop in ramps):
            yield (start + stop - 1) // 2 if form == GRADUAL else start, KIND_OF_FORM[form]


def assert_matches_enumeration(x, prior, draws=8000, **given):
    posterior = analytic.sequence_posterior(x, prior, draws=draws, **given)
    counts, places, forms = np.zeros(len(x)), np.zeros((len(x), 3)), np.zeros(len(FORMS))
    for events, probability in enumerated(posterior.layout).items():
        counts[len(list(changes_of(events)))] += probability
        for change in changes_of(events):
            places[change] += probability
        np.add.at(forms, [form for form, _, _ in events], probability)
    drawn_places = np.zeros((posterior.draws, len(x), 3))
    drawn_forms = np.array([np.bincount(rows[:, 0], minlength=len(FORMS)) for rows in posterior.rows])
    drawn_places[posterior.changes[:3]] = 1
    stated = np.pad(posterior.count_probability, (0, len(x)))[: len(x)]
    for exact, found, drawn in (
        (counts, stated, posterior.counts[:, None] == np.arange(len(x))),
        (places, posterior.change_probability, drawn_places),
        (forms, drawn_forms.mean(axis=0), drawn_forms),
    ):
        error = np.maximum(error_of(drawn), np.sqrt((exact + 1 / posterior.draws) / posterior.draws))
        assert (np.abs(found - exact) < LIMIT * error).all()
    assert posterior.error < 0.02  # or the test could not tell much
    return counts


@pytest.mark.slow
def test_changes_of_every_form_in_several_blocks_match_enumeration(rng, slabs):
    slabs(8)
    x, sizes = rng.normal(size=(7, 2)) + 2 * (np.arange(7) >= 3)[:, None], rng.normal(size=7) + 3 * (np.arange(7) >= 4)
    given = {"scale": np.exp(0.3 * rng.normal(size=7)), "stray": 1 + np.eye(7)[2], "times": [0, 1, 2, 3, 8, 9, 10]}
    assert_matches_enumeration(x, SMALL, sizes=sizes, **given)


@pytest.mark.slow
def test_two_variables_with_scales_of_their_own_and_a_parent_match_enumeration(rng, slabs):
    slabs(8)
    x = rng.normal(size=(8, 3)).cumsum(axis=1) + np.outer(np.arange(8) >= 4, [0, 1, 3])
    parents, none = np.zeros((4, 3), bool), np.zeros(0, int)
    parents[2, 0] = True
    variables = Variables(np.array([0, 0, 1]), np.array([False, True, False]), none, none > 0, none, none, parents)
    given = {"scale": np.exp(0.4 * rng.normal(size=(8, 2))), "stray": 1 + 2 * np.eye(8)[:, [2, 5]]}
    prior = replace(SMALL, forms=(1, 0, 0, 0, 0), min_size=3)
    assert_matches_enumeration(x, prior, blocks=[1, 1, 1], variables=variables, **given)


@pytest.mark.slow
def test_pooled_columns_match_enumeration(rng, slabs):
    slabs(4)
    x = rng.normal(size=(8, 4)) + 2 * (np.arange(8) // 2 % 2)[:, None]
    assert_matches_enumeration(x, replace(SMALL, forms=(1, 0, 1, 0, 0)), blocks=[1, 3], pooled=1)


@pytest.mark.slow
@pytest.mark.parametrize("pooled", [0, 1])
def test_with_missing_cells_the_chains_match_enumeration_of_what_is_measured(rng, slabs, pooled):
    slabs(8)
    x = rng.normal(size=(9, 2 + pooled)).cumsum(axis=1) + 3 * (np.arange(9) >= 4)[:, None]
    gaps = np.zeros(x.shape, bool)
    gaps[[0, 4, 5], 1] = pooled
    gaps[[3, 4, 8], -1] = True
    x[gaps], prior = 30, replace(SMALL, forms=(1, 0, 1, 0, 0))
    assert_matches_enumeration(x, prior, gaps=gaps, blocks=[1, 1 + pooled], pooled=pooled)


@pytest.mark.slow
def test_changes_of_swing_match_enumeration(rng, slabs):
    slabs(20)
    cycle, prior = np.cos(2.0 * np.arange(8)), replace(SMALL, forms=(1, 0, 1, 0, 0), swings=0.6)
    x = rng.normal(size=8) + (np.arange(8) >= 4) * (1 + 4 * cycle)
    assert_matches_enumeration(x, prior, cycle=cycle)


@pytest.mark.slow
def test_pairs_beside_steps_match_enumeration(rng, slabs):
    slabs(8)
    x = rng.normal(size=(8, 3)) + np.array([0, 0, 3, 3, 1, 1, 1, 1])[:, None]
    assert_matches_enumeration(
        x, replace(SMALL, forms=(1, 0, 1, 0, 0), pairs=0.3, margin=3, slow=(0.2, 0, 0)), blocks=[3]
    )


@pytest.mark.slow
def test_ramps_bends_and_shared_sizes_match_enumeration(rng, slabs, monkeypatch):
    slabs(2, 60)
    monkeypatch.setattr(sequence_layout, "_BEND_SIZES", np.array([30.0]))
    prior = replace(
        SMALL, forms=(1, 0, 1, 0, 0), ramps=2.0, longest_rise=4, slow=(0.3, 0.3, 0), degree=3, noise=((0.5, 1, 1),)
    )
    assert_matches_enumeration(rng.normal(size=8) + np.array([0, 0, 1, 2, 3, 7, 6, 3]), prior)


@pytest.mark.slow
def test_separate_modes_get_their_weights(rng, slabs):
    """Either three steps in white noise, or a random walk with none."""
    slabs(300)
    prior = replace(SMALL, odds=0.05, forms=(1, 0, 1, 0, 0), min_size=3, noise=((0, 0, 1), (0.99, 1, 1)))
    counts = assert_matches_enumeration(rng.normal(size=16) + 5 * (np.arange(16) // 4 % 2), prior, draws=20000)
    assert min(counts[0], counts[3]) > 2 * max(counts[1], counts[2])


@pytest.mark.slow
def test_a_turn_and_a_trend_get_their_weights(rng, slabs):
    slabs(100)
    prior = replace(SMALL, forms=(1, 0, 0, 3, 0), slow=(0.5, 0, 0), noise=((0, 0, 1),), min_size=3)
    counts = assert_matches_enumeration(
        rng.normal(size=(12, 2)) + np.outer(np.maximum(np.arange(12), 1), [1, 2]), prior
    )
    assert 0.05 < counts[0] < 0.95


@pytest.mark.parametrize("is_plain", [True, False], ids=["plain", "with covariates and gaps"])
def test_the_evidence_and_the_effects_are_those_of_dense_algebra(rng, is_plain):
    n, given = 60, {"blocks": [1, 3, 2, 4], "pooled": 2}
    given |= {"scale": np.exp(0.4 * rng.normal(size=n)), "stray": 1 + rng.exponential(size=n)}
    given |= {"sizes": rng.normal(size=(n, 2)), "seasons": rng.normal(size=(n, 2)), "cycle": rng.normal(size=n)}
    if not is_plain:
        given |= {"covariates": rng.normal(size=(n, 2)), "times": np.cumsum(rng.choice([1, 1, 2, 9], n))}
    layout = SequencePrior().lay_out(rng.normal(size=(n, 10)).cumsum(axis=1), **given)
    places = [(RAMP, 0, 0), (STEP, 4, 4), (RETURN, 16, 4), (RETURN, 50, 4), (GRADUAL, 7, 11), (STEP, 14, 14)]
    places += [(REPEAT, 30, 14), (TURN, 24, 24), (RAMP, 20, 20), (RETURN, 41, 20), (SPREAD, 45, 45)]
    places += [(PAIR, 1, 1), (PAIR, 17, 17), (PAIR, 59, 59), (STEP, 34, 44), (STEP, 37, 67)]
    events, sampler = np.c_[places, rng.integers(1, 6, (len(places), len(layout.group)))], Sampler.of(layout, rng)
    is_head = ~np.isin(events[:, 0], (RETURN, REPEAT))
    events[~is_head, 3:], events[4, 3] = 0, 0
    for noise in range(len(layout.noise)):
        background = np.where(layout.group[:, None], [0, 0, noise % 3], [noise, noise % 2 * 6, noise % 3])
        exact = [sequence_dense.log_evidence(layout, b, events, own) for b, own in enumerate(background)]
        assert_allclose(
            draw_effects(layout, sampler.tables, sampler.work, events, background, rng)[2], exact, atol=1e-4
        )

    # A pooled column's own effects, as its block shares nothing with those before it but its regressors.
    background[:], events[:, 3:5] = background[2], 0
    drawn = np.array(
        [draw_effects(layout, sampler.tables, sampler.work, events, background, rng)[0] for _ in range(3000)]
    )
    precision = np.linalg.inv(sequence_dense.covariance(layout, 2, events, background[2]))
    flat, y = np.c_[np.ones(n), layout.covariates, layout.columns[:, :4]], layout.columns[:, 4]
    residual = y - flat @ np.linalg.solve(flat.T @ precision @ flat, flat.T @ precision @ y)
    times = [1, 3, 0, 0, 1, 2, 0, 1, 2, 0, 1, 1, 1, 1, 1, 1]
    variance = layout.slab_variance[events[:, 0], background[2, 0], events[:, 5]] * times
    exact = variance * (sequence_dense.shapes(layout, events).T @ precision @ residual)
    effects = drawn[:, -is_head.sum() :, 4]
    assert (np.abs(effects.mean(axis=0) - exact[is_head]) <= 4 * effects.std(axis=0) / np.sqrt(3000)).all()


def test_a_given_number_of_changes_is_a_condition(rng, slabs):
    slabs(8)
    x, prior = rng.normal(size=10) + 2 * (np.arange(10) >= 4), replace(SMALL, forms=(1, 0, 1, 0, 0))
    posterior = analytic.sequence_posterior(x, prior, n_changes=2, draws=2000)
    pairs = normalised({e: p for e, p in enumerated(posterior.layout).items() if len(list(changes_of(e))) == 2})
    firsts = posterior.changes.position[::2]
    assert (posterior.counts == 2).all()
    assert abs(firsts.mean() - sum(p * min(changes_of(e))[0] for e, p in pairs.items())) < LIMIT * error_of(firsts)


def test_no_change_has_its_order_of_magnitude_where_no_draw_shows_it(rng, slabs):
    slabs(200)
    prior = replace(SMALL, forms=(1, 0, 0, 0, 0), min_size=4, noise=((0, 0, 1),))
    posterior = analytic.sequence_posterior(rng.normal(size=14) + 8 * (np.arange(14) >= 7), prior)
    assert posterior.counts.min() > 0
    assert_allclose(posterior.log_no_change, np.log(enumerated(posterior.layout)[()]), rtol=0.5)


def test_the_wander_is_what_the_other_curves_predict(rng):
    x, scale, stray = rng.normal(size=(12, 2)), np.exp(rng.normal(size=12)), 1 + rng.random(12)
    times = np.cumsum(rng.choice([1, 1, 5], 12))
    layout = SequencePrior(noise=((0.95, 0.3, 1),)).lay_out(x, scale=scale, stray=stray, times=times)
    precision = np.linalg.inv(sequence_dense.noise_covariance(layout, 0, 0))
    predicted = from_the_others(x, *innovations(scale, stray, np.diff(layout.clock), 0.95, 0.3))
    assert_allclose(predicted, x - precision @ x / np.diag(precision)[:, None])


def test_the_prior_of_hundreds_of_events_is_finite(rng):
    layout, starts = SequencePrior().lay_out(rng.normal(size=(1000, 16))), np.arange(4, 1000, 4)
    events = np.c_[0 * starts, starts, starts, rng.integers(1, 6, (len(starts), len(layout.group)))]
    assert np.isfinite(sequence_dense.log_prior(layout, events))


def test_the_seed_sets_the_draws(rng):
    x = rng.normal(size=(40, 3))
    first, second, other = (analytic.sequence_posterior(x, **seed).sigma for seed in ({}, {}, {"seed": 1}))
    assert_array_equal(first, second)
    assert not np.array_equal(first, other)


@pytest.mark.xfail(reason="it has 77: with three choices of wander in place of six, steps fill the gaps between them")
def test_the_prior_has_at_most_68_numbers():
    assert sum(np.size(value) for value in asdict(SequencePrior()).values()) <= 68


@pytest.mark.parametrize("name", RETIRED)
def test_a_retired_field_is_taken_and_given_with_a_warning(name):
    with pytest.warns(FutureWarning, match=f"{name} has left the model"):
        released = getattr(SequencePrior(), name)
    with pytest.warns(FutureWarning, match=f"{name} has left the model"):
        assert replace(SequencePrior(odds=0.1), **{name: released}).odds == 0.1


def test_released_arguments_keep_their_order_and_can_still_rule_out_drift():
    with pytest.warns(FutureWarning):
        prior = SequencePrior(0.2, 5, (1, 0, 0, 0, 0), 0.5, 0.0, drift=((0, 0, 0, 1),))
    assert (prior.odds, prior.firmness, prior.ramps, prior.slow.trend, prior.slow.bend) == (0.2, 5, 0, 0, 0)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"odds": 0}, "above 0"),
        ({"odds": np.nan}, "finite"),
        ({"forms": (1, 1)}, "form of its default"),
        ({"forms": (0, 0, 0, 0, 0)}, "all 0"),
        ({"noise": ((1, 1, 1),)}, "under 1"),
        ({"alike": 2}, "at most 1"),
        ({"min_size": 2.5}, "whole number"),
        ({"window": 4}, "odd"),
    ],
)
def test_a_bad_prior_is_named(given, cause):
    with pytest.raises(analytic.InputError, match=cause):
        SequencePrior(**given)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"scale": np.zeros(20)}, "positive"),
        ({"sizes": np.ones(3)}, "a row for each"),
        ({"blocks": [2]}, "add up"),
        ({"pooled": 3}, "pooled"),
        ({"stray": np.full(20, 0.5)}, "at least 1"),
        ({"times": np.zeros(20)}, "rise by at least 1"),
        ({"covariates": np.ones(20)}, "constant"),
        ({"draws": 1}, "draws"),
        ({"n_changes": 15}, "No room"),
        ({"sizes": np.ones((20, 19))}, "keep at most 18"),
    ],
)
def test_bad_columns_are_named(rng, given, cause):
    with pytest.raises(analytic.InputError, match=cause):
        analytic.sequence_posterior(rng.normal(size=(20, 3)), **given)


def test_no_chain_starts_by_cutting_a_long_random_walk_into_plain_steps(rng):
    layout = SequencePrior().lay_out(rng.standard_t(4, size=(6000, 4)).cumsum(axis=0))
    starts = Sampler.of(layout, rng).started()
    assert all(layout.noise[state.background[0, NOISE]][0] > 0.9 for state in starts)
