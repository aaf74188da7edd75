"""What makes a move cheap: a state's factors, and room to work in. Any chain's state can be loaded into it."""

from typing import NamedTuple

import numpy as np

from analytic.arrays import Array
from analytic.sequence.products import EDGES
from analytic.sequence.tables import Tables
from analytic.sequence_terms import SEASONS, Layout

TOP, CHANGES, OF_MEAN = range(3)
WIDTH, REGRESSORS, MEMBERS = range(3)


class Workspace(NamedTuple):
    """Each block has two banks of factors, so that a new background can be tried while the old one's are kept.

    A block's series are the design's terms that have variance, the covariates, the columns that it is regressed on,
    and its own. Its factor is that of the Gram matrix of its events and then its series, as Uᵀ D U. A row of U has the
    series first, and then the slots.
    """

    # The state.
    events: Array  # (slot, [form, how it recurs, swing, count of edges, edges ...])
    slabs: Array  # (slot, block)
    background: Array  # (block, [noise, drift, seasons])
    # What follows from it.
    totals: Array  # one past the last slot in use, the number of changes, and that of those in the mean
    counts: Array  # (kind): of events
    crowding: Array  # ([other forms, pairs], curve): the events that leave no room there for one of those
    log_styles: Array  # (kind, style): the log likelihood of the events' slabs
    styles_now: Array  # (kind, style): the posterior, given those
    bank: Array  # (block)
    sizes: Array  # (bank, [series, of those regressors, events that take part])
    series: Array  # (bank, series): their places in the tables
    members: Array  # (bank, place): the slots that take part, in the order of their pivots
    upper: Array  # (bank, regressor, series)
    pivots: Array  # (bank, series). That of a pooled column is its residual sum of squares
    event_upper: Array  # (bank, slot, series and slots)
    event_pivots: Array  # (bank, slot)
    # Of the event that was weighed last.
    factors: Array  # (block, slab): its Bayes factors, over the block's largest
    by_style: Array  # (style): its weight
    products: Array  # (slot): with that slot's event, which blocks with the same noise share
    under: Array  # (slot): the track and noise under which that was taken, as one number; or -1
    # Room to work in.
    row: Array
    unexplained: Array
    styles: Array
    weights: Array
    spare_events: Array
    spare_slabs: Array
    old_background: Array


def workspace_for(layout: Layout, tables: Tables, room: int) -> Workspace:
    """With so many slots."""
    n, (kinds, blocks, slabs, styles) = len(layout.columns), layout.slab_prior.shape
    regressors, length = tables.gram.shape[1], EDGES + n // layout.min_size + 4
    width = regressors + int(np.diff(layout.edges)[layout.pooled].max(initial=0))
    return Workspace(
        events=np.zeros((room, length), np.int64),
        slabs=np.zeros((room, blocks), np.int64),
        background=np.zeros((blocks, SEASONS + 1), np.int64),
        totals=np.zeros(OF_MEAN + 1, np.int64),
        counts=np.zeros(kinds, np.int64),
        crowding=np.zeros((2, n + 1), np.int64),
        log_styles=np.zeros((kinds, styles)),
        styles_now=np.zeros((kinds, styles)),
        bank=2 * np.arange(blocks),
        sizes=np.zeros((2 * blocks, MEMBERS + 1), np.int64),
        series=np.zeros((2 * blocks, width), np.int64),
        members=np.zeros((2 * blocks, room), np.int64),
        upper=np.zeros((2 * blocks, regressors, width)),
        pivots=np.zeros((2 * blocks, width)),
        event_upper=np.zeros((2 * blocks, room, width + room)),
        event_pivots=np.zeros((2 * blocks, room)),
        factors=np.zeros((blocks, slabs)),
        by_style=np.zeros(styles),
        products=np.zeros(room),
        under=np.zeros(room, np.int64),
        row=np.zeros(width + room),
        unexplained=np.zeros(regressors + 1),
        styles=np.zeros((4, styles)),
        weights=np.zeros((2, max(slabs, blocks, layout.usual.shape[2]))),
        spare_events=np.zeros((3, length), np.int64),
        spare_slabs=np.zeros((2, blocks), np.int64),
        old_background=np.zeros((blocks, SEASONS + 1), np.int64),
    )
