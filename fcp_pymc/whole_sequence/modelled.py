"""The default: every output is a summary of the posterior of one model of the whole sequence."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior, sequence_posterior
from analytic.sequence.course import course_of, swings_of
from analytic.sequence.posterior import SequencePosterior
from analytic.sequence_prior import Forms, Noise
from analytic.sequence_terms import KIND_OF_FORM, KINDS, WANDERING
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.common.compiling import telling_of_compiling
from fcp_pymc.events.listing import event_variables, from_course, from_table, of_swings
from fcp_pymc.events.scale import Scale
from fcp_pymc.reading.notes import measured_in
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.whole_sequence.allowed import allowed_for, seasons_found
from fcp_pymc.whole_sequence.calendar import SeasonalTerms, seasons_of
from fcp_pymc.whole_sequence.cautions import cycle_warnings, short_span_warnings, unused_warnings
from fcp_pymc.whole_sequence.change import order_by_contrast
from fcp_pymc.whole_sequence.columns import Columns, columns_of
from fcp_pymc.whole_sequence.covariate_effects import as_variables, covariate_bands
from fcp_pymc.whole_sequence.drawn_course import drawn_course
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.locating import likely_windows, ordered_windows, still_likely
from fcp_pymc.whole_sequence.newest import newest_far_off
from fcp_pymc.whole_sequence.placing import among_all
from fcp_pymc.whole_sequence.reported import probabilities_of, reported_changes
from fcp_pymc.whole_sequence.segments import drawn_segments
from fcp_pymc.whole_sequence.smallest import with_large_changes

_LARGE_ERROR = 0.1  # in a probability


def of_kinds(prior: SequencePrior, kinds: Collection[str]) -> SequencePrior:
    """The prior on the condition that only these kinds occur. Without "slope" the curves may not vary slowly."""
    forms = [weight * (KINDS[kind] in kinds) for weight, kind in zip(prior.forms, KIND_OF_FORM, strict=False)]
    if not any(forms):
        raise InputError(f"The prior's forms give no weight to {' or '.join(kinds)}; change kinds or the prior.")
    prior = replace(prior, forms=Forms(*forms))
    if "slope" in kinds:
        return prior
    noise = tuple(row for row in prior.noise if row.phi < WANDERING) or (Noise(0.0, 0.0, 1.0),)
    return replace(prior, ramps=0.0, slow=prior.slow._replace(trend=0.0, bend=0.0), noise=noise)


def under_sequence_model(
    curves: xr.DataArray,
    known: Known,
    prior: SequencePrior,
    settings: dict[str, Any],
    chains: dict[str, Any],
    sampling: Sampling | None,
    verify: bool,
) -> Findings:
    """With ``sampling``, the draws are the PyMC twin's."""
    labels, used, count, n = curves["curve"].values, known.used, settings["n_changes"], int(known.used.sum())
    own = curves if used.all() else curves[used]
    seasons = seasons_of(labels, own.shape[1], known.is_weekly) if settings["remove_annual"] else None
    columns = columns_of(own, settings["wavelet"], prior, known, seasons.at(used) if seasons else None)
    if "spread" not in settings["kinds"]:
        columns = replace(columns, sizes=None)
    with telling_of_compiling():
        posterior = whole = sequence_posterior(columns.x, prior, **columns.arguments, **chains)
    if sampling is not None:
        from fcp_pymc.whole_sequence.twin import as_posterior, sample_twin  # which loads PyMC

        posterior = whole = as_posterior(
            prior.lay_out(columns.x, **columns.arguments), sample_twin(columns, prior, whole, sampling)
        )
    most = settings["max_changes"]
    if most is not None and len(likely_windows(whole.changes, whole.draws, n, prior.min_size).first) > most:
        count = most
    if count is not None:  # where so many would lie. Their probabilities stay those of the whole posterior
        posterior = sequence_posterior(columns.x, prior, n_changes=count, **columns.arguments, **chains)
    found = findings_of(curves, known, prior, settings, columns, seasons, whole, posterior)
    if not verify:
        return found
    from fcp_pymc.whole_sequence.twin_check import check_against_twin

    return replace(found, check=partial(check_against_twin, columns, known, prior, whole, count is not None))


