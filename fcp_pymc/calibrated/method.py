"""``method="calibrated"``."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc._checks import Array, InputError, check_count
from fcp_pymc.calibrated.change import Change, order_by_contrast, probability_from, summarise
from fcp_pymc.calibrated.evidence import SHORTEST, SharedEvidence
from fcp_pymc.calibrated.fit import DEFAULT_SENSITIVITY, Unitless, abruptness, fit_shared, standardised
from fcp_pymc.calibrated.model_evidence import ModelEvidence, standard_problem
from fcp_pymc.calibrated.own_times import own_times_if_better
from fcp_pymc.calibrated.search import Search
from fcp_pymc.checking.verdict import CrossCheck, VerificationError
from fcp_pymc.engines import Engine
from fcp_pymc.reading.labels import listed
from fcp_pymc.results.findings import Findings
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.wavelets.basis import wavelet_basis
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET

FEWEST_CURVES = 6


@dataclass(frozen=True)
class _Decision:
    changes: list[Change]
    log_odds: float
    kept: Array
    noise: dict[str, Any]
    warnings: list[str]
    check: CrossCheck | None
    weights: Array | None = None


@dataclass(frozen=True)
class CalibratedMethod:
    """The method's options. `detect` describes each."""

    sensitivity: float = DEFAULT_SENSITIVITY
    n_changes: int | None = None
    max_changes: int | None = None
    wavelet: str = DEFAULT_WAVELET

    def __post_init__(self) -> None:
        if not (isinstance(self.sensitivity, Real) and 0 < self.sensitivity <= 10):
            raise InputError(f"sensitivity must be above 0 and at most 10, but is {self.sensitivity!r}.")
        check_count("n_changes", self.n_changes, 0, optional=True)
        check_count("max_changes", self.max_changes, 0, optional=True)
        if self.n_changes is not None and self.max_changes is not None:
            raise InputError("n_changes and max_changes were both given; keep one.")

    def run(self, curves: xr.DataArray, engine: Engine, verify: Sampling | None) -> Findings:
        n, m = curves.shape
        if n < FEWEST_CURVES:
            raise InputError(
                f"Too few curves: there are {n}, and the noise cannot be judged from under {FEWEST_CURVES}."
            )
        if (self.n_changes or 0) >= n // SHORTEST:
            raise InputError(f"n_changes must be at most {n // SHORTEST - 1} for {n} curves, but is {self.n_changes}.")
        basis, levels, shifts = wavelet_basis(m, self.wavelet)
        decide = self._under_model if engine.explicit else self._under_fitted_noise
        decision = decide(Unitless.of(curves.values), basis, levels, curves["curve"].values, engine, verify)
        if len(levels) < m:
            decision.warnings.append(f"Only the {len(levels)} coarsest of each curve's {m} coefficients were used.")
        # Two estimates can meet when their posteriors overlap; the surer change then speaks for both.
        by_index = {change.index: change for change in sorted(decision.changes, key=lambda c: c.log_odds)}
        summary = summarise([by_index[index] for index in sorted(by_index)], n, decision.kept, levels, shifts)
        return Findings(
            *order_by_contrast(summary),
            summary,
            dict(vars(self)),
            weights=decision.weights,
            no_change_probability=probability_from(-decision.log_odds),
            noise=decision.noise,
            warnings=decision.warnings,
            crosscheck=decision.check,
        )

    def _under_fitted_noise(
        self, data: Unitless, basis: Array, levels: Array, labels: Array, engine: Engine, verify: Sampling | None
    ) -> _Decision:
        evidence, search, pulled_in = fit_shared(data, basis, levels, self.sensitivity)
        white, log_odds = evidence.white, search.any_change_log_odds()
        own = own_times_if_better(evidence, search) if self.n_changes is None else None
        if own is not None and len(own.columns) > (search.n if self.max_changes is None else self.max_changes):
            own = None
        changes, check = self._changes(evidence, search), None
        warnings = [] if own else _trend_warnings(evidence, search, changes, labels)
        if white.wanders:
            warnings.append(
                "The curves wander much as a random walk does, so the changes mark jumps, not steady levels."
            )
        if verify is not None or engine.sampling is not None:
            from fcp_pymc.calibrated import sampled

            if verify is not None:
                check = _passing(sampled.check(evidence, search, own, labels, verify))
            if engine.sampling is not None and own is not None:
                own = sampled.resample_own_times(evidence, search, own, engine)
            elif engine.sampling is not None:
                changes = sampled.resample_shared(evidence, search, changes, engine)
                changes = [change for change in changes if change.probability > 0.5 or self.n_changes]
        if own is not None:
            changes, log_odds = own.changes(len(white.kept)), float(np.logaddexp(log_odds, own.log_odds))
        noise = white.summary() | {"values_pulled_in": pulled_in, "own_times": own is not None}
        return _Decision(changes, log_odds, white.kept, noise, warnings, check, white.weights)

    def _under_model(
        self, data: Unitless, basis: Array, levels: Array, labels: Array, engine: Engine, verify: Sampling | None
    ) -> _Decision:
        if engine.extension.uses_units:
            raise InputError(
                f"The model {engine.extension.name!r} was given a quantity in the data's units, which the "
                "calibrated method removes; leave it out, or use method='paper'."
            )
        white, check = standardised(data, basis, levels), None
        if verify is not None:
            from fcp_pymc.checking.compare import crosscheck

            check = _passing(crosscheck(*standard_problem(white.b), model=engine.extension, **vars(verify)))
        evidence = ModelEvidence(white.b, engine)
        search = Search(evidence, len(labels), self.sensitivity)
        search.run()
        log_odds = search.any_change_log_odds()
        changes = self._changes(evidence, search)
        noise = {name: value for name, value in white.summary().items() if name.startswith("coefficients")}
        return _Decision(changes, log_odds, white.kept, noise, [], check)

    def _changes(self, evidence: SharedEvidence | ModelEvidence, search: Search) -> list[Change]:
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
            changes.append(Change(profile.first, profile.posterior, search.log_odds(k), inclusion, strength))
        if self.n_changes and len({change.index for change in changes}) < self.n_changes:  # the modes never meet
            return [replace(change, pinned=mode) for change, mode in zip(changes, search.changes, strict=True)]
        return changes


def _passing(check: CrossCheck) -> CrossCheck:
    if not check.passed:
        raise VerificationError(check)
    return check


def _trend_warnings(evidence: SharedEvidence, search: Search, changes: list[Change], labels: Array) -> list[str]:
    """Where a straight line has the larger Bayes factor: over the whole sequence, or around single changes."""
    cure = "model='trend' (--model trend) fits lines between changes"
    whole = evidence.trend_log_factor(0, search.n)
    if whole > max(3, search.step(0, search.n).log_factors.max()) and whole > search.total_log_odds():
        return [f"A steady trend explains these curves better than steps do; {cure}."]
    gradual = [labels[change.index] for k, change in enumerate(changes) if abruptness(evidence, search, k) < 0]
    if not gradual:
        return []
    return [f"A steady trend explains the data better than a step does around {listed(gradual)}; {cure}."]
