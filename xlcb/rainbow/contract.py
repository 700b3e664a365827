"""A rainbow option and the market of its shares."""

from dataclasses import dataclass

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_amount, check_between, check_choice, check_rate, check_vol
from xlcb.market.curves import Term, values_of
from xlcb.options.contract import EXERCISES, KINDS

RAINBOW_PAYOFFS = ("max", "min", "product", "basket", "spread", "exchange", "digital")
_WEIGHTED = ("basket", "spread", "exchange")


@dataclass(frozen=True)
class Basket:
    """Two to five shares. A single vol, yield or correlation applies to all."""

    spots: tuple[float, ...]
    rate: Term
    vols: float | tuple[float, ...]
    correlation: float | tuple[tuple[float, ...], ...]
    div_yields: float | tuple[float, ...] = 0.0

    def __post_init__(self) -> None:
        if not 2 <= len(self.spots) <= 5:
            raise InputError(f"spots holds {len(self.spots)} prices; give two to five.")
        for spot in self.spots:
            check_amount("spots", spot)
        for rate in values_of(self.rate):
            check_rate("rate", rate)
        for vol in self.per_asset("vols", self.vols):
            check_vol("vols", vol)
        for div_yield in self.per_asset("div_yields", self.div_yields):
            check_rate("div_yields", div_yield)
        self._check_correlation()

    def per_asset(self, name: str, values: float | tuple[float, ...]) -> np.ndarray:
        """One value for each share."""
        if np.ndim(values) and np.shape(values) != (len(self.spots),):
            raise InputError(f"{name} holds {np.size(values)} values for {len(self.spots)} spots; give one for each.")
        return np.broadcast_to(np.asarray(values, dtype=float), len(self.spots))

    @property
    def correlations(self) -> np.ndarray:
        if np.ndim(self.correlation):
            return np.array(self.correlation, dtype=float)
        return np.where(np.eye(len(self.spots), dtype=bool), 1.0, self.correlation)

    @property
    def covariance(self) -> np.ndarray:
        """Of the log prices, per year."""
        vols = self.per_asset("vols", self.vols)
        return self.correlations * np.outer(vols, vols)

    def _check_correlation(self) -> None:
        matrix, count = self.correlations, len(self.spots)
        if matrix.shape != (count, count):
            raise InputError(f"correlation has the shape {matrix.shape}; give one number or {count} by {count}.")
        for value in matrix.flat:
            check_between("correlation", value, -1, 1)
        if np.abs(matrix - matrix.T).max() > 1e-9 or np.abs(np.diag(matrix) - 1).max() > 1e-9:
            raise OutOfRange("correlation is not a correlation matrix; make it symmetric, with 1 on the diagonal.")
        if (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-10:
            raise OutOfRange(
                f"correlation is not a correlation matrix: it has the eigenvalue {lowest:.4g}, so no shares can move "
                f"that way; scale the correlations by {1 / (1 - lowest):.4g} or less."
            )


@dataclass(frozen=True)
class Rainbow:
    """A call or put on one figure made from the shares' prices.

    That is the highest, the lowest, the geometric mean (product), a weighted sum (basket), or the first less the others
    (spread; exchange has no strike). A digital call pays `cash` if every share is above its strike.
    """

    payoff: str
    kind: str
    strike: float | tuple[float, ...]
    maturity: float  # years
    exercise: str = "european"
    weights: tuple[float, ...] | None = None  # equal shares of 1 for a basket; 1 each for a spread or exchange
    cash: float = 1.0

    def __post_init__(self) -> None:
        check_choice("payoff", self.payoff, RAINBOW_PAYOFFS)
        check_choice("kind", self.kind, KINDS)
        check_choice("exercise", self.exercise, EXERCISES)
        check_between("maturity in years", self.maturity, 0, limits.YEARS)
        check_between("cash", self.cash, 0, 1e15)
        if np.ndim(self.strike) and self.payoff != "digital":
            raise InputError(f"strike holds several values, but a {self.payoff} payoff has one; give one number.")
        for strike in np.ravel(self.strike):
            check_between("strike", strike, -1e15 if self.payoff in _WEIGHTED else 0, 1e15)
        if self.payoff == "exchange" and self.strike:
            raise InputError(f"strike is {self.strike:g}, but an exchange option has none; give 0, or use spread.")
        if self.weights is not None:
            if self.payoff not in _WEIGHTED:
                raise InputError(f"options: a {self.payoff} payoff has no weights; remove them, or use basket.")
            for weight in self.weights:
                check_between("weights", weight, -1e9, 1e9)

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    def signed_weights(self, basket: Basket) -> np.ndarray:
        """The coefficient of each share in a basket, spread or exchange."""
        count = len(basket.spots)
        if self.payoff == "basket":
            return basket.per_asset("weights", self.weights or 1 / count).copy()
        weights = basket.per_asset("weights", self.weights or 1.0)
        # Signs that are typed stand. Without any, the shares after the first are subtracted.
        return weights.copy() if weights.min() < 0 else weights * np.where(np.arange(count), -1, 1)
