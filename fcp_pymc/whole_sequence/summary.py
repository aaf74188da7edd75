"""From the posterior's draws to what the default reports of one variable."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior
from analytic.sequence.course import Course, course_of, swings_of
from analytic.sequence.posterior import SequencePosterior
from fcp_pymc.common.checks import Array
from fcp_pymc.events.course import Course as DrawnCourse
from fcp_pymc.events.listing import event_variables, from_course, from_table, of_swings
from fcp_pymc.events.scale import Scale
from fcp_pymc.reading.notes import measured_in
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.whole_sequence.allowed import allowed_for, seasons_found
from fcp_pymc.whole_sequence.calendar import SeasonalTerms
from fcp_pymc.whole_sequence.cautions import cycle_warnings, short_span_warnings, unused_warnings
from fcp_pymc.whole_sequence.change import order_by_contrast
from fcp_pymc.whole_sequence.columns import Columns
from fcp_pymc.whole_sequence.covariate_effects import as_variables, covariate_bands
from fcp_pymc.whole_sequence.drawn_course import drawn_course
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.locating import Windows, likely_windows, nearest, ordered_windows, still_likely
from fcp_pymc.whole_sequence.newest import newest_far_off
from fcp_pymc.whole_sequence.placing import among_all
from fcp_pymc.whole_sequence.reported import probabilities_of, reported_changes
from fcp_pymc.whole_sequence.segments import drawn_segments
from fcp_pymc.whole_sequence.smallest import with_large_changes

_LARGE_ERROR = 0.1  # in a probability


@dataclass(frozen=True)
class Summary:
    """A ``posterior`` that is not the ``whole`` one is given the number of changes, and places them.

    ``values`` are the curves less their seasons, and ``plain`` the used ones less their covariates too.
    """

    known: Known
    prior: SequencePrior
    columns: Columns
    whole: SequencePosterior
    posterior: SequencePosterior
    windows: Windows
    course: Course
    labels: Array
    values: Array
    plain: xr.DataArray
    changes: xr.Dataset
    drawn_sizes: Array
    facts: dict[str, Any]
    seasons: list[str]
    warnings: list[str]


def windows_of(whole: SequencePosterior, posterior: SequencePosterior) -> Windows:
    if posterior is whole:
        return likely_windows(whole.changes, whole.draws, len(whole.layout.columns), whole.layout.min_size)
    return ordered_windows(posterior.changes, posterior.draws, len(whole.layout.columns))


def summary_of(
    curves: xr.DataArray,
    known: Known,
    prior: SequencePrior,
    columns: Columns,
    seasons: SeasonalTerms | None,
    whole: SequencePosterior,
    posterior: SequencePosterior,
    windows: Windows,
) -> Summary:
    labels, used = curves["curve"].values, known.used
    own, columns = curves if used.all() else curves[used], columns.completed_as(posterior.layout)
    course, (names, clock) = course_of(posterior, prior.degree), seasons_found(posterior, seasons, prior.degree)
    cycle = _cycle(seasons.terms, posterior, prior.degree, columns, used) if seasons and names else None
    taken_out: Any = 0.0 if cycle is None else cycle
    facts = {"time": ("curve", known.times), "excluded": ("curve", ~used)}
    explained: Array | float = 0.0
    if known.names:
        bands, named = covariate_bands(columns.curves, columns, posterior, windows.centre), len(known.names)
        taken_out = taken_out + known.standardised[:, named:] @ bands[0, named:, :-1]  # the weekdays
        facts, explained = facts | as_variables(bands, known), columns.covariates[:, :named] @ bands[0, :named, :-1]
    values, plain = curves.values, own.copy(data=columns.curves)
    if np.ndim(taken_out):
        values, plain = values - taken_out, plain - taken_out[used] - explained
    changes, sizes = reported_changes(plain, columns, course, posterior, whole, windows)
    warnings = known.warnings(labels) + (cycle_warnings(cycle, names, clock) if cycle is not None else [])
    fitted = known, prior, columns, whole, posterior, windows, course
    return Summary(*fitted, labels, values, plain, changes, sizes, facts, names, warnings)


def findings_of(summary: Summary, settings: dict[str, Any], shares: Array | None = None) -> Findings:
    """One of several variables takes part in each change with these ``shares``, which are 0 where it is not named."""
    known, columns, course, plain = summary.known, summary.columns, summary.course, summary.plain
    changes, whole, posterior, degree = summary.changes, summary.whole, summary.posterior, summary.prior.degree
    scale = Scale.of(plain.copy(data=columns.curves), known.transform, settings.get("at_least"))
    drawn, is_own = drawn_course(columns, course, posterior, degree, changes), None if shares is None else shares > 0
    measured = np.where(measured_in(plain), plain.values, np.nan)
    events = from_course(changes.assign(drawn), measured, columns.times, scale, is_own)
    if scale.at_least:
        whole = with_large_changes(whole, columns, changes, summary.drawn_sizes, scale)
        windows = still_likely(summary.windows, whole.changes, whole.draws)
        changes = reported_changes(plain, columns, course, posterior, whole, windows)[0]
    changes = changes.isel(change=slice(None) if is_own is None else is_own)
    events += [*from_table(changes, "spread", columns.times, scale), *of_swings(changes, scale)]
    listed, changes = event_variables(events, known.used, plain.shape[1]), changes.drop_vars(["clarity", "swing_share"])
    if shares is not None:
        whole, changes = _own_part(whole, summary.windows, shares > 0), _less_sure(changes, shares[shares > 0])
    changes = changes.assign(probabilities_of(whole) | drawn)
    linking = (drawn_whole := DrawnCourse.of(changes, measured)).linking()
    changes, means = changes.assign(fitted=changes["fitted"] + linking), plain.values.mean(axis=1) + linking
    changes = changes.assign(drawn_segments(means, columns, course, posterior, degree, changes))
    changes = _fitted_as(changes, drawn_whole.mean @ drawn_whole.basis.mean(axis=1) + linking, columns.times)
    noise, warnings = _noise(summary, changes["index"].values) | {"monte_carlo_error": whole.error}, summary.warnings
    if settings["remove_annual"]:
        steps = changes["index"].values[changes["kind"].values == "step"]
        is_slow = bool(noise["drift_degree"] or noise["wanders"])
        warnings = warnings + short_span_warnings(plain, steps, changes.sizes["change"], is_slow)
    warnings = warnings + mixing_warnings(whole) * (shares is None)
    changes = among_all(changes, known.used, summary.labels).assign(summary.facts).merge(listed)
    if known.stuck is not None:  # the curves that have no say still show that it was stuck until then
        ends = known.stuck[changes["index"].values - 1] & ~known.used[changes["index"].values - 1]
        changes["lower"] = changes["lower"].where(~ends, changes["index"])
    return Findings(
        *order_by_contrast(changes, Bands.of(changes["position"])),
        changes if shares is None else _events_no_surer(changes),
        settings,
        values=summary.values,
        no_change_probability=whole.no_change_probability,
        noise=noise,
        warnings=warnings + unused_warnings(len(columns.wavelets.levels), plain.shape[1]),
    )


def _fitted_as(changes: xr.Dataset, course: Array, times: Array) -> xr.Dataset:
    """The fit that gave the residuals has one wander for all draws, and may fall short of the events' course."""
    added = course - changes["fitted"].values
    drift = changes["drift"] + (added[-1] - added[0]) / np.ptp(times)
    return changes.assign(fitted=changes["fitted"] + (added - added.mean()), drift=drift)


