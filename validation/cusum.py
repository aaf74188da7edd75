"""The fully functional CUSUM test of Aue, Rice and Sönmez (2018), with binary segmentation, as a peer."""

import numpy as np

_FEWEST_CURVES = 10
_DRAWS, _GRID, _EIGENVALUES = 500, 100, 30  # of the simulated limit law


def functional_cusum(curves: np.ndarray, level: float = 0.05, seed: int = 0) -> list[int]:
    """Split wherever max ‖Sₖ‖² passes its limit law under no change, sup Σ λₗ Bₗ², with Brownian bridges B."""
    walks = np.random.default_rng(seed).standard_normal((_DRAWS, _GRID, _EIGENVALUES)).cumsum(axis=1)
    bridges = (walks - np.arange(1, _GRID + 1)[:, None] / _GRID * walks[:, -1:]) ** 2 / _GRID
    found, waiting = [], [(0, len(curves))]
    while waiting:
        left, right = waiting.pop()
        if right - left < _FEWEST_CURVES:
            continue
        x = curves[left:right]
        cusum = (np.cumsum(x - x.mean(axis=0), axis=0)[:-1] ** 2).sum(axis=1) / len(x)
        split = 1 + int(cusum.argmax())
        eigenvalues = _long_run_eigenvalues(np.vstack([side - side.mean(axis=0) for side in np.split(x, [split])]))
        leading = eigenvalues[:_EIGENVALUES]
        # The many small eigenvalues that are left add nearly their mean.
        rest = eigenvalues[_EIGENVALUES:].sum() * bridges.mean(axis=(0, 2))
        if cusum.max() > np.quantile((bridges[..., : len(leading)] @ leading + rest).max(axis=1), 1 - level):
            found.append(left + split)
            waiting += [(left, left + split), (left + split, right)]
    return sorted(found)


def _long_run_eigenvalues(residuals: np.ndarray) -> np.ndarray:
    """Of the covariance summed over lags with Bartlett's weights, at a bandwidth of n^(1/3); largest first."""
    n = len(residuals)
    weights = np.maximum(1 - np.abs(np.subtract.outer(np.arange(n), np.arange(n))) / n ** (1 / 3), 0)
    return np.linalg.svd(np.linalg.cholesky(weights).T @ residuals, compute_uv=False) ** 2 / n
