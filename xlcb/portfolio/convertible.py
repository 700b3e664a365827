"""A convertible as an instrument of a book."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from xlcb.bonds.desk import checks
from xlcb.bonds.desk.case import BondCase, Figures
from xlcb.bonds.desk.restating import after_split
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.valuation import BondValuation
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.inputs import FLAT, Market
from xlcb.portfolio import convertible_pnl, dividend_adjustment
from xlcb.portfolio.convertible_measures import BOND_MEASURES
from xlcb.portfolio.instrument import CONVERTIBLE, Change, Nature

_FAR_IN_A_BOOK = 25  # points between market and model; a book's rough vols and spreads leave many bonds 10 apart


class MarkedBond(BondCase):
    """A Convertible, its Market and its Credit, and any `market_price` in its `quote`."""

    __slots__ = ()

    @property
    def nature(self) -> Nature:
        return CONVERTIBLE

    @property
    def end(self) -> float:
        return math.inf if self.bond.is_perpetual and not self.bond.called else self.bond.end

    @property
    def face(self) -> float:
        return self.bond.face

    def priced(self) -> "PricedBond":
        return PricedBond(self)

    def apparent_split(self, later: "MarkedBond") -> float:
        return convertible_pnl.apparent_split(self, later)

    def after_split(self, new_per_old: float, later: "MarkedBond") -> "MarkedBond":
        convertible_pnl.check_split(self, later, new_per_old)
        return type(self)(*after_split(self, new_per_old))

    def brought_up_to_date(self, earlier: "MarkedBond") -> tuple["MarkedBond", list[str]]:
        bond, remarks = dividend_adjustment.brought_up_to_date(earlier, self)
        return self._replace(bond=bond) if remarks else self, remarks


def prices_of(valuation: BondValuation, markets: Sequence[Market]) -> list[float]:
    """In each market, with the valuation's own dividends. A fitted vol is fitted again in each."""
    today = valuation.market
    if today.dividends:
        markets = [market.unchecked(dividends=today.dividends) for market in markets]
    others = [market for market in markets if market != today]
    if today.vol_model == FLAT:
        shared = valuation.shared_prices(others)
    else:
        nearest = map(valuation.in_nearest_market, others)
        shared = valuation.shared_prices([moved.fitted(moved.market) for moved in nearest])
    found = (
        valuation.in_nearest_market(market).price if price is None else price
        for market, price in zip(others, shared, strict=True)
    )
    return [valuation.price if market == today else next(found) for market in markets]


class PricedBond(Figures):
    def figure(self, name: str) -> float | None:
        return BOND_MEASURES[name].compute(self)

    def on_default(self) -> tuple[float, float]:
        credit = self.bond.credit_model(replace(self.case.credit, model="hazard"))
        return self.valuation.on_default, credit.equity_drop

    def carry(self) -> float:
        return self.valuation.theta + value_at(self.bond.income(self.market), SAME_TIME) * self.market.spot

    def later(self, years: float) -> BondValuation:
        """So many years on, before its end, in today's market."""
        valuation = self.valuation
        if not years:
            return valuation
        credit = replace(valuation.credit, reference_spot=valuation.reference_spot)
        return value_bond(*convertible_pnl.passed(valuation, years), credit, valuation.tree)

    def prices_in(self, markets: Sequence[Market], years: float = 0.0) -> list[float]:
        if years > self.bond.end - self.bond.settlement - SAME_TIME:
            return [self.valuation.bond.final_value(market.spot * market.fx) for market in markets]
        return prices_of(self.later(years), markets)

    def received(self, years: float) -> float:
        return convertible_pnl.received(self.valuation, years)

    def change_to(self, later: "PricedBond") -> Change:
        return convertible_pnl.change(self, later, later.valuation.price, lambda valuation, _: valuation.price)

    def doubts(self) -> Iterator[str]:
        yield from checks.doubts(self.case)
        if self.is_valued:
            yield from self.fit_doubts()
            if self.case.calibrate == "none":
                yield from checks.far_from_the_market(self, _FAR_IN_A_BOOK)