def findings_of(
    curves: xr.DataArray,
    known: Known,
    prior: SequencePrior,
    settings: dict[str, Any],
    columns: Columns,
    seasons: SeasonalTerms | None,
    whole: SequencePosterior,
    posterior: SequencePosterior | None = None,
) -> Findings:
    """A ``posterior`` that is not the ``whole`` one is given the number of changes, and places them."""
    labels, used, posterior = curves["curve"].values, known.used, posterior or whole
    own, columns = curves if used.all() else curves[used], columns.completed_as(posterior.layout)
    n, m = own.shape
    if posterior is whole:
        windows = likely_windows(whole.changes, whole.draws, n, prior.min_size)
    else:
        windows = ordered_windows(posterior.changes, posterior.draws, n)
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
    changes, drawn_sizes = reported_changes(plain, columns, course, posterior, whole, windows)
    drawn = drawn_course(columns, course, posterior, prior.degree, changes)
    scale = Scale.of(own, known.transform, settings.get("at_least"))
    events = from_course(changes.assign(drawn), np.where(measured_in(own), plain.values, np.nan), columns.times, scale)
    if scale.at_least:
        whole = with_large_changes(whole, columns, changes, drawn_sizes, scale)
        windows = still_likely(windows, whole.changes, whole.draws)
        changes = reported_changes(plain, columns, course, posterior, whole, windows)[0]
    events += [*from_table(changes, "spread", columns.times, scale), *of_swings(changes, scale)]
    changes = changes.assign(probabilities_of(whole) | drawn)
    changes = changes.assign(
        drawn_segments(plain.values.mean(axis=1), columns, course, posterior, prior.degree, changes)
    )

    noise: dict[str, Any] = allowed_for(posterior, columns, prior.degree) | {
        "seasons": names,
        "monte_carlo_error": whole.error,
    }
    noise |= newest_far_off(posterior, columns, course, changes["index"].values, max(prior.margin, prior.min_size) - 1)
    noise["stray_curves"] = np.flatnonzero(used)[noise["stray_curves"]].tolist()
    warnings = known.warnings(labels) + (cycle_warnings(cycle, names, clock) if cycle is not None else [])
    if settings["remove_annual"]:
        steps = changes["index"].values[changes["kind"].values == "step"]
        is_slow = bool(noise["drift_degree"] or noise["wanders"])
        warnings += short_span_warnings(own, steps, changes.sizes["change"], is_slow)
    if whole.error > _LARGE_ERROR:
        warnings.append(
            f"The chains disagree on the number of changes, with a Monte Carlo error of {whole.error:.2f} in its "
            "probabilities: the posterior has separate modes, whose weights are rough; raise draws."
        )
    warnings += unused_warnings(len(columns.wavelets.levels), m)
    changes = among_all(changes, used, labels).assign(facts).merge(event_variables(events, used, m))
    if known.stuck is not None:  # the curves that have no say still show that it was stuck until then
        ends = known.stuck[changes["index"].values - 1] & ~used[changes["index"].values - 1]
        changes["lower"] = changes["lower"].where(~ends, changes["index"])
    return Findings(
        *order_by_contrast(changes, Bands.of(changes["position"])),
        changes,
        settings,
        values=values,
        no_change_probability=whole.no_change_probability,
        noise=noise,
        warnings=warnings,
    )


def _cycle(terms: Array, posterior: SequencePosterior, degree: int, columns: Columns, used: Array) -> Array:
    """What the seasonal ``terms`` add to each curve."""
    drawn = posterior.coefficients[:, : len(columns.basis), degree + 1 : degree + 1 + terms.shape[1]]
    terms = terms.copy()
    terms[used] = columns.seasons
    swings = swings_of(posterior)[np.maximum(np.cumsum(used) - 1, 0), : len(columns.basis)]
    return (terms @ drawn.mean(axis=0).T + (terms @ columns.in_cycle)[:, None] * swings) @ columns.basis
