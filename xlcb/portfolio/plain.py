"""What shares, options, swaps and cash have in common: a value that is a plain function of the market and the day."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar, Self

from xlcb.base.errors import InputError
from xlcb.base.frozen import lazy
from xlcb.market.day_counts import years_between
from xlcb.market.inputs import Market
from xlcb.measures.greeks import BASIS_POINT, USUAL_BUMPS, Valuation
from xlcb.portfolio.instrument import CAUSES, MOVES_OF_CAUSES, Change, Nature, sudden_move

_DAY = 1 / 365


@dataclass(frozen=True, kw_only=True)
class Plain(ABC):
    """One unit of such an instrument. `market_price` is dirty."""

    market: Market
    market_price: float | None = None
    day: date | None = None

    nature: ClassVar[Nature]
    face: ClassVar[float] = 1.0

    @property
    def end(self) -> float:
        return math.inf

    @abstractmethod
    def values_in(self, markets: Sequence[Market], years: float) -> list[float]:
        """As Priced.prices_in."""

    @abstractmethod
    def on_default(self) -> float:
        """What it is worth if its issuer defaults now."""

    def received(self, years: float) -> float:
        return 0.0

    def valuation(self) -> Valuation:
        return Bumped(self.market, self.values_in, self.received)

    def own_figure(self, name: str) -> float | None:
        """Of those that not every instrument has."""
        return None

    def priced(self) -> "PricedPlain":
        return PricedPlain(self)

    def apparent_split(self, later: Self) -> float:
        return 1.0

    def brought_up_to_date(self, earlier: Self) -> tuple[Self, list[str]]:
        return self, []

    def after_split(self, new_per_old: float, later: Self) -> Self:
        dividends = tuple(row._replace(amount=row.amount / new_per_old) for row in self.market.dividends)
        market = self.market.unchecked(spot=self.market.spot / new_per_old, dividends=dividends)
        return replace(self, market=market, market_price=self.market_price and self.market_price / new_per_old)


class Bumped(Valuation):
    """Every Greek by a bump, and theta over one day."""

    def __init__(
        self, market: Market, values_in: Callable[[Sequence[Market], float], list[float]],
        received: Callable[[float], float],
    ) -> None:  # fmt: skip
        super().__init__(market, USUAL_BUMPS)
        self._values_in, self._received = values_in, received

    def _value(self, market: Market) -> float:
        return self._values_in([market], 0.0)[0]

    def _theta(self) -> float:
        return (self._values_in([self.market], _DAY)[0] + self._received(_DAY) - self.price) / _DAY


class PricedPlain:
    def __init__(self, instrument: Plain) -> None:
        self.instrument = instrument

    @lazy
    def valuation(self) -> Valuation:
        return self.instrument.valuation()

    @property
    def dirty(self) -> float:
        return self.valuation.price if self.instrument.market_price is None else self.instrument.market_price

    @property
    def gap(self) -> float | None:
        return None if self.instrument.market_price is None else self.dirty - self.valuation.price

    @property
    def cs01(self) -> float:
        if "spread" not in self.instrument.nature.moves:
            return 0.0
        wider, tighter = self.prices_in([self.instrument.market.moved(spread=side * BASIS_POINT) for side in (1, -1)])
        return (wider - tighter) / 2

    def figure(self, name: str) -> float | None:
        return _FIGURES[name](self) if name in _FIGURES else self.instrument.own_figure(name)

    def on_default(self) -> tuple[float, float]:
        return self.instrument.on_default(), 1.0

    def carry(self) -> float:
        return self.valuation.theta

    def prices_in(self, markets: Sequence[Market], years: float = 0.0) -> list[float]:
        return self.instrument.values_in(markets, years)

    def received(self, years: float) -> float:
        return self.instrument.received(years)

    def change_to(self, later: "PricedPlain") -> Change:
        """As for a convertible: one input after another, with a full value after each."""
        old, new = self.instrument, later.instrument
        years = old.end - new.end if new.end < math.inf else 0.0
        years = years_between(old.day, new.day) if old.day and new.day else years
        if years < 0:
            raise InputError("after is valued earlier than before; swap them, or check valuation_date and maturity.")
        markets = [old.market]
        for names in MOVES_OF_CAUSES.values():
            markets.append(markets[-1].unchecked(**{name: getattr(new.market, name) for name in names}))
        distinct = list(dict.fromkeys(markets))  # so that a cause which has not moved gets exactly 0
        prices = dict(zip(distinct, [self.prices_in([market], years)[0] for market in distinct], strict=True))
        values = [self.valuation.price, *map(prices.__getitem__, markets), later.valuation.price]
        causes = "time and carry", *MOVES_OF_CAUSES, "other terms"
        parts = dict.fromkeys(CAUSES, 0.0) | {cause: values[k + 1] - values[k] for k, cause in enumerate(causes)}
        parts["coupons and dividends received"] = self.received(years)
        return Change(parts, years, [], list(sudden_move(old.market, new.market, years)))

    def doubts(self) -> Iterator[str]:
        yield from ()


_FIGURES: dict[str, Callable[[PricedPlain], float | None]] = {
    **dict.fromkeys(("price", "dirty price"), lambda priced: priced.valuation.price),
    **dict.fromkeys(("delta", "hedge shares"), lambda priced: priced.valuation.delta),
    "gamma": lambda priced: priced.valuation.gamma,
    "vega": lambda priced: priced.valuation.vega,
    "vega per point": lambda priced: priced.valuation.vega / 100,
    "theta": lambda priced: priced.valuation.theta,
    "theta per day": lambda priced: priced.valuation.theta / 365,
    "rho": lambda priced: priced.valuation.rho,
    "cs01": lambda priced: priced.cs01,
    "cheapness": lambda priced: priced.gap and -priced.gap,
    "nuked price": lambda priced: priced.instrument.market_price,
    "jump to default": lambda priced: priced.on_default()[0] - priced.dirty + (priced.gap or 0.0),
    "market jump to default": lambda priced: priced.on_default()[0] - priced.dirty,
}
