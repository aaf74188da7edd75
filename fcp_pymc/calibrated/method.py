"""``method="calibrated"``."""

import json
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from analytic import SequencePrior
from fcp_pymc.calibrated.cautions import cycle_warnings, short_span_warnings, trend_warnings
from fcp_pymc.calibrated.change import Allowances, Change, order_by_contrast, positions_of, probability_from, summarise
from fcp_pymc.calibrated.clock_steps import without_clock_steps
from fcp_pymc.calibrated.fit import Fit, fit
from fcp_pymc.calibrated.kinds import KindsEvidence
from fcp_pymc.calibrated.model_evidence import ModelEvidence, standardised
from fcp_pymc.calibrated.own_times import OwnTimes, own_times_if_better
from fcp_pymc.calibrated.positions import DEFAULT_SENSITIVITY, KINDS, SHORTEST, SHORTEST_OF
from fcp_pymc.calibrated.residuals import describe_residuals
from fcp_pymc.calibrated.search import Search
from fcp_pymc.calibrated.seasons import Seasons, find_seasons
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.checking.verdict import CrossCheck
from fcp_pymc.common.checks import Array, InputError, check_choice, check_count
from fcp_pymc.reading.weekly import has_weekly_taken_out
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.course import NoiseOn, level_and_white
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.findings import Findings, Returned
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET

FEWEST_CURVES = 6

_SEASON_ROUNDS = 2  # the changes left after these are too small to echo much


@dataclass(frozen=True)
class _Decision:
    changes: list[Change]
    log_odds: float
    sequence: CurveSequence
    kept: Array
    noise: dict[str, Any]
    warnings: list[str]
    check: Callable[[Returned], CrossCheck] | None
    noise_on: NoiseOn = level_and_white
    values: Array | None = None
    excess: float = 1.0


