"""The columns of several variables, side by side.

Each variable's are made of what its regression on the earlier ones leaves. So a copy adds no evidence.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence_terms import Gaps, Variables
from fcp_pymc.common.checks import Array
from fcp_pymc.preparing.runs import stuck_runs
from fcp_pymc.reading.notes import measured_in
from fcp_pymc.wavelets.basis import wavelet_basis
from fcp_pymc.whole_sequence.calendar import SeasonalTerms, cycle_weights
from fcp_pymc.whole_sequence.columns import Columns, columns_of
from fcp_pymc.whole_sequence.completion import first_effects
from fcp_pymc.whole_sequence.directions import most_leading
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.relations import Relation, relation_to, residuals_of
from fcp_pymc.whole_sequence.shared_noise import Steps, at_points, gains_on, parents_among
from fcp_pymc.whole_sequence.sizes import local_level

_FAINTEST = 1e-4  # of its own noise, or of its range: the seeded noise of a copy, or of a variable that has none
_CURVES_A_PARENT = 10  # of the sizes


class Member(NamedTuple):
    """One variable. Its ``columns`` are its own, and then those of the other ``variables`` that its curves draw on."""

    variables: list[int]
    columns: Columns
    relation: Relation | None


class Joined(NamedTuple):
    """``arguments`` are for `sequence_posterior` and `sequence_model`, beside ``x``."""

    x: Array
    arguments: dict[str, Any]
    members: list[Member]


class _Rest(NamedTuple):
    """The ``columns`` of what is left of a variable. ``inherited`` has what each earlier one's add to its curves."""

    columns: Columns
    curves: Array
    inherited: dict[int, Array]


def joined(
    curves: list[xr.DataArray],
    wavelet: str,
    prior: SequencePrior,
    knowns: list[Known],
    calendar: SeasonalTerms | None,
    has_sizes: bool,
) -> Joined:
    """``curves`` and ``calendar`` are those that are used, which are the same for all."""
    covariates, seasons = knowns[0].standardised[knowns[0].used], calendar and calendar.terms
    design, rests, steps = covariates if seasons is None else np.c_[covariates, seasons], list[_Rest](), list[Steps]()
    has_gaps = not all(measured_in(each).all() for each in curves)
    for number, (one, known) in enumerate(zip(curves, knowns, strict=True)):
        left, inherited = _less_earlier(one, Steps.of(one.values, measured_in(one), design), steps, rests, wavelet)
        columns = columns_of(one.copy(data=left), wavelet, prior, known, calendar, seed=number, with_gaps=has_gaps)
        rests.append(_Rest(columns, one.values + (columns.curves - left), inherited))
        steps.append(Steps.of(rests[-1].curves, measured_in(one), design))

    own = [rest.columns for rest in rests]
    relations = _relations(curves, rests, design, prior.window) if has_sizes else [None] * len(rests)
    sizes = [np.asarray(each.sizes)[:, : None if has_sizes else 0] for each in own]
    with_relations = [np.c_[each, *[one.column] if one else []] for each, one in zip(sizes, relations, strict=True)]
    of_columns, of_sizes = (
        _owners([each.shape[1] for each in part]) for part in ([each.x for each in own], with_relations)
    )
    gaps, of_cells, of_outside = _gaps(rests) if has_gaps else (None, _owners([]), _owners([]))
    variables = Variables(
        of_blocks=_owners([len(each.blocks) for each in own]),
        pooled=np.concatenate([np.arange(len(each.blocks))[::-1] < each.pooled for each in own]),
        of_sizes=of_sizes,
        relates=np.concatenate([np.arange(len(b.T)) >= len(a.T) for a, b in zip(sizes, with_relations, strict=True)]),
        of_cells=of_cells,
        of_outside=of_outside,
        parents=_parents(own, sizes, np.r_[2 * of_columns, 2 * of_sizes + 1], design, prior),
    )
    shared = {"seasons": seasons, "covariates": covariates, "in_cycle": calendar and _in_cycle(own, calendar)}
    parents = [set(np.r_[of_columns, of_sizes][each.any(axis=0)]) for each in np.split(variables.parents, len(own))]
    members = [Member(*each, one) for each, one in zip(_members(rests, parents, shared, gaps), relations, strict=True)]

    x = np.hstack([each.x for each in own])
    logs = (rest.curves.mean(axis=1) for rest, known in zip(rests, knowns, strict=True) if known.transform)
    arguments = members[0].columns.arguments | {
        "blocks": [width for each in own for width in each.blocks],
        "sizes": np.hstack(with_relations),
        "level": np.c_[x[:, :0], *(local_level(means, prior.window) for means in logs)],
        "variables": variables,
    }
    arguments |= {name: np.transpose([getattr(each, name) for each in own]) for name in ("scale", "stray")}
    return Joined(x, arguments, members)


def _in_cycle(own: list[Columns], calendar: SeasonalTerms) -> Array:
    leading = np.hstack([each.x[:, : each.leading] for each in own])
    return cycle_weights(leading, calendar, np.max([each.deviation for each in own], axis=0))


