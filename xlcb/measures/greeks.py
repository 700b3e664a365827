"""What bonds and options share about Greeks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xlcb.base.errors import InputError, OutOfRange
from xlcb.base.frozen import lazy
from xlcb.base.parallel import stop_if_cancelled
from xlcb.market.curves import values_of
from xlcb.market.inputs import Market

BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Bumps:
    """The moves for central differences on a plain tree."""

    spot: float = 0.01  # a fraction of the spot
    vol: float = 0.01

    def __post_init__(self) -> None:
        for name, value in (("spot_bump", self.spot), ("vol_bump", self.vol)):
            if not 1e-8 <= value <= 0.5:
                raise OutOfRange(f"{name} is {value:.10g}; give a decimal above 0 and up to 0.5, such as 0.01 for 1%.")


USUAL_BUMPS = Bumps()


class Slopes(NamedTuple):
    """The first two derivatives in the spot."""

    delta: float
    gamma: float


class Reading(NamedTuple):
    price: float
    delta: float
    gamma: float


class Valuation(ABC):
    """A price and its Greeks. Each is worked out when first asked for, and kept."""

    def __init__(self, market: Market, bumps: Bumps, basis_points: float = 1) -> None:
        self.market = market
        self._bumps, self._rate_bump = bumps, basis_points * BASIS_POINT

    @abstractmethod
    def _value(self, market: Market) -> float:
        """The value in a market near this one."""

    @abstractmethod
    def _theta(self) -> float: ...

    def fitted(self, market: Market) -> Market:
        """With the share's own vol, if it holds that of listed options."""
        return market

    def _fitted_near(self, markets: Sequence[Market]) -> Sequence[Market]:
        """Likewise, for up to eight that are bumped from its own."""
        return markets

    def _price(self) -> float:
        return self._value(self.market)

    def _spot_slopes(self) -> Slopes:
        bump = self._bumps.spot
        down, up = (self._value(self.market.moved(spot=shift)) for shift in (-bump, bump))
        move = bump * self.market.spot
        return Slopes((up - down) / (2 * move), (up - 2 * self.price + down) / move**2)

    def _slope(self, name: str, up: float, down: float) -> float:
        """The derivative in the market input `name`, from a bump each way."""
        higher, lower = (self._value(self.market.moved(**{name: shift})) for shift in (up, -down))
        return (higher - lower) / (up + down)

    @lazy
    def _slopes(self) -> Slopes:
        return self._spot_slopes()

    @lazy
    def price(self) -> float:
        """The value in currency; for a bond, with accrued interest."""
        stop_if_cancelled()
        return self._price()

    @property
    def error_estimate(self) -> float | None:
        """How far the price may be from the model's exact one, in the same unit. A plain tree has no estimate."""
        return None

    @property
    def delta(self) -> float:
        """∂V/∂S."""
        return self._slopes.delta

    @property
    def gamma(self) -> float:
        """∂²V/∂S²."""
        return self._slopes.gamma

    @lazy
    def vega(self) -> float:
        """∂V/∂σ, per 1.00 of vol. The downward bump stops at a vol of 0."""
        return self._slope("vol", self._bumps.vol, min(self._bumps.vol, *values_of(self.market.vol)))

    @lazy
    def theta(self) -> float:
        """∂V/∂t, per year, with the forward rates coming true."""
        return self._theta()

    @lazy
    def rho(self) -> float:
        """∂V/∂r, per 1.00 of a parallel move in the rate."""
        return self._slope("rate", self._rate_bump, self._rate_bump)

    def _summary(self) -> str:
        try:
            error = "" if self.error_estimate is None else f", error estimate {self.error_estimate:.1g}"
            return (
                ", ".join(f"{name} {getattr(self, name):.6g}" for name in ("price", "delta", "gamma", "vega")) + error
            )
        except InputError as error:
            return f"refused: {error}"

    def __repr__(self) -> str:
        return f"<Valuation: {self._summary()}>"

    def sketch(self, name: str, levels: Sequence[float]) -> list[float] | None:
        """Rough values at up to eight flat levels of the market input `name`, if they come cheaply."""
        return None

    def changes(self, markets: Sequence[Market]) -> list[float]:
        """For each pair of markets that are bumped up and down from its own, the first value less the second."""
        return [self._value(up) - self._value(down) for up, down in zip(markets[::2], markets[1::2], strict=True)]

    def shared_prices(self, markets: Sequence[Market]) -> list[float | None]:
        """In each market, whose vol is fitted, if that is quicker to find together with others than alone."""
        return [None] * len(markets)

    def shared_readings(
        self, spots: Sequence[float], vol_shifts: Sequence[float]
    ) -> dict[tuple[float, float], Reading]:
        """By spot and vol shift, those that are quicker to find together than one by one."""
        return {}
