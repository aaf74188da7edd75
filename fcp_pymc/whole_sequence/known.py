"""What the user knows: which curves have a say, when each was taken, and the covariates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from analytic.arrays import check_covariates
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.preparing.runs import LONGEST_CARRY, runs_of
from fcp_pymc.reading.finishing.exclusion import stretches
from fcp_pymc.reading.labels import label_text, listed, span_of

_CURVES_A_COVARIATE = 3  # at least, as the columns need a third of the curves too
_OWN = 1e-6  # of its length, which a covariate must add to those before it
_FEWEST_NEW = 12  # curves that differ from the one before. Among fewer, equal ones are levels
_OFTEN = 0.05
_A_STEP = 0.9  # of a covariate's variance. A straight line has three quarters of it in one step


@dataclass(frozen=True)
class Known:
    """Each has a row for every curve. The first ``covariates`` have ``names``, and any others stand for weekdays."""

    used: Array
    times: Array
    covariates: Array
    names: list[str]
    transform: str | None = None
    repeats: int = 0  # curves that are not used because they were carried forward
    stuck: Array | None = None  # the curves of a stuck sensor, of which only the first few are used
    is_weekly: bool = False  # whether the weekdays have a pattern

    @property
    def skipped(self) -> Array:
        """The whole curves that are absent between each and the next."""
        return np.maximum(np.diff(self.times).round() - 1, 0)

    @classmethod
    def of(cls, used: Array, times: Array, table: pd.DataFrame | None, weekdays: Array | None = None) -> "Known":
        if table is None:
            return cls(used, times, np.empty((len(used), 0)), [])
        values, names = table.to_numpy(float), list(map(str, table.columns))
        _check(values[used], names)
        return cls(used, times, values if weekdays is None else np.c_[values, _beside(values, weekdays, used)], names)

    def without_repeats(self, values: Array) -> "Known":
        """A curve that is carried forward says nothing new, and nor does a stuck sensor once that is plain.

        Curves that are often equal by chance all stay. What was not measured is NaN.
        """
        rows = np.flatnonzero(self.used)
        own = values if self.used.all() else values[rows]
        run = runs_of(own)
        firsts, lengths = np.searchsorted(run, run), np.bincount(run)[run]
        is_new, is_long = firsts == np.arange(len(own)), lengths > LONGEST_CARRY
        is_repeat, is_stuck = ~is_new & ~is_long, np.arange(len(own)) - firsts > LONGEST_CARRY
        is_repeat &= is_repeat.mean() >= _OFTEN
        if not (is_repeat | is_stuck).any() or (is_new & ~is_long).sum() < _FEWEST_NEW:
            return self
        alike = np.unique(np.nan_to_num(own[is_new], nan=np.inf), axis=0, return_inverse=True)[1].ravel()
        counts = np.bincount(alike, ~is_long[is_new])  # of the short runs that have each curve
        is_repeat &= np.maximum(counts - 1, 0).sum() <= _OFTEN * is_repeat.sum()
        is_stuck &= counts[alike[run - 1]] <= _OFTEN * counts.sum()
        used, stuck = self.used.copy(), np.zeros(len(self.used), bool)
        used[rows[is_repeat | is_stuck]], stuck[rows[is_long & np.isin(run, run[is_stuck])]] = False, True
        return replace(self, used=used, repeats=int(is_repeat.sum()), stuck=stuck)

    @property
    def units(self) -> Array:
        return np.ptp(self.covariates[self.used], axis=0)

    @property
    def standardised(self) -> Array:
        """With a mean of 0 and a range of 1 over the curves that are used."""
        return (self.covariates - self.covariates[self.used].mean(axis=0)) / self.units

    def warnings(self, labels: Array) -> list[str]:
        found = (
            (name, _steps_of(values)) for name, values in zip(self.names, self.standardised[self.used].T, strict=False)
        )
        repeats = f"{self.repeats} curves repeat the one before, as if carried forward, so they have no say."
        runs = [] if self.stuck is None else [span_of(ends) for ends in stretches(self.stuck, labels)]
        cure = f", so only the first {LONGEST_CARRY + 1} of them have a say; --exclude leaves them all out"
        if runs and self.used[self.stuck].all():  # as other variables go on
            cure = "; if so, make those values missing"
        stuck = f"The curves do not change from {listed(runs)}, as if stuck{cure}."
        hidden = [
            f"Covariate {name!r} is itself a step at {' and '.join(map(label_text, labels[self.used][steps]))}, so a "
            "change there counts as its effect; leave it out to see that change."
            for name, steps in found
            if len(steps)
        ]
        return [repeats] * (self.repeats > 0) + [stuck] * bool(runs) + hidden


def known_in(changes: xr.Dataset) -> Known:
    """As a result keeps it."""
    n = changes.sizes["curve"]
    used = ~changes["excluded"].values if "excluded" in changes else np.ones(n, bool)
    times = changes["time"].values if "time" in changes else np.arange(float(n))
    if "covariate_value" not in changes:
        return Known.of(used, times, None)
    return Known(used, times, changes["covariate_value"].values, changes["covariate"].values.tolist())


def _check(values: Array, names: list[str]) -> None:
    if _CURVES_A_COVARIATE * len(names) > len(values):
        raise InputError(
            f"{len(values)} curves are too few for {len(names)} covariates and categories; "
            f"keep at most {len(values) // _CURVES_A_COVARIATE}."
        )
    check_covariates(values, names, _OWN)


def _beside(values: Array, weekdays: Array, used: Array) -> Array:
    """The contrasts among weekdays that the covariates do not make, at right angles to those that they do."""
    days = 1.0 * (weekdays[:, None] == np.unique(weekdays[used])[1:])
    days -= days[used].mean(axis=0)
    days = days @ np.linalg.inv(np.linalg.qr(days[used], mode="r"))
    given = np.linalg.qr((values[used] - values[used].mean(axis=0)) / np.ptp(values[used], axis=0))[0]
    _, lengths, directions = np.linalg.svd(days[used] - given @ (given.T @ days[used]), full_matrices=False)
    return days @ directions[lengths > _OWN].T


def _steps_of(values: Array) -> Array:
    """Where centred values switch, if they do so once or twice and for more than a blip, or nearly so."""
    n, jumps = len(values), np.flatnonzero(np.diff(values)) + 1
    if len(jumps) <= 2:
        return jumps if np.diff([0, *jumps, n]).min() > 1 else jumps[:0]
    before = np.arange(1, n)
    explained = np.cumsum(values)[:-1] ** 2 * n / (before * (n - before)) / (values @ values)
    return before[[explained.argmax()]] if explained.max() >= _A_STEP else jumps[:0]
