"""`detect` and `segment`: from curves to a result."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc.api.hints import folding_hints
from fcp_pymc.api.preparation import Ready, knowns_of, made_ready, transforms_of
from fcp_pymc.api.result import Result
from fcp_pymc.checking.verdict import CrossCheck, VerificationError
from fcp_pymc.common.blas import without_stray_flags
from fcp_pymc.common.checks import InputError, check_choice
from fcp_pymc.common.log import quietly
from fcp_pymc.extensions.built_in import as_extension
from fcp_pymc.preparing.curves import as_curves, variables_of, whole_curves
from fcp_pymc.reading.finishing.covariates import detached
from fcp_pymc.reading.finishing.exclusion import check_ranges, doubts_about, excluded, stretches
from fcp_pymc.reading.labels import label_json
from fcp_pymc.reading.notes import FOLDED_BY, IS_SPARSE, of_variables, warnings_of
from fcp_pymc.reading.variables import of_variable
from fcp_pymc.results.answer import dataset_of
from fcp_pymc.sampling.duration import Forecast
from fcp_pymc.sampling.settings import Sampling, Seed
from fcp_pymc.segmentation.effects import with_effects
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.segmentation.given import given_posteriors
from fcp_pymc.segmentation.own_model import with_own_effects
from fcp_pymc.segmentation.paper import PaperMethod
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET
from fcp_pymc.whole_sequence.method import CalibratedMethod

METHODS: dict[str, Any] = {"calibrated": CalibratedMethod, "paper": PaperMethod}

_OPTIONS_OF_SEGMENT = ("flatness", "min_size", "max_changes", "diagonal", "wavelet", "smoother", "points")
_USUAL_PARTS = 4  # a model of one coefficient is sampled again in each part of the tree
_MORE_DRAWS = 4  # times as many, in the second and last try of a check that was inconclusive


class _Unstated(int):
    """A default that can be told from the same number when it is given."""


_DRAWS = _Unstated(2000)


@without_stray_flags()
def detect(
    curves: Any,
    method: str = "calibrated",
    engine: str | None = None,
    *,
    model: Any = None,
    verify: bool = False,
    covariates: Any = None,
    exclude: Any = None,
    transform: str | Mapping[str, str | None] | None = None,
    period: str | int | None = None,
    value: Any = None,
    curve: Any = None,
    point: str | int | None = None,
    where: Any = None,
    drop: Any = None,
    remove_weekly: bool = True,
    draws: int = _DRAWS,
    chains: int = 4,
    seed: Seed = None,
    progressbar: bool = False,
    client: Any = None,
    **options: Any,
) -> Result:
    """Find when a sequence of curves changed.

    Parameters
    ----------
    curves
        An array, DataFrame or DataArray with a row a curve; a Series with a time index; or a pandas, polars or
        Arrow table in any layout that `read_curves` knows. NaN is missing, and so is what ``measured`` marks False.
        A dict of those, or a Dataset, is several variables that share their changes.
    method
        "calibrated" is the posterior of one model of the whole sequence. "paper" is the published rule.
    engine
        "analytic" or "mcmc". By default analytic, unless the model has no closed form.
    model
        A built-in model's name, a function ``(b, prior) -> pm.Model``, or an `Extension`. A joint model
        needs the paper's method, and is fitted again in each part.
    verify
        Hold the answer and its closed forms against MCMC, and raise `VerificationError` if they disagree. An
        inconclusive check is run again with four times the draws. If it still is, the result has a warning.
    covariates
        Numbers or categories whose effect curves are fitted with the changes: an array with a row a curve, a Series,
        table or DataArray that is joined on the labels, or names of columns of ``curves``. For the default model.
    exclude
        ``[(first, last), ...]``: labels, inclusive, of curves that have no say and keep their place. None is an open
        end. For the default model.
    transform
        "log", or "log1p" for values that may be 0. The result is on that scale, with sizes also in percent.
        A dict gives each of several variables its own.
    period, value, curve, point, where, drop
        How to fold a series into curves, and what the columns or dims are, as in `read_curves`.
    remove_weekly
        Take a day-of-week pattern out of daily curves, if they have one.
    draws, chains, seed, progressbar, client
        For MCMC, as in `sample_curves`. ``draws`` and ``seed`` also act on the default's own chains, whose seed is
        otherwise 0, and which otherwise draw until they agree.

    Other Parameters
    ----------------
    wavelet : str, default "db4"
    max_changes : int
        A cap on the number of changes.
    sensitivity : float, default 1, or 0.35 with ``model``
        Calibrated: the prior odds of a first change. Lower it for fewer false alarms.
    kinds : list of {"step", "slope", "spread"}, default all
        Calibrated: the kinds of change to look for. Without "slope" the curves may not drift, so a trend is cut
        into steps.
    remove_annual : bool, default True
        Calibrated: take the annual cycle and the clock change out of dated curves that span two years or more.
    at_least : float or str
        Calibrated: the smallest size that counts, in the curves' units or as a percent such as "5%". Probabilities are
        then those of a change at least so large.
    n_changes : int
        Calibrated: find exactly this many.
    min_size : int, default 2
        Calibrated: the fewest curves in a segment. A shorter blip is no change.
    prior : analytic.SequencePrior, analytic.LevelPrior or analytic.Prior
        Calibrated: by default ``SequencePrior()``, whose fields docs/model.md explains.
        Paper: by default ``LevelPrior()``.
    smoother, points
        Paper: as in `coefficients`.
    flatness, min_size, max_depth : default 0.1, 10 and 3
        Paper: a part is not split if max C - min C is under ``flatness``, if it has fewer curves
        than ``min_size``, or if it lies below ``max_depth`` (None for no limit).
    refit : bool, default True
        Paper: compute the posteriors again in each part, or else reuse the root's.
    similarity : {"printed", "exact"}
        Paper: (27) as printed, or the P(β equal) that (26) asks for, in which zero to zero is no change.
    diagonal : bool, default False
        Paper: sum over i ≤ j in (25), as printed, and not over i < j.
    """
    if getattr(model, "__name__", "") == "sequence_model":
        raise InputError("sequence_model is no model of a coefficient; use fcp.segment(x, fcp.sample(its pm.Model)).")
    procedure, extension = method_with(method, options), as_extension(model)
    engine = engine or ("analytic" if extension.closed_form else "mcmc")
    check_choice("engine", engine, ("analytic", "mcmc"))
    is_default = method != "paper" and model is None
    rounds = 1 if is_default else _USUAL_PARTS
    sampling = Sampling(
        int(draws) if draws is _DRAWS else draws,
        chains,
        0 if seed is None and is_default else seed,
        progressbar,
        client,
        Forecast(rounds),
    )
    has_draws = verify or engine == "mcmc" or (is_default and draws is not _DRAWS)
    if verify and extension.closed_form is None:
        raise InputError(f"The model {extension.name!r} has no closed form to check; leave out verify.")
    refuse_outside_default(method, model, covariates=covariates, exclude=exclude, at_least=options.get("at_least"))
    if verify and options.get("at_least"):
        raise InputError("verify checks all changes, whatever their size; run it without at_least.")

    roles = {"value": value, "curve": curve, "point": point, "where": where, "drop": drop}
    read = variables_of(curves, not is_default, period=period, covariates=covariates, exclude=exclude, **roles)
    if len(read) > 1:
        for name, given in (("model", model), ("at_least", options.get("at_least"))):
            if given is not None:
                raise InputError(f"{name} is for one variable at a time; leave it out, or pass one variable.")
    first, covariates = detached(next(iter(read.values())))
    labels, transforms = first["curve"].values, transforms_of(transform, list(read))
    check_ranges(exclude, labels)
    is_excluded, each = excluded(exclude, labels), dict[str, Ready]()
    for name, own in read.items():
        with of_variable(name), quietly() if len(read) > 1 else nullcontext():
            own, is_fitted = detached(own)[0], covariates is not None
            each[name] = ready = made_ready(own, is_excluded, transforms[name], extension, remove_weekly, is_fitted)
    source = Engine(extension, sampling if engine == "mcmc" else None, model is not None, ready.on_points)
    if ready.on_points and extension.observes is None:
        source.warnings.append(
            "The model's likelihood is for counts or bounded values, so it got each point's own values, "
            "with no wavelet transform and no weekly pattern taken out."
        )
    variables = {name: own.curves for name, own in each.items()}
    if method == "paper":
        found = procedure.run(variables, source, verify)
    else:
        of_chains = {"seed": sampling.seed} | ({"draws": draws} if engine == "analytic" and has_draws else {})
        found = procedure.run(
            variables, source, verify, knowns_of(list(each.values()), covariates, is_default), of_chains
        )
        if model is None and covariates is None:
            unfolded = partial(detect, period="none", prior=procedure.prior, kinds=procedure.kinds)
            for name, one in each.items():
                one.hints.extend(folding_hints(one.given, one.used, found.variables.get(name, found), unfolded))

    settings: dict[str, Any] = {
        "method": method,
        "engine": engine,
        "model": extension.name if source.explicit else None,
    }
    settings |= found.settings | {"remove_weekly": remove_weekly}
    settings["transform"] = transforms if len(each) > 1 and isinstance(transform, Mapping) else ready.transform
    settings["covariates"] = None if covariates is None else list(covariates)
    settings["exclude"] = [[label_json(end) for end in ends] for ends in stretches(is_excluded, labels)] or None
    if has_draws:
        settings |= {"draws": sampling.draws, "chains": chains}
    if has_draws or (is_default and sampling.seed):
        settings["seed"] = sampling.seed
    if found.own is not None:
        seeded = sampling if has_draws else replace(sampling, seed=seed or 0)
        found = replace(found, changes=with_own_effects(found.changes, ready.curves, found.own, source, seeded))
    warnings = [*source.warnings, *doubts_about(exclude, labels)]
    if found.variables:
        result = _of_several(each, found, settings, warnings)
    else:
        result = _result(ready.curves, found, settings, warnings + ready.hints)
    return result if found.check is None else _verified(result, found.check, sampling)


def _of_several(each: dict[str, Ready], found: Findings, settings: dict[str, Any], warnings: list[str]) -> Result:
    variables = {
        name: _result(own.curves, found.variables[name], settings | {"transform": own.transform}, own.hints)
        for name, own in each.items()
    }
    warnings = [*of_variables({name: own.warnings for name, own in variables.items()}), *found.warnings, *warnings]
    result = _result(dataset_of(variables), replace(found, warnings=[]), settings, [])
    return replace(result, warnings=warnings, variables=variables)


def _verified(result: Result, check_with: Callable[[Sampling, Result], CrossCheck], sampling: Sampling) -> Result:
    check = check_with(sampling, result)
    if check.verdict == "inconclusive":
        check = check_with(sampling := replace(sampling, draws=_MORE_DRAWS * sampling.draws), result)
    if check.verdict == "disagree":
        raise VerificationError(check)
    doubt = f"The cross-check is inconclusive even at {sampling.draws} draws a chain, so the answer is not verified."
    return replace(result, crosscheck=check, warnings=result.warnings + [doubt] * (not check.passed))


@without_stray_flags()
def segment(curves: Any, tau: Any, max_depth: int | None = 3, **options: Any) -> Result:
    """The paper's similarity, C(k) and tree, from posteriors of τ that were found elsewhere.

    Every part of the tree reuses them, as with ``detect(method="paper", refit=False)``. A fit of
    `sequence_model`, edited or not, gives the default's result instead.

    Parameters
    ----------
    curves
        Those that were fitted, in any form that `detect` takes. No weekly pattern is taken out.
    tau
        A fit whose ``tau`` has one index for each coefficient, with 0 for no change; or P(τ), of shape
        (curve, coefficient); or a closed form's result.
    max_depth, flatness, min_size, max_changes, diagonal
        As in `detect`.
    wavelet, smoother, points
        How the coefficients were made, as in `coefficients`. One that is constant counts as unchanged.
    """
    for name in options.keys() - _OPTIONS_OF_SEGMENT:
        raise InputError(
            f"segment has no option {name!r}; its options are max_depth, {', '.join(_OPTIONS_OF_SEGMENT)}."
        )
    is_of_sequence = "log_rate_table" in getattr(tau, "constant_data", ())
    curves = (as_curves if is_of_sequence else whole_curves)(curves)
    if is_of_sequence:
        from fcp_pymc.whole_sequence.from_fit import findings_from_fit  # which loads PyMC

        for name in options.keys() - {"wavelet"}:
            raise InputError(f"{name} is for the paper's tree, and this fit is of fcp.sequence_model; leave it out.")
        found = findings_from_fit(curves, tau, options.get("wavelet", DEFAULT_WAVELET))
        settings = {"method": "calibrated", "engine": "given", "model": None} | found.settings
        return _result(curves, found, settings | {"remove_weekly": False}, [])
    posteriors, doubts = given_posteriors(tau, curves["curve"].values)
    found = PaperMethod(max_depth=max_depth, refit=False, **options).from_posteriors(curves, posteriors)
    settings = {"method": "paper", "engine": "given", "model": None} | found.settings | {"remove_weekly": False}
    return _result(curves, found, settings, doubts)


def _result(curves: xr.DataArray, found: Findings, settings: dict[str, Any], warnings: list[str]) -> Result:
    if found.values is not None:
        curves = curves.copy(data=found.values)
    changes, curves = found.changes, curves.copy(deep=False)
    curves.attrs = {name: value for name, value in curves.attrs.items() if name not in (FOLDED_BY, IS_SPARSE)}
    if "difference" not in changes and not found.variables:
        changes = with_effects(changes, curves)
    if found.tau is not None:
        changes["tau"] = ("curve", "coefficient"), found.tau
    return Result(
        curves,
        changes,
        found.tree,
        found.mass,
        found.no_change_probability,
        {name: value.item() if isinstance(value, np.generic) else value for name, value in settings.items()},
        found.noise,
        curves.attrs["reading"],
        [*warnings_of(curves), *found.warnings, *warnings],
        _own=found.own,
    )


def refuse_outside_default(method: str, model: Any, **given: Any) -> None:
    for name in (
        name for name, value in given.items() if value is not None and (method != "calibrated" or model is not None)
    ):
        other = f"method={method!r}" if method != "calibrated" else "a model of your choice"
        raise InputError(
            f"{name} needs the default's model of the whole sequence, and cannot apply to {other}; leave one out."
        )


def method_with(method: str, options: dict[str, Any]) -> Any:
    check_choice("method", method, METHODS)
    known = [field.name for field in fields(METHODS[method])]
    for name in options.keys() - known:
        raise InputError(f"method={method!r} has no option {name!r}; its options are {', '.join(known)}.")
    return METHODS[method](**options)
