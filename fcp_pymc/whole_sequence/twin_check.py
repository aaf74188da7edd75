"""``verify=True`` under the model of the whole sequence: what is returned, held against the PyMC twin's draws."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence.posterior import SequencePosterior, error_of
from analytic.sequence_terms import KINDS
from fcp_pymc.checking.diagnostics import effective_draws, mixing
from fcp_pymc.checking.tally import AT_LEAST, AT_MOST, EQUAL, Claim, Tally
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array
from fcp_pymc.events.sizing import drowned
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.findings import Returned
from fcp_pymc.whole_sequence.columns import Columns
from fcp_pymc.whole_sequence.joined import Joined
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.placing import among_used
from fcp_pymc.whole_sequence.twin import as_posterior, sample_twin

_PART = "the whole sequence"
_LEVEL = 0.95
_STRETCHES = 8  # of the sequence, in each of which the changes of each kind are counted
_DRAWS_AN_EFFECTIVE_ONE = 10  # of the closed form, at least. Its own estimate is poor for a rare event
_EXACT = 0.1  # the error of a whole number
_POINTS = 5  # of each band
_UNCHECKED = (
    "how the curves became columns and scales, and the prior's tables, which the twin takes as given",
    "modes that neither sampler visits",
    "the events, and what is taken off the sizes for noise",
    "the sizes of changes in spread, the fitted course, the table of segments, and the weights of the wavelet levels",
)


@dataclass(frozen=True)
class _Draws:
    """The twin's, and the number of the closed form's that a stated value rests on."""

    twin: SequencePosterior
    chains: int
    stated_draws: int

    def claim(
        self, name: str, stated: float, values: Array, error: float = 0.0, faults: tuple[float, float] = EQUAL
    ) -> Claim:
        """``values`` are counts by draw, and NaN in the draws that have no say."""
        has_say = ~np.isnan(values)
        share, mean = max(has_say.mean(), 1 / len(values)), float(values[has_say].mean()) if has_say.any() else stated
        centred = np.where(has_say, values - mean, 0) / share
        ess = max(effective_draws(centred.reshape(1, self.chains, -1), "mean")[0], 1)
        # If the two agree, both have the twin's variance. Each may also hit or miss a rare event by one draw.
        variance, own = centred.var(), self.stated_draws / _DRAWS_AN_EFFECTIVE_ONE
        mcse = np.sqrt(variance / ess + max(variance / own, error**2) + (ess**-2 + own**-2) / share**2)
        return Claim(name, stated, mean, float(mcse), faults)


def check_against_twin(
    columns: Columns | Joined,
    known: Known,
    prior: SequencePrior,
    closed: SequencePosterior,
    is_forced: bool,
    settings: Sampling,
    result: Returned,
) -> CrossCheck:
    drawn = sample_twin(columns, prior, closed, settings, is_check=True)
    twin, tally = as_posterior(closed.layout, drawn), Tally(result.labels[known.used])
    changes = among_used(result.changes, known.used)
    stated = changes["change_probability"].values
    ours, twins = (each / max(each.sum(), 1) for each in (stated.sum(axis=1), twin.change_probability.sum(axis=1)))
    tally.add_distributions(_PART, ours, twins, *mixing(*drawn))

    returned, own = _Draws(twin, settings.chains, closed.draws), dict(_quantities(closed))
    counts = changes["count_probability"].values
    said = {f"P(over {k} changes)": 1 - counts[: k + 1].sum() for k in range(twin.counts.max() + 1)}
    said |= {name: stated[first:stop, kind].sum() for name, first, stop, kind in _stretches(len(stated))}
    for name, values in _quantities(twin):
        mine = own.get(name, np.zeros(closed.draws))
        tally.hold(_PART, [returned.claim(name, max(said.get(name, mine.mean()), 0), values, float(error_of(mine)))])
    none = 1.0 * (twin.counts == 0)
    error = float(error_of(closed.counts == 0))
    tally.hold(_PART, [returned.claim("returned P(no change)", result.no_change_probability, none, error)])
    for row in range(len(result.change_points)):
        tally.hold(_PART, _of_change(returned, changes.isel(change=row), is_forced))
    each = [("", returned, changes, columns)] if isinstance(columns, Columns) else [
        (f" in {name}", replace(returned, twin=twin.of_variables(order)), among_used(own.changes, known.used), part)
        for (name, own), (order, part, _) in zip(result.variables.items(), columns.members, strict=True)
    ]  # fmt: skip
    for where, draws, of_one, part in each * (not is_forced):
        claims = [
            claim for row in range(of_one.sizes["change"]) for claim in _of_size(draws, of_one.isel(change=row), part)
        ]
        claims += _of_covariates(draws, of_one, part, known) if part.is_whole else ()
        tally.hold(_PART, [claim._replace(quantity=claim.quantity + where) for claim in claims])
    unchecked = ["the places, kinds and sizes, as the number of changes was given"] * is_forced
    unchecked += ["the bands, which reach beyond the columns"] * (not all(part.is_whole for *_, part in each))
    return tally.result([*_UNCHECKED, *unchecked])


def _stretches(n: int) -> Iterator[tuple[str, int, int, int]]:
    edges = np.unique(np.linspace(0, n, _STRETCHES + 1).astype(int))
    for first, stop in pairwise(edges):
        for kind, name in enumerate(KINDS):
            yield f"changes of the kind {name} at {first} to {stop - 1}", first, stop, kind


def _quantities(posterior: SequencePosterior) -> Iterator[tuple[str, Array]]:
    changes = posterior.changes
    for k in range(posterior.counts.max() + 1):
        yield f"P(over {k} changes)", 1.0 * (posterior.counts > k)
    for name, first, stop, kind in _stretches(len(posterior.layout.columns)):
        inside = (changes.position >= first) & (changes.position < stop) & (changes.kind == kind)
        yield name, np.bincount(changes.draw, inside, posterior.draws)
    for track in np.unique(posterior.layout.track) if len(posterior.layout.scale) > 2 else ():
        takes_part = posterior.events.slabs[changes.event][:, posterior.layout.track == track].any(axis=1)
        name = f"changes in the {('mean', 'sizes')[track % 2]} of variable {track // 2}"
        yield name, np.bincount(changes.draw, takes_part, posterior.draws)
    for part, name in enumerate(("noise", "drift", "seasons")):
        for block, choices in enumerate(posterior.background[:, :, part].T):
            yield f"P(the plainest {name} in block {block})", 1.0 * (choices == 0)


def _of_covariates(draws: _Draws, changes: xr.Dataset, columns: Columns, known: Known) -> Iterator[Claim]:
    for k, name in enumerate(known.names):
        effects = draws.twin.covariate_effects[:, : len(columns.basis), k] @ columns.basis / known.units[k]
        for point in np.unique(np.linspace(0, effects.shape[1] - 1, _POINTS).astype(int)):
            for end, mass in (("lower", (1 - _LEVEL) / 2), ("effect", 0.5), ("upper", (1 + _LEVEL) / 2)):
                under = 1.0 * (effects[:, point] < float(changes[f"covariate_{end}"][k, point]))
                yield draws.claim(f"mass under the {end} of {name} at point {point}", mass, under)


def _rows_of(twin: SequencePosterior, change: xr.Dataset) -> Array:
    """Each draw's change in the window, or the nearest of several."""
    drawn, (index, first, last) = twin.changes, (int(change[name]) for name in ("index", "earliest", "latest"))
    rows = np.flatnonzero((drawn.position >= first) & (drawn.position <= last))
    rows = rows[np.argsort(np.abs(drawn.position[rows] - index), kind="stable")]
    return rows[np.unique(drawn.draw[rows], return_index=True)[1]]


