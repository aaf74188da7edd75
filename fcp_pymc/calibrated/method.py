"""``method="calibrated"``."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from fcp_pymc._checks import Array, InputError, check_count
from fcp_pymc.calibrated.change import Change, order_by_contrast, probability_from, summarise
from fcp_pymc.calibrated.evidence import ScoreEvidence
from fcp_pymc.calibrated.fit import fit
from fcp_pymc.calibrated.model_evidence import ModelEvidence, standard_problem, standardised
from fcp_pymc.calibrated.own_times import OwnTimes, own_times_if_better
from fcp_pymc.calibrated.positions import DEFAULT_SENSITIVITY, SHORTEST
from fcp_pymc.calibrated.residuals import describe_residuals
from fcp_pymc.calibrated.search import Search
from fcp_pymc.calibrated.sequence import CurveSequence
from fcp_pymc.checking.verdict import CrossCheck, VerificationError
from fcp_pymc.engines import Engine
from fcp_pymc.reading.labels import listed
from fcp_pymc.results.findings import Findings
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET

FEWEST_CURVES = 6

_STRONG = 3.0  # a log Bayes factor, as Kass and Raftery grade it
_WANDERING = 0.9  # a φ at which the noise remembers ten curves or more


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
    min_size: int = SHORTEST

    def __post_init__(self) -> None:
        if not (isinstance(self.sensitivity, Real) and 0 < self.sensitivity <= 10):
            raise InputError(f"sensitivity must be above 0 and at most 10, but is {self.sensitivity!r}.")
        check_count("n_changes", self.n_changes, 0, optional=True)
        check_count("max_changes", self.max_changes, 0, optional=True)
        check_count("min_size", self.min_size, SHORTEST)
        if self.n_changes is not None and self.max_changes is not None:
            raise InputError("n_changes and max_changes were both given; keep one.")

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
        if (self.n_changes or 0) >= n // self.min_size:
            most = n // self.min_size - 1
            raise InputError(f"n_changes must be at most {most} for {n} curves, but is {self.n_changes}.")
        sequence = CurveSequence.of(curves.values, self.wavelet)
        levels, shifts = sequence.levels, sequence.shifts
        decide = self._under_model if engine.explicit else self._under_fitted_noise
        decision = decide(sequence, curves["curve"].values, engine, verify)
        if len(levels) < m:
            decision.warnings.append(f"Only the {len(levels)} coarsest of each curve's {m} coefficients were used.")
        # Two estimates from draws can meet; the surer change then speaks for both.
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
        self, sequence: CurveSequence, labels: Array, engine: Engine, verify: Sampling | None
    ) -> _Decision:
        evidence, search = fit(sequence, self.sensitivity, self.min_size)
        log_odds, own, p = search.any_change_log_odds(), self._own_times(evidence, search), len(sequence.levels)
        residuals = describe_residuals(evidence, search.changes)
        changes, check = self._changes(evidence, search), None
        warnings = [] if own else _drift_warnings(evidence, search, changes, labels)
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
            changes, log_odds = own.changes(p), float(np.logaddexp(log_odds, own.log_odds))
        noise = residuals.summary | {"own_times": own is not None, "self_check": evidence.whole.fullest_check.summary()}
        return _Decision(changes, log_odds, np.arange(p), noise, warnings, check, residuals.weights)

    def _own_times(self, evidence: ScoreEvidence, search: Search) -> OwnTimes | None:
        """That account bounds neither the number of changes nor their distance, so the options may rule it out."""
        if self.n_changes is not None or self.min_size > SHORTEST:
            return None
        own = own_times_if_better(evidence, search)
        return None if own and self.max_changes is not None and len(own.columns) > self.max_changes else own

    def _under_model(
        self, sequence: CurveSequence, labels: Array, engine: Engine, verify: Sampling | None
    ) -> _Decision:
        if engine.extension.uses_units:
            raise InputError(
                f"The model {engine.extension.name!r} was given a quantity in the data's units, which the "
                "calibrated method removes; leave it out, or use method='paper'."
            )
        (b, kept, regressed), check = standardised(sequence), None
        if verify is not None:
            from fcp_pymc.checking.compare import crosscheck

            check = _passing(crosscheck(*standard_problem(b), model=engine.extension, **vars(verify)))
        evidence = ModelEvidence(b, engine, self.min_size)
        search = Search(evidence, len(labels), self.sensitivity)
        search.run()
        log_odds = search.any_change_log_odds()
        changes = self._changes(evidence, search)
        noise = {"coefficients_used": len(kept), "coefficients_decorrelated": regressed}
        return _Decision(changes, log_odds, kept, noise, [], check)

    def _changes(self, evidence: ScoreEvidence | ModelEvidence, search: Search) -> list[Change]:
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
        # Estimates from overlapping posteriors can come too close, which the search's own positions never do.
        if (np.diff([change.index for change in changes]) < self.min_size).any():
            return [replace(change, pinned=mode) for change, mode in zip(changes, search.changes, strict=True)]
        return changes


def _passing(check: CrossCheck) -> CrossCheck:
    if not check.passed:
        raise VerificationError(check)
    return check


def _drift_warnings(evidence: ScoreEvidence, search: Search, changes: list[Change], labels: Array) -> list[str]:
    """Where a straight line has a larger Bayes factor than any step, and whether the noise is near a random walk."""

    def favours_line(left: int, right: int, at_least: float = -np.inf) -> bool:
        return evidence.line_log_factor(left, right) > max(at_least, search.step(left, right).log_factors.max())

    warnings, cure = [], "model='trend' (--model trend) fits lines between changes"
    if favours_line(0, search.n, _STRONG) and evidence.line_log_factor(0, search.n) > search.total_log_odds():
        warnings.append(f"A steady trend explains these curves better than steps do; {cure}.")
    elif gradual := [labels[change.index] for k, change in enumerate(changes) if favours_line(*search.stretch(k))]:
        warnings.append(f"A steady trend explains the data better than a step does around {listed(gradual)}; {cure}.")
    if evidence.noise.phi.max() >= _WANDERING:
        warnings.append(
            "The curves follow a steady trend, or wander much as a random walk does. That counts as noise, so only "
            f"jumps are reported as changes; {cure}."
        )
    return warnings
