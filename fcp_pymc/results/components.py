"""A result as the inputs of its joint model: the curves in a few components, and where each change may lie."""

import numpy as np
import xarray as xr

from analytic.arma import polynomials
from fcp_pymc.common.checks import Array, InputError
from fcp_pymc.models.joint import KIND_CODES
from fcp_pymc.results.answer import Answer
from fcp_pymc.wavelets.basis import wavelet_basis
from fcp_pymc.wavelets.transform import DEFAULT_WAVELET

_MOST_COMPONENTS, _CURVES_A_COMPONENT = 32, 4  # with fewer curves, their covariance would be mostly chance
_WIDTH = 2.5  # of the priors of the level and the drift, in a component's own standard deviations
_NOISE_FREE = 1e-7  # of the noisiest component's standard deviation, or of a component's own


def components_of(result: Answer) -> xr.Dataset:
    """The curves are a constant curve plus ``scores`` @ ``basis``, and whatever lies outside that basis."""
    if not isinstance(result, Answer):
        raise InputError(f"This takes what fcp.detect or fcp.load_result returns, but got {type(result).__name__}.")
    changes, n = result.changes, len(result.labels)
    stray, degree = _stray_scale(result), result.noise.get("drift_degree", 0)
    scores, basis = _scores(result, stray == 1)
    variables = {
        "scores": (("curve", "component"), scores),
        "basis": (("component", "point"), basis),
        "width": ("component", _WIDTH * scores[stray == 1].std(axis=0)),
        "stray": ("curve", stray),
        "polynomials": (("curve", "degree"), polynomials(n, degree)[:, 1:]),
        "kind_code": ("change", np.array([KIND_CODES[kind] for kind in changes["kind"].values], int)),
        "rise": ("change", changes["rise"].values.astype(float)),
        **{name: ("change", ends) for name, ends in _windows(changes, n).items()},
    }
    coords = {"curve": result.labels, "point": result.curves["point"].values, "degree": 1 + np.arange(degree)}
    return xr.Dataset(variables, coords)


def _stray_scale(result: Answer) -> Array:
    """A stray's own size, for it and for the next curve, which would otherwise have to carry it over."""
    departure, strays = result.changes["departure"].values, np.array(result.noise.get("stray_curves", []), int)
    scale = np.ones(len(departure))
    scale[strays] = np.maximum(departure[strays] / (np.median(departure) or departure.mean() or 1), 1)
    return np.maximum(scale, np.r_[1, scale[:-1]])


def _scores(result: Answer, is_usual: Array) -> tuple[Array, Array]:
    """Uncorrelated from one curve to the next, and with noise near 1.

    Too many points are reduced to their leading principal axes and coarsest wavelets. Neither looks at the order of
    the curves, so the choice does not favour the positions that were found.
    """
    values = result.curves.values - np.median(result.curves.values, axis=0)
    unit = np.abs(values[is_usual]).max() or 1.0
    wavelets = wavelet_basis(values.shape[1], result.settings.get("wavelet") or DEFAULT_WAVELET)
    scores = wavelets.coefficients(values / unit)
    scores -= scores[is_usual].mean(axis=0)
    count = min(max(len(values) // _CURVES_A_COMPONENT, 1), _MOST_COMPONENTS)
    kept = np.eye(scores.shape[1])
    if count < scores.shape[1]:
        leading = np.linalg.svd(scores[is_usual], full_matrices=False)[2][: (count + 1) // 2].T
        kept = np.linalg.qr(np.hstack([leading, np.eye(len(leading), count - leading.shape[1])]))[0]
    scores, basis = scores @ kept, wavelets.curves(kept.T).T

    is_quiet = is_usual[1:] & is_usual[:-1] & ~np.isin(np.arange(1, len(values)), result.change_points)
    steps = np.diff(scores, axis=0)[is_quiet]
    axes = np.linalg.svd(steps, full_matrices=False)[2].T
    axes *= np.where((basis @ axes).sum(axis=0) < 0, -1, 1)
    scores, noise = scores @ axes, np.sqrt(np.square(steps @ axes).sum(axis=0) / (2 * max(len(steps), 1)))
    has_noise = noise > _NOISE_FREE * np.maximum(noise.max(initial=0), scores[is_usual].std(axis=0))
    if not has_noise.any():
        raise InputError("These curves have no noise between their changes, so there is nothing for a model to fit.")
    return scores[:, has_noise] / noise[has_noise], (basis @ axes * noise * unit).T[has_noise]


def _windows(changes: xr.Dataset, n: int) -> dict[str, Array]:
    """Each change's first and last possible position. It is halfway from its interval to the next, or to the end."""
    index = changes["index"].values
    lower, upper = (changes[name].values if name in changes else index for name in ("lower", "upper"))
    splits = np.clip((upper[:-1] + lower[1:] + 1) // 2, index[:-1] + 1, index[1:])
    earliest, latest = np.r_[(lower[:1] + 1) // 2, splits], np.r_[splits - 1, (upper[-1:] + n) // 2]
    lower, upper = np.clip([lower, upper], earliest, latest)
    return {"earliest": earliest, "latest": latest, "reported_lower": lower, "reported_upper": upper}
