"""``method="paper"``: Sections 2 to 5 as published."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from analytic import LevelPrior, Prior
from fcp_pymc.common.checks import Array, InputError, check_choice
from fcp_pymc.extensions.extension import at_levels
from fcp_pymc.extensions.probing import unread_changes_of
from fcp_pymc.extensions.series import prior_for
from fcp_pymc.reading.notes import of_variables
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.segmentation.own_model import OwnModel
from fcp_pymc.segmentation.peeling import peeling_warnings
from fcp_pymc.segmentation.rules import FEWEST_CURVES, StopRules
from fcp_pymc.segmentation.side_by_side import coefficients_of_all, with_each_variable
from fcp_pymc.segmentation.uninformed import uninformed_warnings
from fcp_pymc.wavelets.features import (
    as_curves_of,
    coefficient_coords,
    coefficients_of,
    is_by_point,
    points_as_coefficients,
    resampling_warnings,
)
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET


@dataclass(frozen=True)
class PaperMethod(StopRules):
    """The method's options. `detect` describes each."""

    prior: Prior | LevelPrior | None = None
    wavelet: str = DEFAULT_WAVELET
    smoother: str | None = "bspline"
    points: int | None = None
    refit: bool = True
    similarity: str = "printed"

    def run(self, variables: dict[str, xr.DataArray], engine: Engine, verify: bool) -> Findings:
        """The coefficients of several ``variables`` are taken together."""
        check_choice("similarity", self.similarity, ("printed", "exact"))
        _check_enough(n := len(curves := next(iter(variables.values()))))
        of_one = partial(coefficients_of, wavelet=self.wavelet, smoother=self.smoother, points=self.points)
        each = {name: (points_as_coefficients if engine.on_points else of_one)(own) for name, own in variables.items()}
        labelled, *others = each.values()
        if others:
            labelled = xr.concat([labelled, *others], "coefficient").assign_coords(coefficients_of_all(each))
        b, prior = labelled.values, prior_for(labelled["level"].values, self.prior)
        prior.check_fits(*b.shape)
        engine.extension = at_levels(engine.extension, labelled["level"].values)

        def problem(start: int, stop: int) -> tuple[Array, Prior]:
            return b[start:stop], _for_part(prior, start, stop)

        def fit(start: int, stop: int) -> tuple[Array, Array]:
            return engine.tau(*problem(start, stop), start, self.similarity == "exact")

        def mass_from(part: Array, start: int, stop: int) -> Array:
            return _mass(part, np.concatenate([varies(own.values[start:stop]) for own in each.values()]))

        @cache
        def mass_of(start: int, stop: int) -> Array:
            return mass_from(
                fit(start, stop)[1] if self.refit and stop - start < n else change[start:stop], start, stop
            )

        tau, change = fit(0, n)
        found = self._found(labelled, tau, mass_of, _described(self.prior or LevelPrior()))
        found.warnings.extend(peeling_warnings(found.tree, curves))
        found.warnings.extend(uninformed_warnings(found.tree, mass_of, prior.rho, tau, curves["curve"].values, self))
        resampled = {name: resampling_warnings(variables[name].shape[1], own.shape[1]) for name, own in each.items()}
        found.warnings.extend(of_variables(resampled) * (self.points is None))
        if others:
            found = with_each_variable(replace(found, settings=found.settings | {"points": self.points}), variables)
        if engine.explicit:
            found.warnings.extend(filter(None, [unread_changes_of(engine.extension, b, prior)]))
            is_resampled = self.smoother is not None and not is_by_point(curves.shape[1], self.points)
            back = partial(as_curves_of, observed=curves.shape[1], wavelet=self.wavelet, is_resampled=is_resampled)
            found = replace(found, own=OwnModel(engine.extension, problem, np.asarray if engine.on_points else back))
        if not verify:
            return found
        from fcp_pymc.segmentation.verification import check_tree

        return replace(found, check=partial(check_tree, problem, mass_from, engine))

    def from_posteriors(self, curves: xr.DataArray, tau: xr.DataArray) -> Findings:
        """The tree for a given P(τ) of dims (curve, coefficient), which every part reuses."""
        _check_enough(len(curves))
        levels = tau["level"].values if "level" in tau.coords else None
        # They are needed only to tell which coefficients are constant, and to label them.
        both = coefficients_of(curves, self.wavelet, self.smoother, self.points), points_as_coefficients(curves)
        fitting = (b for b in both if b.shape == tau.shape and (levels is None or np.array_equal(b["level"], levels)))
        if (b := next(fitting, None)) is None:
            place = np.arange(tau.shape[1])
            shifts = tau["shift"].values if "shift" in tau.coords else place
            coords = coefficient_coords(0 * place if levels is None else levels, shifts)

        def mass_of(start: int, stop: int) -> Array:
            counted = np.ones(tau.shape[1]) if b is None else varies(b.values[start:stop])
            return _mass(tau.values[start:stop], counted)

        found = self._found(tau.assign_coords(coords) if b is None else b, tau.values, mass_of, None)
        if b is None and levels is None and tau.shape[1] > 1:
            found.warnings.append(
                f"tau has {tau.shape[1]} columns and the curves have {both[0].shape[1]} coefficients, so each column "
                "counts as one. If a tau is shared, give it once for each, as pm.Deterministic('tau', shared[band])."
            )
        found.warnings.extend(uninformed_warnings(found.tree, mass_of, None, tau.values, curves["curve"].values, self))
        return found

    def _found(self, b: xr.DataArray, tau: Array, mass_of: Callable[[int, int], Array], prior: Any) -> Findings:
        tree = self.tree(n := len(b), mass_of)
        changes = xr.Dataset({"index": ("change", np.array(list(tree.splits()), int))}, b["coefficient"].coords)
        settings, warnings = vars(self) | {"prior": prior, "points": b.shape[1]}, []
        if n < self.min_size:
            warnings.append(f"No split was tried, as {n} curves are fewer than min_size={self.min_size}.")
        return Findings(tree, mass_of(0, n), changes, settings, tau, warnings=warnings)


def _check_enough(n: int) -> None:
    if n < FEWEST_CURVES:
        raise InputError(f"Too few curves: there are {n}, and a split needs at least {FEWEST_CURVES}.")


def _mass(change: Array, counted: Array) -> Array:
    return np.r_[0, change[1:] @ counted / len(counted)]


def varies(b: Array) -> Array:
    """Which coefficients are not constant up to rounding.

    A constant one has no change by (24), though its posterior of τ is flat and (27) would count it.
    """
    spread = np.ptp(b, axis=0)
    return spread > max(1e-11 * spread.max(), 16 * np.finfo(float).eps * np.abs(b).max())


def _for_part(prior: Prior, start: int, stop: int) -> Prior:
    """ρ within a part: the weight of no change, and those of the part's own positions."""
    if prior.rho is None:
        return prior
    rho = np.concatenate([prior.rho[:1], prior.rho[start + 1 : stop]])
    rho[0] = np.where(rho.sum(axis=0) > 0, rho[0], 1)  # no position left means no change
    return replace(prior, rho=rho)


def _described(prior: Prior | LevelPrior) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in asdict(prior).items()}