def _less_earlier(
    curves: xr.DataArray, own: Steps, steps: list[Steps], earlier: list[_Rest], wavelet: str
) -> tuple[Array, dict[int, Array]]:
    wavelets, left, inherited = wavelet_basis(m := curves.shape[1], wavelet), curves.values, dict[int, Array]()

    def passed_on(rows: Array, gains: Array) -> Array:
        return wavelets.curves(wavelets.coefficients(at_points(rows, m)) * gains)

    for number, (rest, gains) in enumerate(zip(earlier, gains_on(own, steps, wavelets), strict=True)):
        if gains.any():
            left = left - passed_on(rest.curves - np.median(rest.curves, axis=0), gains)
            for source, basis in (rest.inherited | {number: rest.columns.basis}).items():
                inherited[source] = inherited.get(source, 0) + passed_on(basis, gains)
    if (is_exact := stuck_runs(curves.values).all()) or inherited:
        noise = _FAINTEST * own.unit * (1 if is_exact else np.abs(own.values * own.weights[:, None]).mean())
        left = left + noise * np.random.default_rng([len(earlier), m]).standard_normal(left.shape)
    return left, inherited


def _relations(curves: list[xr.DataArray], rests: list[_Rest], design: Array, window: int) -> list[Relation | None]:
    residuals, relations = list[Array](), []
    for own, rest in zip(curves, rests, strict=True):
        whole, left = (
            residuals_of(each.mean(axis=1), np.asarray(measured_in(own).any(axis=1)), design, window)
            for each in (rest.curves, rest.columns.curves)
        )
        relations.append(relation_to(residuals, whole, left))
        residuals.append(whole)
    return relations


def _parents(own: list[Columns], sizes: list[Array], tracks: Array, design: Array, prior: SequencePrior) -> Array:
    """(track, column). Among the earlier variables' leading columns for the mean, and among their sizes for those."""
    n, parents = len(design), np.zeros((2 * len(own), len(tracks)), bool)
    means = [(x := each.x[:, : each.leading]) - design @ first_effects(x, design) for each in own]
    room = min(most_leading(n, prior), n - 2 - own[0].covariates.shape[1] - max(each.leading for each in own))
    for group, (series, most) in enumerate(((means, room), (sizes, n // _CURVES_A_PARENT))):
        places = np.concatenate(
            [np.flatnonzero(tracks == 2 * v + group)[: len(each.T)] for v, each in enumerate(series)]
        )
        for v in range(1, len(own) * bool(places.size)):
            parents[2 * v + group, places[parents_among(np.hstack(series[:v]), series[v], most)]] = True
    return parents


def _members(
    rests: list[_Rest], parents: list[set[int]], shared: dict[str, Any], gaps: Gaps | None
) -> list[tuple[list[int], Columns]]:
    members = list[tuple[list[int], Columns]]()
    for number, ((own, curves, inherited), more) in enumerate(zip(rests, parents, strict=True)):
        others = sorted({int(each) for source in more | {*inherited} for each in members[source][0]})
        xs = [rests[each].columns.x for each in others]
        bases = [inherited.get(k, np.zeros((x.shape[1], curves.shape[1]))) for k, x in zip(others, xs, strict=True)]
        stray = np.max([own.stray, *(rests[each].columns.stray for each in inherited)], axis=0)
        x, basis = np.hstack([own.x, *xs]), np.vstack([own.basis, *bases])
        members.append(
            ([number, *others], replace(own, x=x, basis=basis, curves=curves, stray=stray, gaps=gaps, **shared))
        )
    return members


def _gaps(rests: list[_Rest]) -> tuple[Gaps, Array, Array]:
    """A cell moves its own variable's columns, and through those what is left of the later variables."""
    own = [rest.columns.gaps for rest in rests if rest.columns.gaps]
    of_cells = _owners([len(each.mixing) * bool(each.missing.any()) for each in own])
    inside, outside = list[Array](), list[Array]()
    for number, (rest, gaps) in enumerate(zip(rests, own, strict=True)):
        mixing, bins = np.zeros((len(of_cells), gaps.mixing.shape[1])), rest.columns.wavelets.bins
        mixing[of_cells == number] = gaps.mixing[: np.count_nonzero(of_cells == number)]
        for source, basis in rest.inherited.items():
            mixing -= inside[source] @ (basis if bins is None else basis @ bins) @ gaps.mixing
        inside.append(mixing[:, : rest.columns.x.shape[1]])
        outside.append(mixing[:, rest.columns.x.shape[1] :])
    missing = np.hstack([each.missing[:, : None if each.missing.any() else 0] for each in own])
    gaps = Gaps(missing, np.hstack(inside + outside), np.hstack([each.outside for each in own]))
    return gaps, of_cells[: missing.shape[1]], _owners([each.shape[1] for each in outside])


def _owners(counts: list[int]) -> Array:
    return np.repeat(np.arange(len(counts)), np.array(counts, int))