def _share(
    draws: _Draws, rows: Array, index: int, name: str, stated: float, holds: Array, faults: tuple[float, float] = EQUAL
) -> Claim:
    values = np.full(draws.twin.draws, np.nan)
    values[draws.twin.changes.draw[rows]] = holds
    return draws.claim(f"{name}, for the change at {index}", stated, values, 0.0, faults)


def _of_change(draws: _Draws, change: xr.Dataset, is_forced: bool) -> Iterator[Claim]:
    twin, drawn, kind = draws.twin, draws.twin.changes, str(change["kind"].item())
    index, lower, upper, first, last = (int(change[name]) for name in ("index", "lower", "upper", "earliest", "latest"))
    share = partial(_share, draws, rows := _rows_of(twin, change), index)
    is_there = np.bincount(drawn.draw[rows], minlength=twin.draws) * 1.0
    error = float(change["probability_error"])
    yield draws.claim(f"returned probability of the change at {index}", float(change["probability"]), is_there, error)
    if is_forced or not rows.size:
        return
    # No share of draws can show that an interval is far too wide, as 95% is so near to all of them.
    beyond = max(first - lower, upper - last, 0)
    yield Claim(f"curves by which the interval of the change at {index} passes its window", 0, beyond, _EXACT, AT_MOST)
    at = drawn.position[rows]
    yield share("mass of the interval", _LEVEL, (at >= lower) & (at <= upper), AT_LEAST)
    mass, (inner_first, inner_last) = change["position"].values, ((lower + index + 1) // 2, (upper + index) // 2)
    if inner_last - inner_first < upper - lower:  # the interval is the shortest, so half of it must hold less
        yield share("mass of the interval's inner half", _LEVEL, (at >= inner_first) & (at <= inner_last), AT_MOST)
    for cut in sorted({lower - 1, index - 1, index, upper}):
        yield share(f"returned P(position <= {cut})", min(mass[: cut + 1].sum(), 1), at <= cut)
    yield share("mass before the position", 0.5, at < index, AT_MOST)
    yield share("mass after the position", 0.5, at > index, AT_MOST)
    yield share("share of its kind", 1 / len(KINDS), drawn.kind[rows] == KINDS.index(kind), AT_LEAST)


def _of_size(draws: _Draws, change: xr.Dataset, columns: Columns) -> Iterator[Claim]:
    twin, drawn, kind, rows = draws.twin, draws.twin.changes, str(change["kind"].item()), _rows_of(draws.twin, change)
    share = partial(_share, draws, rows := rows[drawn.kind[rows] == KINDS.index(kind)], int(change["index"]))
    if kind == "spread" or not rows.size:
        return
    taking_part = np.repeat(twin.events.slabs[drawn.event[rows], : len(columns.blocks)] > 0, columns.blocks, axis=1)
    for j in np.cumsum([0, *columns.blocks[:-1]]):
        coefficient = int(np.abs(columns.directions[:, j]).argmax())
        holds = taking_part @ np.square(columns.directions[coefficient])
        yield share(f"inclusion of coefficient {coefficient}", float(change["inclusion"][coefficient]), holds)
    effects = twin.events.effect[drawn.event[rows], : len(columns.basis)]
    unit = np.abs(columns.basis).max() / (twin.layout.clock[-1] if kind == "slope" else 1)
    differences = effects @ (columns.basis / np.abs(columns.basis).max())
    # What is taken off for noise leaves a size between the mean along the curve and the root mean square.
    means = differences @ ~drowned(differences.mean(axis=0), differences.std(axis=0)) / differences.shape[1]
    size = float(change["size"]) / unit
    yield share("mass under the size", 0.5, np.sqrt(np.square(differences).mean(axis=1)) < abs(size), AT_MOST)
    yield share("mass over the size", 0.5, np.sign(size) * means > abs(size), AT_MOST)
    for point in np.unique(np.linspace(0, differences.shape[1] - 1, _POINTS).astype(int)) if columns.is_whole else ():
        low, high = (float(change[f"difference_{end}"][point]) / unit for end in ("lower", "upper"))
        yield share(
            f"mass of the band at point {point}",
            _LEVEL,
            (differences[:, point] >= low) & (differences[:, point] <= high),
            AT_LEAST,
        )
        middle = np.abs(differences[:, point] - (low + high) / 2) < (high - low) / 4
        yield share(f"mass of the band's inner half at point {point}", _LEVEL, middle, AT_MOST)
