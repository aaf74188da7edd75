"""What a returned change claims, set against a posterior that was found apart from it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fcp_pymc.checking.tally import AT_LEAST, Claim
from fcp_pymc.common.checks import Array

_LEVEL = 0.95
_ROUNDING = 0.003  # a gap between probabilities that is no fault


def error_of(ess: float, *probabilities: float) -> float:
    """Of the gap between two estimates from ``ess`` draws, since what was returned may come from draws too."""
    return float(np.sqrt(2 * max(p * (1 - p) for p in np.clip(probabilities, 0, 1)) / ess + _ROUNDING**2 + ess**-2))


def distribution_claim(name: str, returned: Array, found: Array, ess: float) -> Claim:
    """At the widest gap between the distribution functions."""
    both = np.cumsum([returned, found], axis=1)
    cut = int(np.abs(both[0] - both[1]).argmax())
    stated, seen = both[:, cut]
    return Claim(f"returned P({name} <= {cut})", stated, seen, error_of(ess, stated, seen))


def position_claims(change: xr.Dataset, found: Array, nearness: Array, ess: float) -> Iterator[Claim]:
    """``found`` is the position's posterior over all curves, and ``nearness`` what the estimate should maximise."""
    index, lower, upper = (int(change[name]) for name in ("index", "lower", "upper"))
    yield distribution_claim("position", change["position"].values, found, ess)
    inside = found[lower : upper + 1].sum()
    yield Claim(f"mass of the returned interval {lower} to {upper}", _LEVEL, inside, error_of(ess, _LEVEL), AT_LEAST)
    yield nearness_claim(f"mass near the returned position {index}", nearness, [index], ess)


def nearness_claim(name: str, nearness: Array, positions: list[int], ess: float) -> Claim:
    best, own = nearness.max(), nearness[positions].max(initial=0)
    return Claim(name, best, own, error_of(ess, best, own), AT_LEAST)
