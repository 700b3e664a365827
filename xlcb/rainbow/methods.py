"""The six multi-asset trees. Each moves every axis up or down; they differ in axes and probabilities."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_between, check_choice
from xlcb.lattice.steps import fewest_steps
from xlcb.market.curves import Curve, integrals
from xlcb.rainbow.contract import Basket

DECOUPLED = ("cholesky", "spectral")
STRETCHED = ("kamrad-ritchken", "herath-kumar")
METHODS = ("beg", *STRETCHED, "luenberger", *DECOUPLED)


@dataclass(frozen=True)
class Method:
    """A plain multi-asset tree."""

    name: str = "beg"
    steps: int = 5
    stretch: float | None = None  # λ of kamrad-ritchken and herath-kumar; 1.11803 if None

    def __post_init__(self) -> None:
        check_choice("method", self.name, METHODS)
        limits.check_steps(self.steps)
        if self.stretch is not None:
            if self.name not in STRETCHED:
                raise InputError(f"options: {self.name} has no stretch; remove it, or use {' or '.join(STRETCHED)}.")
            check_between("stretch", self.stretch, 1, 10)


class Lattice(NamedTuple):
    """After i steps, with z[axis] rises less falls, the log prices are origins[i] + loadings @ z."""

    origins: np.ndarray  # by step and asset
    loadings: np.ndarray  # by asset and axis
    discounts: np.ndarray  # by step
    # By step: the 2ⁿ jumps, with the first axis as the highest bit, then staying put. Empty if the axes are fair coins.
    probabilities: np.ndarray


def lattice(method: Method, basket: Basket, maturity: float) -> Lattice:
    """Lay the tree out, or say what would rid it of a negative probability."""
    if laid_out := _try_lattice(method, basket, maturity):
        return laid_out
    enough = fewest_steps(
        lambda n: _try_lattice(replace(method, steps=n), basket, maturity) is not None, method.steps, 2_000
    )
    mend = f"more steps ({enough:,} or above), or " if enough else ""
    hopeless = "" if enough else " More steps will not help."
    raise OutOfRange(
        f"method {method.name} has a negative probability at {method.steps} steps with these vols and this "
        f"correlation; use {mend}a decoupled method: cholesky or spectral.{hopeless}"
    )


def _try_lattice(method: Method, basket: Basket, maturity: float) -> Lattice | None:
    count, step = len(basket.spots), maturity / method.steps
    rates = np.diff(integrals(basket.rate, np.arange(method.steps + 1.0) * step))
    deviations = basket.per_asset("vols", basket.vols) * math.sqrt(step)
    growth = rates[:, None] - basket.per_asset("div_yields", basket.div_yields) * step
    drifts, origins = growth - deviations**2 / 2, np.tile(np.log(basket.spots), (method.steps + 1, 1))
    if method.name in DECOUPLED:
        origins[1:] += drifts.cumsum(axis=0)
        root = _cholesky if method.name == "cholesky" else _spectral
        return Lattice(origins, root(basket.covariance * step), np.exp(-rates), np.empty((0, 0)))
    if deviations.min() <= 0:
        return None

    signs = np.array(list(product((-1.0, 1.0), repeat=count)))
    gammas = drifts / deviations  # γ√Δt
    stretches = np.full(count, (method.stretch or 1.11803) if method.name in STRETCHED else 1.0)
    second_moments = np.broadcast_to(basket.correlations, (method.steps, count, count))
    if method.name == "herath-kumar":
        squares = 1 + (gammas**2).mean(axis=0)
        stretches *= np.sqrt(squares / squares[0])
        second_moments = second_moments + gammas[:, :, None] * gammas[:, None, :]
    scaled = second_moments / np.outer(stretches, stretches)
    moving = np.trace(scaled, axis1=1, axis2=2)[:, None] / count
    pairs = np.einsum("bi,sij,bj->sb", signs, np.triu(scaled, 1), signs)
    jumps = (moving + (gammas / stretches) @ signs.T + pairs) / 2**count
    if min(jumps.min(), 1 - moving.max()) < -1e-12:
        return None
    jumps = np.maximum(jumps, 0)
    if method.name == "luenberger":
        rises = np.expm1(growth + deviations) / np.expm1(2 * deviations)
        distinct = slice(None) if isinstance(basket.rate, Curve) else slice(1)
        if not _fit_marginals(jumps[distinct], signs > 0, rises[distinct]):
            return None
        jumps[:] = jumps[distinct]
    probabilities = np.hstack([jumps, np.where(moving < 1 - 1e-12, 1 - moving, 0)])
    return Lattice(origins, np.diag(stretches * deviations), np.exp(-rates), probabilities)


def _fit_marginals(jumps: np.ndarray, is_rise: np.ndarray, rises: np.ndarray) -> bool:
    """Scale `jumps` in place until each asset rises with its own probability. Scaling keeps every odds ratio."""
    if not (rises.min() > 0 and rises.max() < 1):
        return False
    for _ in range(1_000):
        worst = 0.0
        for rising, target in zip(is_rise.T, rises.T, strict=True):
            now = jumps[:, rising].sum(axis=1)
            if not (now.min() > 0 and now.max() < 1):
                return False
            jumps *= np.where(rising, (target / now)[:, None], ((1 - target) / (1 - now))[:, None])
            worst = max(worst, np.abs(now - target).max())
        if worst < 1e-14:
            return True
    return worst < 1e-10


def _cholesky(covariance: np.ndarray) -> np.ndarray:
    """The lower triangular root. numpy's refuses a singular matrix, which a correlation of ±1 gives."""
    root = np.zeros_like(covariance)
    for j in range(len(covariance)):
        column = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > 1e-12 * covariance[j, j]:
            root[j:, j] = column / math.sqrt(column[0])
    return root


def _spectral(covariance: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0))
