"""The terms of the model of a whole sequence, as its closed form and its PyMC twin both number them."""

from typing import NamedTuple

import numpy as np

from analytic.arrays import Array

# A ramp is a step that is spread out, from the middle of the stretch before it to that of the one after. It is no
# change. One at the first curve is a straight trend. A step or a ramp may recur: it is undone and made again in turn,
# or else repeated. A pair is a curve and the one before it, which are alike by chance. It is no change either.
FORMS = ("step", "gradual", "return", "turn", "spread", "ramp", "pair", "none", "repeat")
STEP, GRADUAL, RETURN, TURN, SPREAD, RAMP, PAIR, NONE, REPEAT = range(len(FORMS))
KINDS = ("step", "slope", "spread")
KIND_OF_FORM = (0, 0, 0, 1, 2, 3, 4, 0, 0)  # beyond those of changes, ramps and pairs each have a kind
# The parts of an event's row. Each recurrence has a further row, which starts there, and has the start of the event
# itself as its stop. A step whose stop lies k after its start changes the swing of the seasonal cycle too: its shape
# u becomes u cos θ + (u - mean u) cycle sin θ, where θ is k times `swing_angle`. The mean swing is left to the seasons.
FORM, START, STOP, SLABS = range(4)
NOISE, DRIFT, SEASONS = range(3)
# A factor on the slab of a step that repeats, in the sizes. At 1, a few of next to no size would pass for changes in
# spread, which they would explain at one price.
OF_REPEATED_SIZES = 1e-30
WANDERING = 0.9  # a φ at which the noise remembers ten curves or more


class Gaps(NamedTuple):
    """Each ``missing`` (curve, cell) is off by an unknown amount, which adds its row of ``mixing`` to the curve.

    ``mixing`` (cell, column) has a column for each of the mean's. If those are fewer than the cells, it goes on with
    one for each of the ``outside`` (curve, column), which are standard normal times the curve's scale.
    """

    missing: Array
    mixing: Array
    outside: Array


class Variables(NamedTuple):
    """Several variables, side by side and numbered in order. Each has a column of ``scale`` and of ``stray``."""

    of_blocks: Array  # of the mean
    pooled: Array  # (block of the mean). A variable's pooled blocks are its last
    of_sizes: Array  # (column of the sizes)
    relates: Array  # (column of the sizes): whether it is of how two variables move together. That is a variable's last
    of_cells: Array  # these two are as in `Gaps`
    of_outside: Array
    parents: Array  # (track, column), as in `Layout`


class Layout(NamedTuple):
    """The data and the prior as arrays. A style is a size and an extent, which the events of one kind share.

    A track is one variable's mean or its sizes, and has the number 2 × variable + group.
    """

    columns: Array  # (curve, column): those of the mean, then the sizes
    missing: Array  # these three are those of `Gaps`, and empty if nothing is missing
    mixing: Array
    outside: Array
    outside_track: Array  # (column of those)
    edges: Array  # block b has the columns from edges[b] to edges[b + 1]
    group: Array  # (block): 0 for the mean, 1 for sizes
    track: Array  # (block)
    pooled: Array  # (block): whether its columns share one σ, and are regressed on no pooled column
    parents: Array  # (track, column): whether it is regressed on that column of an earlier variable too
    scale: Array  # (track, curve)
    stray: Array  # (track, curve): a further factor on the scale, by noise that the next curve does not inherit
    clock: Array  # (curve + 1): the steps of time that have passed before each curve's own, and in all
    cycle: Array  # (curve): the shape of the season, whose swing a step may change
    swing_angle: float
    covariates: Array  # (curve, covariate), less their means. Their effects have flat priors
    design: Array  # (curve, term): Legendre's polynomials, the seasons, and what the sizes may follow
    design_variance: Array  # (block, drift, seasons, term)
    noise: Array  # (choice, [φ, share])
    usual: Array  # (group, [noise, drift, seasons], choice): the prior of the usual choice
    own: Array  # (group, [noise, drift, seasons], usual choice, a block's choice)
    log_rate: (
        Array  # (form, that of its recurrences or 0, their number or else stop - start): of an event at given curves
    )
    log_place: Array  # (curve): a factor on that for each time that it comes there, but for a pair. It counts gaps
    log_trend: float  # the same, for a trend
    log_count: Array  # (kind, events): the log of a factor on their rates
    pace: Array  # (noise): a factor on the rate of each change in the mean. The least of the mean's blocks counts
    margins: Array  # (form): the fewest curves before and after an event, or from a recurrence to the last
    min_size: int
    shortest_ramp: int
    slab_variance: Array  # (form, noise, slab), where slab 0 is the spike
    slab_prior: Array  # (kind, block, slab, style)
    leads: Array  # (kind, block): at least one of these blocks takes part
    lead_chance: Array  # (kind, style): that one does, but for that condition
    style_weight: Array  # (style)
    odd: float  # the chance that an event draws a style of its own
    odd_weight: Array  # (style): in which it then draws them


def by_column(layout: Layout, by_block: Array) -> Array:
    return by_block.repeat(layout.edges[1:] - layout.edges[:-1], axis=-1)


def regressed_on(layout: Layout) -> Array:
    """(regressor, column): its track's earlier columns that are not pooled, and its track's parents."""
    track, is_pooled = by_column(layout, layout.track), by_column(layout, layout.pooled)
    return np.triu((track[:, None] == track) & ~is_pooled[:, None], 1) | layout.parents[track].T


def columns_in(layout: Layout, track: int) -> tuple[Array, Array, int]:
    """Its parents, its own columns, and how many of them all are regressors. Those come first."""
    parents, own = np.flatnonzero(layout.parents[track]), np.flatnonzero(by_column(layout, layout.track == track))
    return parents, own, len(parents) + int(np.count_nonzero(~by_column(layout, layout.pooled)[own]))
