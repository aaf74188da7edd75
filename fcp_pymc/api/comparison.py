"""Which model suits a data set."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analytic import LevelPrior, Prior
from fcp_pymc.common.blas import without_stray_flags
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.common.log import logger
from fcp_pymc.extensions.built_in import as_extension
from fcp_pymc.extensions.extension import Extension, at_levels
from fcp_pymc.extensions.probing import takes_points
from fcp_pymc.extensions.series import levels_of, series_and_prior
from fcp_pymc.preparing.curves import whole_curves
from fcp_pymc.sampling.settings import Sampling, Seed
from fcp_pymc.wavelets.basis import wavelet_basis
from fcp_pymc.wavelets.features import coefficients_of
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET
from fcp_pymc.whole_sequence.method import FEWEST_CURVES
from fcp_pymc.whole_sequence.under_model.evidence import standard_problem
from fcp_pymc.whole_sequence.under_model.standardising import standardised

USUAL_MODELS = ("paper", "student-t", "ar1", "variance", "trend")


@without_stray_flags()
def compare_models(
    data: Any,
    models: Sequence[Any] = USUAL_MODELS,
    prior: Prior | LevelPrior | None = None,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    progressbar: bool = False,
    client: Any = None,
) -> pd.DataFrame:
    """Rank models of the coefficients, each coefficient with at most one change, best first.

    The ranking is by exact evidence if every model has it. Evidence and LOO are not on one scale,
    so otherwise every model is sampled and the ranking is by ArviZ's LOO.

    Parameters
    ----------
    data, prior
        Curves get one coefficient a point, or with a `Prior` those of `crosscheck`. Without a prior they are
        standardised as in the calibrated method, or beside a joint model by one scale. ``attrs["scaled"]`` says how.
    models
        Names, model functions or `Extension` objects.

    Returns
    -------
    DataFrame
        By model, in the curves' own units: ``log_evidence``; and where LOO ran, ``elpd_loo``, ``pareto_k`` (the
        largest), a ``warning``, and ``dse``, the standard error of its difference from the best. ``elpd_se`` is the
        same as ``dse``, and not the standard error of ``elpd_loo``.
    """
    extensions = [as_extension(model) for model in ([models] if isinstance(models, str) else models)]
    names = [extension.name for extension in extensions]
    if not names or len(set(names)) < len(names):
        raise InputError(f"The models need distinct names, but have {names}; use fcp.Extension(..., name=...).")
    b, prior, levels, log_jacobian, scaled = _problem(data, prior, extensions)
    extensions = [at_levels(extension, levels) for extension in extensions]
    evidence = [e.exact_fields(b, prior, "log_evidence")[0].sum() if e.closed_form else np.nan for e in extensions]
    table = pd.DataFrame({"log_evidence": np.add(evidence, len(b) * log_jacobian)}, pd.Index(names, name="model"))
    table.attrs["scaled"] = scaled
    if not np.isnan(evidence).any():
        return table.sort_values("log_evidence", ascending=False)

    settings = Sampling(draws, chains, seed, progressbar, client)
    pointwise, largest, doubtful = zip(*(_leave_one_out(e, b, prior, settings) for e in extensions), strict=True)
    table["elpd_loo"] = [elpd.sum() + len(b) * log_jacobian for elpd in pointwise]
    best = pointwise[int(table["elpd_loo"].argmax())]
    table["elpd_se"] = [np.sqrt(b.size * (elpd - best).var()) for elpd in pointwise]
    table["pareto_k"] = largest
    table["warning"] = [f"Pareto k is too high for {count} of {b.size} values" if count else "" for count in doubtful]
    table["dse"] = table["elpd_se"]
    for name, warning in table["warning"][table["warning"] != ""].items():
        logger.warning(f"{name}: {warning}, so its LOO may be too hopeful.")
    return table.sort_values("elpd_loo", ascending=False)


class _Problem(NamedTuple):
    b: Array
    prior: Prior
    levels: Array | None
    log_jacobian: float  # of one curve
    scaled: str


def _problem(data: Any, prior: Prior | LevelPrior | None, extensions: list[Extension]) -> _Problem:
    def on_points(values: Array) -> bool:
        needs = [extension.name for extension in extensions if takes_points(extension, values)]
        for other in (each.name for each in extensions if needs and each.observes == "coefficients"):
            raise InputError(
                f"The model {needs[0]!r} observes values and {other!r} coefficients, so their evidence is for "
                "different data; compare models that observe the same."
            )
        return bool(needs)

    if isinstance(prior, LevelPrior) and "coefficient" not in getattr(data, "dims", ()) and np.ndim(data) != 1:
        data = whole_curves(data)
        data = data if on_points(data.values) else coefficients_of(data, smoother=None)
    if prior is not None:
        given, prior = series_and_prior(data, prior, on_points)
        return _Problem(given.values.reshape(len(given), -1), prior, levels_of(given), 0.0, "nothing")
    values = whole_curves(data).values
    if on_points(values):
        return _Problem(*standard_problem(values, centred=False), np.zeros(values.shape[1], int), 0.0, "nothing")
    if len(values) < FEWEST_CURVES or any(extension.uses_units for extension in extensions):
        raise InputError(
            f"Standardising needs {FEWEST_CURVES} curves and models free of the data's units; pass a prior."
        )
    b, kept, _, unmixing, log_jacobian = standardised(values, basis := wavelet_basis(values.shape[1], DEFAULT_WAVELET))
    scaled = "each coefficient is centred, freed of the coarser ones and scaled by its own noise"
    if any(extension.joint for extension in extensions):  # which says how the coefficients compare, so they must stay
        log_unit = -log_jacobian / len(kept)
        b, scaled = b @ (unmixing[:, kept] / np.exp(log_unit)), "the coefficients are centred, and all scaled alike"
    return _Problem(*standard_problem(b), basis.levels[kept], log_jacobian, scaled)


def _leave_one_out(extension: Extension, b: Array, prior: Prior, settings: Sampling) -> tuple[Array, float, int]:
    from fcp_pymc.sampling.chains import sample_each
    from fcp_pymc.sampling.contract import observers_of
    from fcp_pymc.sampling.fits import ExtraGroups, fit_from_draws
    from fcp_pymc.sampling.generations import leave_one_out

    makers, pointwise, largest, doubtful = extension.makers(b, prior), [], -np.inf, 0
    for series, make, drawn in zip(
        [b] if extension.joint else b.T, makers, list(sample_each(makers, settings)), strict=True
    ):
        model = make()
        names = observers_of(model, series) or [rv.name for rv in model.observed_RVs]
        if len(names) != 1:
            raise InputError(
                f"LOO needs the model {extension.name!r} to observe b in one variable, but it has {names}."
            )
        fit = ExtraGroups(log_likelihood=True).added_to(fit_from_draws(model, *drawn), model, settings.stream())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ArviZ's Pareto warnings are gathered into the table
            elpd, pareto_k, limit = leave_one_out(fit, names[0])
        if elpd.shape != series.shape:
            raise InputError(
                f"LOO needs the model {extension.name!r} to observe each of the {series.size} values of b apart."
            )
        pointwise.append(elpd.T.ravel())
        largest, doubtful = max(largest, np.nanmax(pareto_k)), doubtful + int((pareto_k > limit).sum())
    return np.concatenate(pointwise), float(largest), doubtful
