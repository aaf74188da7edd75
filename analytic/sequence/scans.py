"""Quick looks at the columns, which tell the chains where to start and where to try first."""

import numpy as np

from analytic.arrays import Array
from analytic.sequence_terms import FORM, REPEAT, RETURN, SLABS, START, STEP, STOP, Layout, by_column

_WIDTHS = (1, 3, 6, 12, 30, 200)  # of the stretches whose means are compared
_MOST_STANDING_OUT = 12.0  # nats
_LARGEST = 1e6  # times the noise, which keeps the sums' digits
_SHORT, _JUMP, _MOST_JUMPS = 4, 2.3, 50  # curves on each side of a jump, its t statistic, and their number in a start
_CLEAR = 8.0  # nats: chance gives a jump so large in all columns once in thousands of curves
_SCALES, _BETWEEN_STEPS = np.array([3, 9]), 0.25  # times the shortest width; and a quantile of jumps that is noise
_ONE_SD = 0.68  # the quantile of a normal variable's size
_CURVES_A_COLUMN, _MOST_COLUMNS = 3, 48  # in the search for directions that persist


def _columns(layout: Layout) -> Array:
    """Less a guess at the covariates and seasons, and in units of their noise."""
    x, degrees = layout.columns, np.flatnonzero(layout.design_variance[0, :, 0].any(axis=0)).max(initial=0)
    if (known := np.c_[layout.covariates, layout.design[:, degrees + 1 :]]).size:
        known = known / (np.ptp(known, axis=0) + np.finfo(float).tiny)
        x = x - known @ np.linalg.lstsq(np.diff(known, axis=0), np.diff(x, axis=0), 1 / _LARGEST)[0]
    x, of_mean = x.copy(), by_column(layout, layout.track // 2 * 2)
    for track in np.unique(of_mean):
        weights, own = (layout.scale[track] * layout.stray[track]) ** -2, x[:, of_mean == track]
        x[:, of_mean == track] = (own - weights @ own / weights.sum()) / layout.stray[track, :, None]
    noise = np.abs(np.diff(x, axis=0)).mean(axis=0) * np.sqrt(np.pi) / 2
    return np.clip(x / (noise + np.finfo(float).tiny), -_LARGEST, _LARGEST)


def standing_out(layout: Layout) -> Array:
    """By curve: roughly the odds of an edge. A stretch is held against the next and against all, in each block."""
    n, widths = len(layout.columns), np.diff(layout.edges)
    sums, weights = np.cumsum(np.vstack([0 * layout.columns[0], _columns(layout)]), axis=0), np.zeros(n + 1)
    degrees = np.r_[widths, np.cumsum(widths)]

    def odds(contrasts: Array) -> Array:
        squares = np.add.reduceat(contrasts * contrasts, layout.edges[:-1], axis=1)
        squares = np.c_[squares, np.cumsum(squares, axis=1)]
        ratio = np.maximum(squares / np.maximum(np.median(squares, axis=0), degrees), 1)
        return np.exp(np.minimum((degrees * (ratio - 1 - np.log(ratio))).max(axis=1) / 2, _MOST_STANDING_OUT))

    before = np.arange(1, n)[:, None]
    weights[1:n] = odds(sums[1:n] / np.sqrt(before * (n - before) / n))
    for width in (width for width in _WIDTHS if 4 * width <= n):
        stretches = (sums[width:] - sums[:-width]) / np.sqrt(2 * width)
        weights[width:-width] += odds(stretches[width:] - stretches[:-width]) / np.sqrt(width)
        if 1 < width < _WIDTHS[-1]:
            of_episodes = odds(np.sqrt(2) * stretches) / width
            weights[width:] += of_episodes
            weights[:-width] += of_episodes
    return np.sqrt(weights[:n])  # flatter, as those odds are rough


def crowded_starts(layout: Layout) -> list[Array]:
    """Steps that are clear in all columns, or else seen in the direction that persists most. Those that go one way in
    that direction, as one that repeats. And one that is undone in turn, in that direction and the next.

    Many alike would hide one another, if they were added one by one.
    """
    n, width, means = len(layout.columns), max(_SHORT, layout.min_size), np.count_nonzero(layout.group == 0)
    columns, widths = _columns(layout)[:, : layout.edges[means]], [width, *(width * _SCALES[2 * width * _SCALES <= n])]
    track = by_column(layout, layout.track)[: columns.shape[1]]
    firsts = np.argsort(np.arange(len(track)) - np.searchsorted(track, track), kind="stable")  # of each variable
    x = np.linalg.qr(columns[:, firsts[: min(n // _CURVES_A_COLUMN + 1, _MOST_COLUMNS)]])[0]
    stretches = _stretches(x, width)
    axes = np.linalg.eigh(stretches.T @ stretches)[1][:, ::-1]
    along, starts = x @ axes[:, 0], []
    for each in widths[1::-1]:
        jumps, noise = _jumps(_stretches(along, each), each), np.quantile(np.abs(np.diff(along)), _ONE_SD)
        edges = _peaks(np.abs(jumps), each, _JUMP * np.sqrt(each) * noise, _MOST_JUMPS)
        starts.append((REPEAT, edges[jumps[edges] * jumps[edges].sum() > 0]))
    starts += [(RETURN, _crossings(stretches @ axis, width, layout.margins[RETURN])) for axis in axes.T[:2]]
    steps = max((_clear_steps(columns, each) for each in widths), key=len)
    starts.insert(0, (STEP, steps if 2 * len(steps) > len(edges) else edges))
    squares = np.square(_jumps(_stretches(columns, width), width) / width)
    return [_as_rows(layout, form, edges, squares[edges] - 2 / width) for form, edges in starts]


def _clear_steps(columns: Array, width: int) -> Array:
    """Between stretches of this width, by Laurent and Massart's (2000) bound on a mean of squared normal variables."""
    squares, excess = np.square(_jumps(_stretches(columns, width), width)).mean(axis=1), _CLEAR / columns.shape[1]
    noise = max(np.quantile(squares, _BETWEEN_STEPS), 2 * width)
    return _peaks(squares, width, float(noise * (1 + 2 * np.sqrt(excess) + 2 * excess)), len(columns))


def _stretches(x: Array, width: int) -> Array:
    """Running sums."""
    sums = np.cumsum(np.concatenate([0 * x[:1], x]), axis=0)
    return sums[width:] - sums[:-width]


def _jumps(stretches: Array, width: int) -> Array:
    """By curve: the stretch from there on, less the one before; or 0 near an end."""
    jumps = np.zeros((len(stretches) + width, *stretches.shape[1:]))
    jumps[width:-width] = stretches[width:] - stretches[:-width]
    return jumps


def _peaks(sizes: Array, width: int, least: float, most: int) -> Array:
    edges = list[int]()
    while sizes.max() > least and len(edges) < most:
        edges.append(at := int(sizes.argmax()))
        sizes[max(at - width, 0) : at + width + 1] = 0
    return np.array(sorted(edges), int)


def _crossings(means: Array, width: int, least: int) -> Array:
    """Of 0, by running means. Two that are close undo each other."""
    edges = list[int]()
    for at in np.flatnonzero(np.diff(means > 0)) + (width + 1) // 2:
        if edges and at - edges[-1] < max(width, least):
            edges.pop()
        elif width <= at < len(means):
            edges.append(int(at))
    return np.array(edges[: _MOST_JUMPS * _MOST_JUMPS], int)


def _as_rows(layout: Layout, how: int, edges: Array, squares: Array) -> Array:
    """``squares`` (edge, column) are those of the jumps, beyond their noise. They set each block's slab."""
    rows = np.zeros((len(edges) * (layout.log_rate[STEP, 0, 0] > -np.inf), SLABS + len(layout.group)), np.int64)
    rows[:, START] = rows[:, STOP] = edges[: len(rows)]
    rows[:, SLABS:] = (layout.group == 0) * np.where(layout.pooled, 1, layout.slab_prior.shape[2] // 3)
    ends = layout.edges[layout.edges <= squares.shape[1]]
    variances = np.add.reduceat(squares.sum(axis=0), ends[:-1]) / np.diff(ends) / max(len(edges), 1)
    own = rows[:, SLABS : SLABS + len(variances)]
    own[:] = np.maximum(own, np.searchsorted(layout.slab_variance[STEP, 0, :-1], variances))
    if how != STEP and layout.log_rate[STEP, how, 1] > -np.inf:
        rows[1:, FORM], rows[1:, STOP], rows[1:, SLABS:] = how, rows[:1, START], 0
    return rows if how != RETURN or rows[1:, FORM].all() else rows[:_MOST_JUMPS]