def mixing_warnings(whole: SequencePosterior) -> list[str]:
    return [
        f"The chains disagree on the number of changes, with a Monte Carlo error of {whole.error:.2f} in its "
        "probabilities: the posterior has separate modes, whose weights are rough; raise draws."
    ] * (whole.error > _LARGE_ERROR)


def _noise(summary: Summary, index: Array) -> dict[str, Any]:
    prior, posterior, columns = summary.prior, summary.posterior, summary.columns
    noise: dict[str, Any] = allowed_for(posterior, columns, prior.degree) | {"seasons": summary.seasons}
    noise |= newest_far_off(posterior, columns, summary.course, index, max(prior.margin, prior.min_size) - 1)
    return noise | {"stray_curves": np.flatnonzero(summary.known.used)[noise["stray_curves"]].tolist()}


def _own_part(whole: SequencePosterior, windows: Windows, is_own: Array) -> SequencePosterior:
    """A reported change counts if this variable is named in it, and any other if its blocks take part."""
    is_on, track = whole.events.slabs > 0, whole.layout.track
    is_counted = is_on @ (track // 2 == track[0] // 2)
    window, rows = nearest(whole.changes.draw, whole.changes.position, windows)
    is_counted[whole.changes.event[rows]] = is_own[window] & is_on[whole.changes.event[rows]].any(axis=1)
    return whole.counting(is_counted)


def _less_sure(changes: xr.Dataset, shares: Array) -> xr.Dataset:
    probability = changes["probability"] * shares
    return changes.assign(probability=probability, log_odds=np.log(probability / (1 - probability)))


def _events_no_surer(changes: xr.Dataset) -> xr.Dataset:
    """An event that is one change has that change's probability."""
    of_change = dict(zip(changes["index"].values, changes["probability"].values, strict=True))
    own = [
        of_change.get(at, p)
        for at, p in zip(*(changes[f"event_{k}"].values for k in ("change", "probability")), strict=True)
    ]
    return changes.assign(event_probability=("event", np.array(own, float)))


def _cycle(terms: Array, posterior: SequencePosterior, degree: int, columns: Columns, used: Array) -> Array:
    """What the seasonal ``terms`` add to each curve."""
    drawn = posterior.coefficients[:, : len(columns.basis), degree + 1 : degree + 1 + terms.shape[1]]
    terms = terms.copy()
    terms[used] = columns.seasons
    swings = swings_of(posterior)[np.maximum(np.cumsum(used) - 1, 0), : len(columns.basis)]
    return (terms @ drawn.mean(axis=0).T + (terms @ columns.in_cycle)[:, None] * swings) @ columns.basis
