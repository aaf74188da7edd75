"""``method="paper"``: Sections 2 to 5 as published."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analytic import LevelPrior, Prior
from fcp_pymc.common.checks import Array, InputError, check_choice
from fcp_pymc.extensions.series import prior_for
from fcp_pymc.sampling.settings import Sampling
from fcp_pymc.segmentation.engine import Engine
from fcp_pymc.segmentation.findings import Findings
from fcp_pymc.segmentation.rules import FEWEST_CURVES, StopRules
from fcp_pymc.wavelets.features import coefficients_of, points_as_coefficients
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

    def run(self, curves: xr.DataArray, engine: Engine, verify: Sampling | None) -> Findings:
        check_choice("similarity", self.similarity, ("printed", "exact"))
        n = len(curves)
        if n < FEWEST_CURVES:
            raise InputError(f"Too few curves: there are {n}, and a split needs at least {FEWEST_CURVES}.")
        if engine.on_points:
            labelled = points_as_coefficients(curves)
        else:
            labelled = coefficients_of(curves, self.wavelet, self.smoother, self.points)
        b, prior = labelled.values, prior_for(labelled["level"].values, self.prior)
        prior.check_fits(*b.shape)

        def problem(start: int, stop: int) -> tuple[Array, Prior]:
            return b[start:stop], _for_part(prior, start, stop)

        def fit(start: int, stop: int) -> tuple[Array, Array]:
            return engine.tau(*problem(start, stop), start, self.similarity == "exact")

        def mass_from(part: Array, start: int, stop: int) -> Array:
            return np.r_[0, part[1:] @ varies(b[start:stop]) / b.shape[1]]

        def mass_of(start: int, stop: int) -> Array:
            return mass_from(
                fit(start, stop)[1] if self.refit and stop - start < n else change[start:stop], start, stop
            )

        tau, change = fit(0, n)
        tree = self.tree(n, mass_of)
        changes = xr.Dataset({"index": ("change", np.array(list(tree.splits()), int))}, labelled["coefficient"].coords)
        settings = vars(self) | {"prior": _described(self.prior or LevelPrior()), "points": b.shape[1]}
        warnings = []
        if n < self.min_size:
            warnings.append(f"No split was tried, as {n} curves are fewer than min_size={self.min_size}.")
        check = None
        if verify is not None:
            from fcp_pymc.segmentation.verification import check_tree

            check = partial(check_tree, problem, mass_from, engine, verify)
        return Findings(tree, mass_of(0, n), changes, settings, tau, warnings=warnings, check=check)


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
