"""The multivariate normal distribution function in a few dimensions, without random sampling."""

from functools import cache
from itertools import combinations

import numpy as np


def normal_below(bounds: np.ndarray, covariance: np.ndarray) -> float:
    """P(X ≤ bounds) for X normal with mean 0. The covariance may be singular."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
    correlations = np.clip(covariance / np.outer(deviations, deviations), -1, 1)
    probability = _plackett(np.clip(bounds / deviations, -40, 40)[None], correlations[None])[0]
    return min(max(float(probability), 0.0), 1.0)


@cache
def _path() -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on (0, 1), crowded towards 1, where a singular matrix makes the integrand blow up."""
    points, weights = np.polynomial.legendre.leggauss(48)
    gap = (1 - points) / 2
    return 1 - gap**4, 2 * gap**3 * weights


def _plackett(bounds: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Plackett's identity: integrate from independence to the given correlations, two dimensions at a time."""
    from scipy.special import ndtr

    total, size = ndtr(bounds).prod(axis=1), bounds.shape[1]
    scales, weights = _path()
    for i, j in combinations(range(size), 2):
        rho = correlations[:, i, j, None] * scales
        a, b, apart = bounds[:, i, None], bounds[:, j, None], 1 - rho * rho
        density = np.exp(-((a - rho * b) ** 2 / apart + b * b) / 2) / (2 * np.pi * np.sqrt(apart))
        if rest := [k for k in range(size) if k not in (i, j)]:
            on_i, on_j = (correlations[:, None, rest, k] * scales[:, None] for k in (i, j))
            on_i = (on_i - rho[..., None] * on_j) / np.sqrt(apart)[..., None]  # on what i adds to j
            means = on_j * b[..., None] + on_i * ((a - rho * b) / np.sqrt(apart))[..., None]
            among = correlations[:, None, rest][..., rest] * scales[:, None, None]
            among += np.eye(len(rest)) * (1 - scales)[:, None, None]
            among -= on_i[..., None] * on_i[..., None, :] + on_j[..., None] * on_j[..., None, :]
            deviations = np.sqrt(np.maximum(np.diagonal(among, axis1=2, axis2=3), 1e-16))
            given = np.clip((bounds[:, None, rest] - means) / deviations, -40, 40)
            among = np.clip(among / (deviations[..., None] * deviations[..., None, :]), -1, 1)
            inner = _plackett(given.reshape(-1, len(rest)), among.reshape(-1, len(rest), len(rest)))
            density = density * inner.reshape(density.shape)
        total = total + correlations[:, i, j] * (density @ weights)
    return total
