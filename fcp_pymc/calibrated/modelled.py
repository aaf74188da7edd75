"""The default: every output is a summary of the posterior of one model of the whole sequence."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from analytic import SequencePrior, sequence_posterior
from analytic.sequence.course import course_of
from analytic.sequence_prior import KIND_OF_FORM, KINDS, WANDERING
from fcp_pymc.calibrated.allowed import allowed_for, seasons_found
from fcp_pymc.calibrated.calendar import seasons_of
from fcp_pymc.calibrated.cautions import cycle_warnings, short_span_warnings, unused_warnings
from fcp_pymc.calibrated.change import order_by_contrast
from fcp_pymc.calibrated.columns import columns_of
from fcp_pymc.calibrated.locating import likely_windows, ordered_windows
from fcp_pymc.calibrated.reported import probabilities_of, reported_changes
from fcp_pymc.common.checks import InputError
from fcp_pymc.common.compiling import telling_of_compiling
from fcp_pymc.reading.weekly import has_weekly_taken_out
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.bands import Bands
from fcp_pymc.segmentation.findings import Findings

_LARGE_ERROR = 0.1  # in a probability


def of_kinds(prior: SequencePrior, kinds: Collection[str]) -> SequencePrior:
    """The prior on the condition that only these kinds occur. Without "slope" the curves may not vary slowly."""
    forms = [weight * (KINDS[kind] in kinds) for weight, kind in zip(prior.forms, KIND_OF_FORM, strict=True)]
    if not any(forms):
        raise InputError(f"The prior's forms give no weight to {' or '.join(kinds)}; change kinds or the prior.")
    prior = replace(prior, forms=tuple(forms))
    if "slope" in kinds:
        return prior
    noise = tuple(row for row in prior.noise if row[0] < WANDERING) or ((0.0, 0.0, 1.0),)
    return replace(prior, ramps=0.0, drift=((0.0, 0.0, 0.0, 1.0),), noise=noise)


def under_sequence_model(
    curves: xr.DataArray,
    prior: SequencePrior,
    settings: dict[str, Any],
    sampling: Sampling | None,
    verify: Sampling | None,
) -> Findings:
    """With ``sampling``, the draws are the PyMC twin's."""
    labels, (n, m), count = curves["curve"].values, curves.shape, settings["n_changes"]
    seasons = seasons_of(labels, m, has_weekly_taken_out(curves)) if settings["remove_annual"] else None
    columns = columns_of(curves.values, settings["wavelet"], prior, seasons.terms if seasons else None)
    if "spread" not in settings["kinds"]:
        columns = replace(columns, sizes=None)
    with telling_of_compiling():
        posterior = whole = sequence_posterior(columns.x, prior, **columns.arguments)
    if sampling is not None:
        from fcp_pymc.calibrated.twin import as_posterior, sample_twin  # which loads PyMC

        posterior = whole = as_posterior(whole.layout, sample_twin(columns, prior, whole, sampling, warn=True))

    windows = likely_windows(whole.changes, whole.draws, n, prior.min_size)
    if settings["max_changes"] is not None and len(windows.first) > settings["max_changes"]:
        count = settings["max_changes"]
    if count is not None:  # where so many would lie. Their probabilities stay those of the whole posterior
        posterior = sequence_posterior(columns.x, prior, n_changes=count, **columns.arguments)
        windows = ordered_windows(posterior.changes, posterior.draws, n)

    course, (names, clock) = course_of(posterior, prior.degree), seasons_found(posterior, seasons, prior.degree)
    values = curves.values - course.seasons @ columns.basis if names else curves.values
    changes = reported_changes(curves.copy(data=values), columns, course, posterior, whole, windows)
    changes = changes.assign(probabilities_of(whole))
    noise = allowed_for(posterior, columns, prior.degree) | {"seasons": names, "monte_carlo_error": whole.error}
    warnings = cycle_warnings(curves.values - values, names, clock) if names else []
    if settings["remove_annual"]:
        steps = changes["index"].values[changes["kind"].values == "step"]
        is_slow = bool(noise["drift_degree"] or noise["wanders"])
        warnings += short_span_warnings(curves, steps, changes.sizes["change"], is_slow)
    if whole.error > _LARGE_ERROR:
        warnings.append(
            f"The chains disagree on the number of changes, with a Monte Carlo error of {whole.error:.2f} in its "
            "probabilities: the posterior has separate modes, whose weights are rough."
        )
    warnings += unused_warnings(len(columns.wavelets.levels), m)
    check = None
    if verify is not None:
        from fcp_pymc.calibrated.twin_check import check_against_twin

        check = partial(check_against_twin, columns, prior, whole, count is not None, verify)
    return Findings(
        *order_by_contrast(changes, Bands.of(changes["position"])),
        changes,
        settings,
        values=values,
        no_change_probability=whole.no_change_probability,
        noise=noise,
        warnings=warnings,
        check=check,
    )
