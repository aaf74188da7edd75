"""Noise that is correlated along the curve leaves the coefficients correlated, which no model of one can know."""

import numpy as np

from fcp_pymc.common.checks import Array

_RIDGE = 1e-11
_MOST_PREDICTORS = 32


def decorrelate(increments: Array) -> tuple[Array | None, Array]:
    """Regress each coefficient on the coarser ones that predict its noise: a sparse Cholesky factor.

    Returns the matrix that maps coefficients to the residuals (None if there is nothing to take
    out), and the factor by which each residual's variance on new data exceeds the fitted one.
    """
    rows, p = increments.shape
    effective = 2 * rows / 3  # neighbouring differences share a curve
    covariance = increments.T @ increments
    scale = np.sqrt(np.diag(covariance))
    scale[scale == 0] = 1
    correlation = covariance / scale / scale[:, None]
    np.fill_diagonal(correlation, 1 + _RIDGE)
    threshold = 2 * np.log(p) + 4

    transform, optimism = np.eye(p), np.zeros(p)
    strongest = np.abs(np.tril(correlation, -1)).max(axis=1)
    targets = np.flatnonzero(strongest**2 > -np.expm1(-threshold / effective))
    stands_out = strongest.max() ** 2 > -np.expm1(-(threshold + 2 * np.log(p)) / effective)
    if not stands_out and len(targets) <= 2 + p / 16:  # as many as chance picks
        return None, np.ones(p)
    # Forward selection for all targets at once. Each keeps its own Gram-Schmidt vectors, as
    # covariances with every coefficient ("loadings") and as combinations of them ("recipes").
    covariances, variances = correlation[targets], np.full((len(targets), p), 1 + _RIDGE)
    loadings, recipes = np.empty((2, len(targets), 0, p))
    for used in range(min(_MOST_PREDICTORS, int(effective / 3))):
        row = np.arange(len(targets))
        allowed = (np.arange(p) < targets[:, None]) & (variances > 1e3 * _RIDGE)
        explained = np.where(allowed, covariances**2 / np.maximum(variances, _RIDGE), 0)
        pick, own = explained.argmax(axis=1), np.maximum(variances[row, targets], _RIDGE)
        evidence = -(effective - used) * np.log(np.maximum(1 - explained[row, pick] / own, _RIDGE))
        go = (evidence > threshold) & (own > 1e3 * _RIDGE)
        if not go.any():
            break
        targets, pick, covariances, variances = targets[go], pick[go], covariances[go], variances[go]
        loadings, recipes, row = loadings[go], recipes[go], np.arange(go.sum())
        overlap, length = loadings[row, :, pick][:, None], np.sqrt(variances[row, pick])[:, None]
        loading = (correlation[pick] - (overlap @ loadings)[:, 0]) / length
        recipe = ((np.arange(p) == pick[:, None]) - (overlap @ recipes)[:, 0]) / length
        slope = loading[row, targets][:, None]
        transform[targets] -= slope * recipe
        covariances, variances = covariances - slope * loading, variances - loading**2
        loadings = np.concatenate([loadings, loading[:, None]], axis=1)
        recipes = np.concatenate([recipes, recipe[:, None]], axis=1)
        # A predictor that barely passed was probably flattered by chance, and its gain is taken back.
        optimism[targets] += (2 + threshold**2 / evidence[go]) / (effective - used)
    if not optimism.any():
        return None, np.ones(p)
    return transform.T * scale / scale[:, None], np.exp(optimism)
