"""A listed option."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from xlcb.base.errors import InputError, NoFigure
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market
from xlcb.measures.greeks import Valuation
from xlcb.options.contract import Option
from xlcb.options.implied import option_implied_vol
from xlcb.options.pricing import value_option
from xlcb.portfolio.instrument import OPTION
from xlcb.portfolio.plain import Plain


@dataclass(frozen=True, kw_only=True)
class ListedOption(Plain):
    """On one share. Its vol is the listed one, which already holds the chance of default."""

    option: Option

    nature = OPTION

    @property
    def end(self) -> float:
        return self.option.maturity

    def valuation(self) -> Valuation:
        return value_option(self.option, self.market.simplified())

    def values_in(self, markets: Sequence[Market], years: float) -> list[float]:
        if years > self.end - SAME_TIME:
            return [self.option.pays_at(market.spot, at_expiry=True) for market in markets]
        option, simple = replace(self.option, maturity=self.end - years), [market.simplified() for market in markets]
        if years and self.market.dividends:
            to_come = tuple(row._replace(time=row.time - years) for row in self.market.dividends)
            simple = [market.unchecked(dividends=to_come) for market in simple]
        today = simple[0] if len(simple) == 1 else self.market.simplified()
        others = [market for market in dict.fromkeys(simple) if market != today]  # today's has its own, finer price
        shared = dict(zip(others, value_option(option, simple[0]).shared_prices(others), strict=True))
        prices = {
            market: value_option(option, market).price if (price := shared.get(market)) is None else max(price, 0.0)
            for market in dict.fromkeys(simple)
        }
        return [prices[market] for market in simple]

    def on_default(self) -> float:
        return self.option.pays_at(0.0)

    def own_figure(self, name: str) -> float | None:
        if name != "implied vol" or self.market_price is None:
            return None
        try:
            return option_implied_vol(self.market_price, self.option, self.market.simplified())
        except InputError as error:
            raise NoFigure(f"no implied vol: {error}") from None

    def after_split(self, new_per_old: float, later: Self) -> Self:
        option = replace(self.option, strike=self.option.strike / new_per_old)
        return replace(super().after_split(new_per_old, later), option=option)
