"""A share, and a future on one."""

from collections.abc import Sequence
from dataclasses import dataclass

from xlcb.market.curves import value_at
from xlcb.market.inputs import Market
from xlcb.measures.greeks import Slopes, Valuation
from xlcb.portfolio.instrument import FUTURE, SHARE
from xlcb.portfolio.plain import Bumped, Plain, PricedPlain


class _AtSpot(Bumped):
    def _spot_slopes(self) -> Slopes:
        return Slopes(1.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class Share(Plain):
    """`equity_drop` is the fraction of it that default takes."""

    equity_drop: float = 1.0

    nature = SHARE

    def values_in(self, markets: Sequence[Market], years: float) -> list[float]:
        return [market.spot for market in markets]

    def valuation(self) -> Valuation:
        return _AtSpot(self.market, self.values_in, lambda years: 0.0)

    def on_default(self) -> float:
        return self.market.spot * (1 - self.equity_drop)

    def received(self, years: float) -> float:
        return dividends_of(self.market, years)


def dividends_of(market: Market, years: float) -> float:
    """What one share pays in so many years."""
    paid = sum(amount for _, amount in market.dividends_until(years))
    return paid + market.spot * value_at(market.div_yield, years) * years


@dataclass(frozen=True, kw_only=True)
class Future(Share):
    """Of one share, at the market's spot. It is settled each day, so it has a share's risk and no value."""

    nature = FUTURE

    def on_default(self) -> float:
        return -self.market.spot * self.equity_drop

    def received(self, years: float) -> float:
        return 0.0

    def priced(self) -> PricedPlain:
        return _PricedFuture(self)


class _PricedFuture(PricedPlain):
    @property
    def dirty(self) -> float:
        return 0.0
