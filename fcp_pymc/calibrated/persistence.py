"""Each coefficient's variance and curve-to-curve correlation, from its variogram.

Differences at short lags barely notice a change that has not been found yet, where the
autocorrelation of residuals would take it for persistence.
"""

from functools import lru_cache

import numpy as np

from fcp_pymc._checks import Array
from fcp_pymc.calibrated.pooling import pool

_PHI_GRID = np.linspace(-0.5, 0.99, 150)
_FREQUENCIES = np.pi * (np.arange(512) + 0.5) / 512
_BLOCK = 8


def variogram(increments: Array, usable: Array, lags: int) -> Array:
    """Mean squared differences at lags 1, ..., ``lags``, over spans whose increments are all usable."""
    span, means = increments, list[Array]()
    for lag in range(1, lags + 1):
        whole = _unbroken(usable, lag)
        if whole.sum() < 3 and means:
            break
        means.append(whole @ span**2 / whole.sum())
        span = span[:-1] + increments[lag:]
    return np.array(means)


def fit_autoregression(gram: Array, count: int, levels: Array) -> tuple[Array, Array]:
    """φ and the innovation variance of each coefficient, from a variogram of ``count`` increments.

    For AR(1) noise the variogram at lag k is 2σ² (1 - φᵏ) / (1 - φ²). Both estimates lean to the
    cautious side by their own uncertainty.
    """
    lags, phi = len(gram), np.zeros(gram.shape[1])
    gains = 2 - 2 * np.cos(np.arange(1, lags + 1)[:, None] * _FREQUENCIES)
    if lags > 1:
        phi = _matching_phi(gram[1:].mean(axis=0) / gram[0], gains[1:].mean(axis=0), count, levels)
    expected = 2 * ((1 - phi ** np.arange(1, lags + 1)[:, None]) / (1 - phi**2)).mean(axis=0)
    sampling_variance = 2 * (_influence(np.median(phi), gains.mean(axis=0)) ** 2).mean() / count
    mean, variance = pool(np.log(gram.mean(axis=0) / expected) + sampling_variance / 2, sampling_variance, levels)
    return phi, np.exp(mean + variance)


def with_slow_variation(phi: Array, increments: Array, usable: Array, levels: Array) -> Array:
    """φ, raised to match how much the means of neighbouring blocks differ, if that is needed.

    Under AR(1) plus white noise, as when a persistent process is measured with error, the short
    lags understate the slow variation that passes for change. A change not yet found shows in the
    blocks too, so the excess counts only if most persistent coefficients have it.
    """
    whole, persistent = _unbroken(usable, 2 * _BLOCK - 1), phi > 0.1
    if whole.sum() < 4 * _BLOCK or persistent.sum() < 4:
        return phi
    sums = np.cumsum(np.cumsum(np.pad(increments, ((2, 0), (0, 0))), axis=0), axis=0)
    gaps = (sums[2 * _BLOCK :] - 2 * sums[_BLOCK:-_BLOCK] + sums[: -2 * _BLOCK])[whole]
    ratio = (gaps**2).mean(axis=0) / (increments[usable] ** 2).mean(axis=0)
    gain = 4 * np.sin(_BLOCK * _FREQUENCIES / 2) ** 4 / np.sin(_FREQUENCIES / 2) ** 2
    slow = _matching_phi(np.maximum(ratio, 1e-9), gain, int(whole.sum()), levels)
    return np.maximum(phi, slow) if np.median((slow - phi)[persistent]) > 0.03 else phi


def _matching_phi(ratio: Array, gain: Array, count: int, levels: Array) -> Array:
    """The φ at which a filter with this power ``gain`` has ``ratio`` times the variance of an increment."""
    increment = 2 - 2 * np.cos(_FREQUENCIES)
    curve = np.log(_spectra() @ gain / (_spectra() @ increment))
    zero, observed = np.interp(0, _PHI_GRID, curve), np.log(ratio)
    typical = np.interp(np.median(observed), curve, _PHI_GRID)
    below, above = _influence(typical, increment), _influence(typical, gain)
    bias, sampling_variance = (below**2 - above**2).mean() / count, 2 * ((above - below) ** 2).mean() / count
    mean, variance = pool(observed - bias - zero, sampling_variance, levels)
    if np.abs(mean - mean.mean()).max() < np.sqrt(sampling_variance):  # one φ serves, and is much faster
        mean, variance = np.full_like(mean, mean.mean()), np.full_like(mean, variance.mean())
    mean -= _pull_to_zero(float(np.median(mean)), np.sqrt(sampling_variance / len(levels)), len(levels))
    phi = np.interp(zero + mean + variance, curve, _PHI_GRID)
    return np.where(np.abs(phi) < 0.002, 0, phi)


def _pull_to_zero(overall: float, error: float, coefficients: int) -> float:
    """Independent curves are common, so a shared persistence within chance of zero is shrunk.

    It is shrunk harder from below, where an error raises false alarms, than from above.
    """
    if overall > 0:
        return overall * np.exp(-0.5 * (overall / error) ** 2) * (1 - 1 / coefficients)
    return overall * np.exp(-0.5 * (overall / (3 * error)) ** 2)


def _unbroken(usable: Array, length: int) -> Array:
    breaks = np.concatenate([[0], np.cumsum(~usable)])
    return breaks[length:] == breaks[:-length]


def _spectrum(phi: Array | float) -> Array:
    return 1 / (1 + phi**2 - 2 * phi * np.cos(_FREQUENCIES))


@lru_cache(maxsize=1)
def _spectra() -> Array:
    return _spectrum(_PHI_GRID[:, None])


def _influence(phi: float, gain: Array) -> Array:
    """How each frequency bears on the log of a filtered variance, which gives its sampling error."""
    power = _spectrum(phi) * gain
    return power / power.mean()
