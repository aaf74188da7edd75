"""Draws of all that the evidence integrates out, given the events and the backgrounds."""

import numpy as np
from numpy.random import Generator

from analytic.arrays import Array
from analytic.compiled import by_address, compiled, entry
from analytic.sequence.events import load
from analytic.sequence.evidence import first_own, freedom, log_evidence, subtract, total_of
from analytic.sequence.tables import Tables
from analytic.sequence.workspace import MEMBERS, REGRESSORS, TOP, WIDTH, Workspace
from analytic.sequence_terms import Layout


@entry
def draw_effects(
    layout: Layout, tables: Tables, work: Workspace, rows: Array, background: Array, rng: Generator
) -> tuple[Array, Array, Array, Array]:
    """Gives the effects (term, covariate and then event; column), σ, each block's log evidence, and the regression,
    which only the draws of missing cells need.

    An effect is the whole of it: the column's own, and what it inherits from the columns that it is regressed on.
    """
    load(by_address(layout), by_address(tables), by_address(work), rows, background)
    terms, d = layout.design.shape[1] + layout.covariates.shape[1], layout.edges[-1]
    effects, sigma, evidence = np.zeros((terms + work.totals[TOP], d)), np.empty(d), np.empty(len(layout.group))
    weights, regression = np.empty((len(work.row), work.series.shape[1])), np.zeros((d * (layout.missing.size > 0), d))
    for b in range(len(evidence)):
        evidence[b] = log_evidence(by_address(layout), by_address(tables), by_address(work), b)
        drawn = effects, sigma, regression
        _draw_block(by_address(layout), by_address(tables), by_address(work), b, weights, drawn, rng)
    return effects, sigma, evidence, regression


@compiled
def _draw_block(
    layout: Layout,
    tables: Tables,
    work: Workspace,
    b: int,
    weights: Array,
    drawn: tuple[Array, Array, Array],
    rng: Generator,
) -> None:
    """``weights`` (series and slots, own column) become those of each in the column's residual, from the last back."""
    (effects, sigma, regression), bank, first, start = drawn, work.bank[b], first_own(layout, work, b), layout.edges[b]
    width, pivots, members = work.sizes[bank, WIDTH], work.pivots[bank], work.members[bank, : work.sizes[bank, MEMBERS]]
    count, terms = width - first, layout.design.shape[1] + layout.covariates.shape[1]
    for j in range(count):
        degrees = freedom(layout, tables, work, b, first + j)
        if not layout.pooled[b]:
            sigma[start + j] = np.sqrt(pivots[first + j] / (2 * rng.standard_gamma(degrees / 2)))
        elif j:
            sigma[start + j] = sigma[start]
        else:
            sigma[start] = np.sqrt(total_of(pivots[first:width]) / (2 * rng.standard_gamma(count * degrees / 2)))
    regressors = work.sizes[bank, REGRESSORS]
    for place in range(len(members) + regressors - 1, -1, -1):
        is_event = place < len(members)
        at = members[place] if is_event else place - len(members)
        upper = work.event_upper[bank, at] if is_event else work.upper[bank, at]
        spread = (work.event_pivots[bank, at] if is_event else pivots[at]) ** -0.5
        own = weights[at + width * is_event, :count]
        for j in range(count):
            is_regressor = is_event or at < first + j
            own[j] = sigma[start + j] * spread * rng.standard_normal() - upper[first + j] if is_regressor else 0
        for later in range(0 if is_event else at + 1, regressors):
            subtract(own, upper[later], weights[later])
        for later in members[place + 1 :]:
            subtract(own, upper[width + later], weights[width + later])
    for slot in members:
        subtract(effects[terms + slot, start : start + count], 1.0, weights[width + slot])
    for at in range(regressors):
        term, column = work.series[bank, at] - tables.offsets[layout.track[b]], tables.columns[work.series[bank, at]]
        if column < 0:
            subtract(effects[term, start : start + count], 1.0, weights[at])
            continue
        if len(regression):
            subtract(regression[column, start : start + count], 1.0, weights[at])
        for row in effects:
            if row[column]:
                subtract(row[start : start + count], row[column], weights[at])
