"""The default: from curves to columns, from those to the posterior of one model, and from that to the findings."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from analytic import SequencePrior, sequence_posterior
from analytic.sequence.posterior import SequencePosterior
from analytic.sequence_prior import Forms, Noise
from analytic.sequence_terms import KIND_OF_FORM, KINDS, WANDERING
from fcp_pymc.common.checks import InputError
from fcp_pymc.common.compiling import telling_of_compiling
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.whole_sequence.calendar import seasons_of
from fcp_pymc.whole_sequence.columns import Columns, columns_of
from fcp_pymc.whole_sequence.joined import Joined, joined
from fcp_pymc.whole_sequence.known import Known
from fcp_pymc.whole_sequence.pooled_noise import with_pooled_noise
from fcp_pymc.whole_sequence.several import findings_of_several, on_shared_curves
from fcp_pymc.whole_sequence.summary import findings_of, summary_of, windows_of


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
    variables: dict[str, xr.DataArray],
    knowns: list[Known],
    prior: SequencePrior,
    settings: dict[str, Any],
    chains: dict[str, Any],
    sampling: Sampling | None,
    verify: bool,
) -> Findings:
    """With ``sampling``, the draws are the PyMC twin's."""
    curves, knowns = on_shared_curves(list(variables.values()), knowns)
    known, points, has_sizes = knowns[0], max(each.shape[1] for each in curves), "spread" in settings["kinds"]
    used = curves if known.used.all() else [each[known.used] for each in curves]
    seasons = seasons_of(curves[0]["curve"].values, points, known.is_weekly) if settings["remove_annual"] else None
    calendar = seasons and seasons.at(known.used)
    columns: Columns | Joined
    if len(curves) > 1:
        columns = joined(used, settings["wavelet"], prior, knowns, calendar, has_sizes)
    else:
        columns = columns_of(used[0], settings["wavelet"], prior, known, calendar)
        columns = columns if has_sizes else replace(columns, sizes=None)
    with telling_of_compiling():
        prior = with_pooled_noise(prior, prior.lay_out(columns.x, **columns.arguments))
        whole = sequence_posterior(columns.x, prior, **columns.arguments, **chains)
    whole, posterior = _posteriors(whole, columns, prior, settings, chains, sampling)
    if isinstance(columns, Joined):
        marked = dict(zip(variables, curves, strict=True))
        found = findings_of_several(marked, knowns, prior, settings, columns, seasons, whole, posterior)
    else:
        summary = summary_of(curves[0], known, prior, columns, seasons, whole, posterior, windows_of(whole, posterior))
        found = findings_of(summary, settings)
    if not verify:
        return found
    from fcp_pymc.whole_sequence.twin_check import check_against_twin

    return replace(found, check=partial(check_against_twin, columns, known, prior, whole, posterior is not whole))


def _posteriors(
    whole: SequencePosterior,
    columns: Columns | Joined,
    prior: SequencePrior,
    settings: dict[str, Any],
    chains: dict[str, Any],
    sampling: Sampling | None,
) -> tuple[SequencePosterior, SequencePosterior]:
    """The whole one, and the one that places the changes. That is another only if their number is given."""
    if sampling is not None:
        from fcp_pymc.whole_sequence.twin import as_posterior, sample_twin  # which loads PyMC

        whole = as_posterior(
            prior.lay_out(columns.x, **columns.arguments), sample_twin(columns, prior, whole, sampling)
        )
    count, most = settings["n_changes"], settings["max_changes"]
    if most is not None and len(windows_of(whole, whole).first) > most:
        count = most
    if count is None:
        return whole, whole
    return whole, sequence_posterior(columns.x, prior, n_changes=count, **columns.arguments, **chains)
