"""What the default reports of several variables: the changes that they share, and which of them take part."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence.posterior import SequencePosterior
from analytic.sequence_terms import KINDS
from fcp_pymc.common.checks import Array
from fcp_pymc.events.sizing import clarity_of
from fcp_pymc.reading.notes import MEASURED, measured_in
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.effects import Z_95
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.segmentation.side_by_side import named_among, side_by_side
from fcp_pymc.whole_sequence.calendar import SeasonalTerms
from fcp_pymc.whole_sequence.change import order_by_contrast
from fcp_pymc.whole_sequence.joined import Joined, Member
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.locating import Windows, nearest
from fcp_pymc.whole_sequence.placing import among_all
from fcp_pymc.whole_sequence.reported import probabilities_of
from fcp_pymc.whole_sequence.summary import findings_of, mixing_warnings, summary_of, windows_of

_LEAST = 1e-12  # a probability whose log odds are finite
_SHARED = ["index", "lower", "upper", "earliest", "latest", "rise", "position"]
_SHARED += ["probability", "probability_error", "log_odds"]


def on_shared_curves(curves: list[xr.DataArray], knowns: list[Known]) -> tuple[list[xr.DataArray], list[Known]]:
    """A curve is used if any variable uses it. In the others it counts as not measured."""
    used = np.any([known.used for known in knowns], axis=0)
    marked = [
        own.assign_coords({MEASURED: (own.dims, measured_in(own) & (known.used | ~used)[:, None])})
        for own, known in zip(curves, knowns, strict=True)
    ]
    return marked, [replace(known, used=used) for known in knowns]


def findings_of_several(
    curves: dict[str, xr.DataArray],
    knowns: list[Known],
    prior: SequencePrior,
    settings: dict[str, Any],
    joined: Joined,
    seasons: SeasonalTerms | None,
    whole: SequencePosterior,
    posterior: SequencePosterior,
) -> Findings:
    windows, summaries = windows_of(whole, posterior), []
    for own, known, member in zip(curves.values(), knowns, joined.members, strict=True):
        of_whole = whole.of_variables(member.variables)
        placing = of_whole if posterior is whole else posterior.of_variables(member.variables)
        summaries.append(summary_of(own, known, prior, member.columns, seasons, of_whole, placing, windows))
    changes, clarity = summaries[0].changes, np.transpose([each.changes["clarity"].values for each in summaries])
    events = _drawn_events(posterior, windows, kinds := changes["kind"].values)
    shares = np.zeros(clarity.shape)
    for k, kind in enumerate(kinds):
        shares[k] = _shares(events[k], posterior, joined.members, int(kind == "spread"), clarity[k])
    together, related = _related(events, posterior, joined.members, changes)
    # On the condition that any takes part.
    shares /= np.maximum(1 - (1 - np.maximum(shares, together)).prod(axis=1, keepdims=True), _LEAST)
    is_named = named_among(np.maximum(shares := shares.clip(_LEAST, 1), together))
    is_own = is_named & ((shares > 0.5) | (shares >= together))
    variables = {
        name: findings_of(summary, settings, own * named)
        for name, summary, own, named in zip(curves, summaries, shares.T, is_own.T, strict=True)
    }
    probability = np.maximum(shares, together) * changes["probability"].values[:, None]
    each = {name: summary.changes for name, summary in zip(curves, summaries, strict=True)}
    changes = side_by_side(changes[_SHARED], each, is_named, probability)
    changes = among_all(changes.assign(probabilities_of(whole) | related), knowns[0].used, summaries[0].labels)
    changes = changes.assign({name: summaries[0].facts[name] for name in ("time", "excluded")})
    return Findings(
        *order_by_contrast(changes, Bands.of(changes["position"])),
        changes,
        settings,
        no_change_probability=whole.no_change_probability,
        noise={"monte_carlo_error": whole.error},
        warnings=mixing_warnings(whole),
        variables=variables,
    )


def _drawn_events(posterior: SequencePosterior, windows: Windows, kinds: Array) -> list[Array]:
    """For each change: its event in each draw that has it."""
    drawn = posterior.changes
    window, rows = nearest(drawn.draw, drawn.position, windows)
    own = (rows[(window == k) & (drawn.kind[rows] == KINDS.index(kind))] for k, kind in enumerate(kinds))
    return [drawn.event[each] for each in own]


def _relation_blocks(posterior: SequencePosterior, members: list[Member]) -> dict[int, int]:
    """By variable."""
    track = posterior.layout.track
    return {v: int(np.flatnonzero(track == 2 * v + 1)[-1]) for v, member in enumerate(members) if member.relation}


def _shares(events: Array, posterior: SequencePosterior, members: list[Member], group: int, clarity: Array) -> Array:
    """By variable: the probability that it takes part in a change, with its mean or its sizes.

    A block takes part at little cost, so its effects must be clear of 0 as well. It has what the earlier variables
    leave. Where those move, it may take part just to stay level, or move with them and take none. So there the
    ``clarity`` of the variable's own curves decides.
    """
    layout, shares, track = posterior.layout, np.zeros(len(members)), posterior.layout.track.copy()
    track[list(_relation_blocks(posterior, members).values())] = -1
    is_on = (posterior.events.slabs[events] > 0) @ (track[:, None] == 2 * np.arange(len(members)) + group)
    for v, member in enumerate(members):
        inherits, blocks = is_on[:, member.variables[1:]].any(axis=1), np.flatnonzero(track == 2 * v + group)
        shares[v] = clarity[v] * inherits.mean()
        if (own := events[is_on[:, v] & ~inherits]).size:
            columns = slice(*(ends := layout.edges[blocks[0] : blocks[-1] + 2])[[0, -1]])
            drawn = posterior.events.effect[own, columns] + posterior.events.swing[own, columns]
            squares = drawn.mean(axis=0) ** 2 / np.where(drawn.var(axis=0) > 0, drawn.var(axis=0), np.inf)
            tests = zip(np.add.reduceat(squares, ends[:-1] - ends[0]), np.diff(ends), strict=True)
            shares[v] += len(own) / len(events) * clarity_of(*tests)
    return shares


def _related(
    events: list[Array], posterior: SequencePosterior, members: list[Member], changes: xr.Dataset
) -> tuple[Array, dict[str, Any]]:
    """(change, variable): the probability that it moves with another in a new way. And the clearest such pair."""
    index, together = changes["index"].values, np.zeros((len(events), len(members)))
    pairs, correlations = np.full((len(index), 2), -1), np.full((len(index), 3), np.nan)
    for v, block in _relation_blocks(posterior, members).items():
        shares, relation = (
            np.array([(posterior.events.slabs[own, block] > 0).mean() for own in events]),
            members[v].relation,
        )
        assert relation is not None
        edges = [0, *index[rows := np.flatnonzero(shares > 0.5)], len(relation.residuals)]
        for place, k in enumerate(rows):
            before, after, margin = found = relation.correlations(*edges[place : place + 3])
            share = shares[k] * clarity_of(((Z_95 * (after - before) / (margin or np.inf)) ** 2, 1))
            if share > 0.5 and not abs(after - before) < np.ptp(correlations[k, :2]):
                pairs[k], correlations[k] = (relation.partner, v), found
            together[k, [relation.partner, v]] = np.maximum(together[k, [relation.partner, v]], share)
    return together, {
        "pair": (("change", "of_pair"), pairs),
        "correlation": (("change", "of_correlation"), correlations),
    }
