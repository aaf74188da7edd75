"""The model of a whole sequence in plain, dense algebra: the statement that `analytic.sequence` is tested against.

Let V be a block's covariance over time, from its noise, bend, seasons and events. Let X hold the regressors of a column
y that have flat priors: the constant, the covariates and the columns that it is regressed on, p in all. With the
coefficients and σ integrated out, d columns that share one σ have the evidence

    (|V| |XᵀV⁻¹X|)^(-d / 2) (Σ rᵀV⁻¹r)^(-d (n - p) / 2)

where r is a column's residual from X. A column with gaps has only its own rows of V and X.
Events are rows as in `sequence_terms`. A call costs n³.
"""

import numpy as np

from analytic.arrays import Array, log
from analytic.sequence_terms import (
    DRIFT,
    FORM,
    GRADUAL,
    KIND_OF_FORM,
    NOISE,
    OF_REPEATED_SIZES,
    PAIR,
    RAMP,
    REPEAT,
    RETURN,
    SEASONS,
    SLABS,
    START,
    STOP,
    TURN,
    Layout,
    regressed_on,
)


def shapes(layout: Layout, events: Array) -> Array:
    """(curve, event). An event's has its recurrences, whose own are 0."""
    clock, n, columns = layout.clock, len(layout.columns), np.zeros((len(events), len(layout.columns)))
    for shape, (form, start, stop) in zip(columns, events[:, :SLABS], strict=True):
        again = _recurrences(events, start)
        edges = np.r_[start, again[:, START]]
        levels = np.cumsum(np.r_[0, 1, np.where(again[:, FORM] == RETURN, (-1) ** np.arange(1, len(edges)), 1)])
        if form == TURN or not start:
            shape[:] = np.maximum(clock[1:] - clock[start], 0) / clock[-1]
        elif form in (GRADUAL, RAMP):
            knots = [start, stop] if form == GRADUAL else (np.r_[0, edges] + np.r_[edges, n]) // 2
            shape[:] = np.interp(clock[1:], clock[knots], levels)
        elif form == PAIR:
            shape[start - 1 : start + 1] = 1
        elif form not in (RETURN, REPEAT):
            shape[:] = levels[np.searchsorted(edges, np.arange(n), "right")]
            angle = (stop - start) * layout.swing_angle
            shape[:] = np.cos(angle) * shape + np.sin(angle) * (shape - shape.mean()) * layout.cycle
    return columns.T


def _recurrences(events: Array, start: int) -> Array:
    own = events[np.isin(events[:, FORM], (RETURN, REPEAT)) & (events[:, STOP] == start), :SLABS]
    return own[np.argsort(own[:, START])]


def noise_covariance(layout: Layout, track: int, choice: int) -> Array:
    """The AR(1) runs at every step of time, and an absent curve has the scale of the next."""
    (phi, share), scale, times = layout.noise[choice], layout.scale[track], layout.clock[1:].astype(int) - 1
    steps = np.arange(times[-1] + 1)
    carried = np.tril(phi ** np.abs(steps[:, None] - steps)) * scale[np.searchsorted(times, steps)]
    carried[:, 0] /= np.sqrt(1 - phi**2)
    return share * carried[times] @ carried[times].T + np.diag((layout.stray[track] ** 2 - share) * scale**2)


def slab_variances(layout: Layout, b: int, events: Array, background: Array) -> Array:
    own = events[:, STOP] == events[:, START, None]
    returns, repeats = ((own & (events[:, FORM] == how)).sum(axis=1) for how in (RETURN, REPEAT))
    edges = (1 + returns + repeats) * OF_REPEATED_SIZES ** ((repeats > 0) * layout.group[b])
    return edges * layout.slab_variance[events[:, FORM], background[NOISE], events[:, SLABS + b]]


def covariance(layout: Layout, b: int, events: Array, background: Array) -> Array:
    """V, for a block with this ``background``."""
    u, design = shapes(layout, events), layout.design
    of_events = u * slab_variances(layout, b, events, background) @ u.T
    of_design = design * layout.design_variance[b, background[DRIFT], background[SEASONS]] @ design.T
    return noise_covariance(layout, layout.track[b], background[NOISE]) + of_design + of_events


def log_evidence(layout: Layout, b: int, events: Array, background: Array) -> float:
    """Of one block, up to a constant. A column leaves out its missing rows, which must be nobody's regressors."""
    v, total = covariance(layout, b, events, background), 0.0
    own = np.arange(*layout.edges[b : b + 2])
    for sharing in [own] if layout.pooled[b] else own[:, None]:
        before = layout.columns[:, regressed_on(layout)[:, sharing[0]]]
        flat, squares, freedom = np.c_[np.ones(len(v)), layout.covariates, before], 0.0, 0
        for j in sharing:
            rows = ~layout.missing[:, j] if layout.missing.size and not layout.group[b] else np.ones(len(v), bool)
            root = np.linalg.cholesky(v[rows][:, rows])
            x, y = np.linalg.solve(root, flat[rows]), np.linalg.solve(root, layout.columns[rows, j])
            squares, freedom = (
                squares + np.square(y - x @ np.linalg.lstsq(x, y)[0]).sum(),
                freedom + len(x) - x.shape[1],
            )
            total -= np.log(root.diagonal()).sum() + np.linalg.slogdet(x.T @ x)[1] / 2
        total -= freedom * np.log(squares) / 2
    return total


def log_prior(layout: Layout, events: Array) -> float:
    """Of events that lie far enough apart, with their slabs, up to a constant. The noise's ``pace`` is not in it."""
    total, own = 0.0, events[~np.isin(events[:, FORM], (RETURN, REPEAT))]
    for form, start, stop in own[:, :SLABS]:
        again = _recurrences(events, start)
        how, length = (again[0, FORM], len(again)) if len(again) else (0, stop - start)
        total += layout.log_rate[form, how, length] if start else layout.log_trend
        places = np.r_[(start + stop - 1) // 2 if form == GRADUAL else start, again[:, START]]
        total += layout.log_place[places].sum() if start and form != PAIR else 0
    for kind, by_block in enumerate(layout.slab_prior):
        slabs = own[np.take(KIND_OF_FORM, own[:, FORM]) == kind, SLABS:]
        by_style = log(by_block[np.arange(len(by_block)), slabs]).sum(axis=1) - log(layout.lead_chance[kind])
        by_style += log(1.0 * (slabs * layout.leads[kind]).any(axis=1, keepdims=True))
        if_odd = np.logaddexp.reduce(by_style + log(layout.odd * layout.odd_weight), axis=1, keepdims=True)
        log_styles = np.logaddexp(log(1 - layout.odd) + by_style, if_odd).sum(axis=0) + log(layout.style_weight)
        total += layout.log_count[kind, len(slabs)] + np.logaddexp.reduce(log_styles)
    return float(total)
