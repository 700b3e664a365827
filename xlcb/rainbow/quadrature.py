"""A European option on a weighted sum of shares, after Choi (2018).

Along one factor the sum only rises, so its integral is a sum of Black-Scholes terms. What is left is smooth in the
other factors, and Gauss-Hermite points take it.
"""

from functools import reduce

import numpy as np
from scipy.special import ndtr

_POINTS = {1: (96,), 2: (48, 32), 3: (24, 20, 16), 4: (16, 12, 12, 10)}  # by the count of other factors
_REACH = 12.0  # deviations
_LEAST_LOADING = 0.05  # of a share's own deviation


def weighted_sum(amounts: np.ndarray, covariance: np.ndarray, strike: float, sign: float) -> float | None:
    """The mean of max(sign × (Σ − strike), 0), where the terms are lognormal with the means `amounts`.

    None if the correlations leave no factor along which every term rises.
    """
    eigenvalues, vectors = np.linalg.eigh(covariance)
    root, deviations = vectors * np.sqrt(eigenvalues.clip(0)), np.sqrt(np.diag(covariance))
    way, pull = np.sign(amounts), covariance @ amounts
    wanted = np.maximum(way * pull / np.sqrt(max(amounts @ pull, 1e-300)), _LEAST_LOADING * deviations) * way
    direction = np.linalg.lstsq(root, wanted, rcond=1e-6)[0]
    direction /= max(np.linalg.norm(direction), 1e-300)
    loadings = root @ direction
    if (way * loadings < 0.2 * _LEAST_LOADING * deviations * way**2 - 1e-7).any() or not loadings.any():
        return None
    turns, sizes, _ = np.linalg.svd(root - np.outer(loadings, direction))
    rules = [np.polynomial.hermite_e.hermegauss(count) for count in _POINTS[len(amounts) - 1]]
    factors = np.stack(np.meshgrid(*(points for points, _ in rules), indexing="ij"), -1).reshape(-1, len(rules))
    weights = reduce(np.multiply.outer, (weights / weights.sum() for _, weights in rules)).ravel()
    factors, weights, others = factors[weights > 1e-18], weights[weights > 1e-18], (turns * sizes)[:, :-1]
    terms = amounts * np.exp(factors @ others.T - (others**2).sum(axis=1) / 2)

    # Where the sum meets the strike. The value is stationary in that place, so a few digits will do.
    place, step, scaled = np.zeros(len(terms)), _REACH + np.abs(loadings).max(), terms * np.exp(-(loadings**2) / 2)
    for _ in range(26):
        step /= 2
        place += np.where((scaled * np.exp(np.outer(place, loadings))).sum(axis=1) < strike, step, -step)
    values = (terms * ndtr(sign * (loadings - place[:, None]))).sum(axis=1) - strike * ndtr(-sign * place)
    return max(float(sign * weights @ values), 0.0)