@dataclass(frozen=True)
class CalibratedMethod:
    """The method's options. `detect` describes each."""

    sensitivity: float = DEFAULT_SENSITIVITY
    n_changes: int | None = None
    max_changes: int | None = None
    wavelet: str = DEFAULT_WAVELET
    min_size: int = SHORTEST
    kinds: Collection[str] | None = None
    remove_annual: bool = True
    prior: SequencePrior | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.sensitivity, Real) and 0 < self.sensitivity <= 10):
            raise InputError(f"sensitivity must be above 0 and at most 10, but is {self.sensitivity!r}.")
        check_count("n_changes", self.n_changes, 0, optional=True)
        check_count("max_changes", self.max_changes, 0, optional=True)
        check_count("min_size", self.min_size, SHORTEST)
        if self.n_changes is not None and self.max_changes is not None:
            raise InputError("n_changes and max_changes were both given; keep one.")
        if self.prior is not None:
            self._share_with_prior()
        if self.kinds is not None:
            object.__setattr__(self, "kinds", _checked_kinds(self.kinds))

    def _share_with_prior(self) -> None:
        """``sensitivity`` and ``min_size`` are two of the prior's numbers, and either may set them."""
        if not isinstance(self.prior, SequencePrior):
            raise InputError(
                f"method='calibrated' takes an analytic.SequencePrior, but got {type(self.prior).__name__}; "
                "the other priors are for method='paper'."
            )
        for option, name, default in (("sensitivity", "odds", DEFAULT_SENSITIVITY), ("min_size", "min_size", SHORTEST)):
            given = {getattr(self, option), getattr(self.prior, name)} - {default}
            if len(given) > 1:
                raise InputError(f"{option} and the prior's {name} differ, and are the same thing; keep one.")
            object.__setattr__(self, option, given.pop() if given else default)
            object.__setattr__(self, "prior", replace(self.prior, **{name: getattr(self, option)}))

    def run(self, curves: xr.DataArray, engine: Engine, verify: Sampling | None) -> Findings:
        n, m = curves.shape
        if n < FEWEST_CURVES:
            raise InputError(
                f"Too few curves: there are {n}, and the noise cannot be judged from under {FEWEST_CURVES}."
            )
        if 2 * self.min_size > n:
            raise InputError(
                f"min_size is {self.min_size}, so {n} curves cannot hold two segments; lower it to {n // 2} or less."
            )
        shortest = max(self.min_size, min(SHORTEST_OF[kind] for kind in self.kinds or KINDS))
        if 2 * shortest > n:
            raise InputError(
                f"Too few curves for these kinds: they need {2 * shortest}, and there are {n}; add 'step'."
            )
        if (self.n_changes or 0) >= n // shortest:
            most = n // shortest - 1
            raise InputError(f"n_changes must be at most {most} for {n} curves, but is {self.n_changes}.")
        settings = vars(self) | {"kinds": None if engine.explicit else list(self.kinds or KINDS)}
        if self.prior is not None:
            from fcp_pymc.calibrated.modelled import of_kinds, under_sequence_model  # which loads Numba

            if engine.explicit:
                raise InputError("prior and model were both given, but a SequencePrior has its own model; keep one.")
            settings["prior"] = json.loads(json.dumps(asdict(self.prior)))  # as it will be when loaded
            prior = of_kinds(self.prior, self.kinds or KINDS)
            return under_sequence_model(curves, prior, settings, engine.sampling, verify)
        decide = self._under_model if engine.explicit else self._under_fitted_noise
        decision = decide(curves, engine, verify)
        levels, shifts = decision.sequence.levels, decision.sequence.shifts
        if len(levels) < m:
            decision.warnings.append(f"Only the {len(levels)} coarsest of each curve's {m} coefficients were used.")
        # Two estimates from draws can meet; the surer change then speaks for both.
        by_index = {change.index: change for change in sorted(decision.changes, key=lambda c: c.log_odds)}
        changes = [by_index[index] for index in sorted(by_index)]
        summary = summarise(changes, positions := positions_of(changes, n), decision.kept, levels, shifts)
        return Findings(
            *order_by_contrast(summary, positions),
            summary,
            settings,
            noise_on=decision.noise_on,
            excess=decision.excess,
            values=decision.values,
            no_change_probability=probability_from(-decision.log_odds),
            noise=decision.noise,
            warnings=decision.warnings,
            check=decision.check,
        )

    def _under_fitted_noise(self, curves: xr.DataArray, engine: Engine, verify: Sampling | None) -> _Decision:
        labels = curves["curve"].values
        seasons = find_seasons(curves.values, labels, has_weekly_taken_out(curves)) if self.remove_annual else None
        rest, fitted = self._fit(curves.values, seasons)
        mean, log_odds, own = fitted.mean, fitted.any_change_log_odds(), self._own_times(fitted)
        changes = self._changes(fitted.evidence, fitted.search)
        if engine.sampling is not None:
            from fcp_pymc.calibrated import sampled

            if own is not None:
                own = sampled.resample_own_times(fitted, own, engine)
            else:
                changes = sampled.resample_shared(fitted, changes, engine)
        searched = {change.first: at for change, at in zip(changes, fitted.search.changes, strict=True)}
        if engine.sampling is not None:
            changes = [change for change in changes if change.probability > 0.5 or self.n_changes]
        changes, noise, kept = list(map(fitted.against_drift, changes)), mean.noise, np.arange(len(mean.noise.phi))
        if own is not None:
            changes, log_odds, noise = own.changes(len(kept)), float(np.logaddexp(log_odds, own.log_odds)), own.noise
        residuals = describe_residuals(mean.sequence, noise, fitted.residuals)

        is_slow = noise.degree > 0 or noise.wanders
        names, clock = (seasons.names, seasons.clock) if seasons else ([], None)
        steps = np.array([change.index for change in changes if change.kind == "step"], int)
        factor = seasons.scale.max() if seasons and seasons.scale is not None else None
        warnings = cycle_warnings(curves.values - rest, names, clock, factor) if names else []
        warnings += short_span_warnings(curves, steps, len(changes), is_slow) * self.remove_annual
        if own is None and not noise.degree and "step" in fitted.evidence.by_kind:
            warnings += trend_warnings(mean, fitted.search, labels)
        if seasons and seasons.clock and self.n_changes is None:
            changes, left_out = without_clock_steps(changes, seasons, curves, rest, residuals.noise_on)
            warnings += left_out
            log_odds = log_odds if changes else min(log_odds, float(np.log(DEFAULT_SENSITIVITY)))
        summary = residuals.summary | {
            "own_times": own is not None,
            "self_check": mean.whole.fullest_check.summary() | {"excess": mean.excess},
            "seasons": names,
        }
        check = None
        if verify is not None:
            from fcp_pymc.calibrated.verification import check_default

            stated = {change.first for change in changes}
            passed_over = [at for first, at in searched.items() if first not in stated]
            check = partial(check_default, fitted, own, self._allowances(changes, passed_over), verify)
        return _Decision(
            changes, log_odds, mean.sequence, kept, summary, warnings, check, residuals.noise_on, rest, mean.excess
        )

    def _fit(self, values: Array, seasons: Seasons | None) -> tuple[Array, Fit]:
        """A change leaks into the seasons' estimate, and echoes in other years, so they are estimated again beside it.

        Only the largest changes are taken in each round. The rest may be their echoes, which would spoil the estimate.
        """

        def given(kinds: Collection[str], *known: Any) -> tuple[Array, Fit]:
            rest = values - seasons.mean(values, *known) if seasons else values
            sequence = CurveSequence.of(rest, self.wavelet, seasons)
            return rest, fit(sequence, self.sensitivity, self.min_size, kinds, seasons)

        if not (seasons and seasons.in_mean):
            return given(self.kinds or KINDS)
        known: list[tuple[str, int]] = []
        degree = 1
        for _ in range(_SEASON_ROUNDS):
            so_far = given(("step", "slope"), degree, known)[1]
            degree, largest = so_far.mean.noise.degree, so_far.largest_changes([at for _, at in known])
            known += largest
            if len(known) >= len(so_far.search.changes):
                break
        return given(self.kinds or KINDS, degree, known)

    def _own_times(self, fitted: Fit) -> OwnTimes | None:
        """That account has only steps, of any number and distance, so the options may rule it out."""
        if self.n_changes is not None or self.min_size > SHORTEST or "step" not in fitted.evidence.by_kind:
            return None
        own = own_times_if_better(fitted)
        return None if own and self.max_changes is not None and len(own.columns) > self.max_changes else own

    def _under_model(self, curves: xr.DataArray, engine: Engine, verify: Sampling | None) -> _Decision:
        if self.kinds is not None:
            raise InputError("kinds and model were both given, but a model has its own kind of change; keep one.")
        if engine.extension.uses_units:
            raise InputError(
                f"The model {engine.extension.name!r} was given a quantity in the data's units, which the "
                "calibrated method removes; leave it out, or use method='paper'."
            )
        sequence = CurveSequence.of(curves.values, self.wavelet)
        if engine.on_points:
            b, kept, regressed = curves.values, np.arange(curves.shape[1]), 0
            sequence = replace(sequence, levels=0 * kept, shifts=kept)
        else:
            b, kept, regressed = standardised(sequence)
        evidence = ModelEvidence(b, engine, self.min_size)
        search = Search(evidence, len(curves), self.sensitivity)
        search.run()
        log_odds = search.any_change_log_odds()
        changes = self._changes(evidence, search)
        noise = {"coefficients_used": len(kept), "coefficients_decorrelated": regressed}
        check = None
        if verify is not None:
            from fcp_pymc.calibrated.verification import check_under_model

            check = partial(check_under_model, evidence, search, self._allowances(changes), verify)
        return _Decision(changes, log_odds, sequence, kept, noise, [], check)

    def _allowances(self, changes: list[Change], left_out: Collection[int] = ()) -> Allowances:
        is_forced, is_pinned = self.n_changes is not None, any(change.pinned for change in changes)
        return Allowances(is_forced, is_forced or len(changes) + len(left_out) == self.max_changes, is_pinned, left_out)

    def _changes(self, evidence: KindsEvidence | ModelEvidence, search: Search) -> list[Change]:
        """The search's changes, in the number asked for."""
        if self.n_changes is not None:
            search.force(self.n_changes)
        elif self.max_changes is not None:
            search.force(min(self.max_changes, len(search.changes)))
        changes = []
        for k in range(len(search.changes)):
            profile = search.step(*search.stretch(k))
            inclusion, squares = evidence.carriers(*search.stretch(k), profile)
            strength = inclusion * np.maximum(squares - 1, 0)
            changes.append(
                Change(
                    profile.first,
                    profile.posterior,
                    search.log_odds(k),
                    inclusion,
                    strength,
                    profile.kind,
                    profile.rise,
                )
            )
        # Estimates from overlapping posteriors can come too close, which the search's own positions never do.
        if (np.diff([change.index for change in changes]) < self.min_size).any():
            return [replace(change, pinned=mode) for change, mode in zip(changes, search.changes, strict=True)]
        return changes


def _checked_kinds(kinds: Any) -> tuple[str, ...]:
    """In their usual order. A text may name one, or several with commas between."""
    given = [kinds] if isinstance(kinds, str) else kinds
    if not isinstance(given, Collection) or not len(given):
        raise InputError(f"kinds must name one or more of {', '.join(KINDS)}, but is {kinds!r}.")
    given = [kind for text in given for kind in str(text).split(",")]
    for kind in given:
        check_choice("Each of kinds", kind, KINDS)
    return tuple(kind for kind in KINDS if kind in given)
