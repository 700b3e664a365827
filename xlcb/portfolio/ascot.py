"""An ASCOT as an instrument of a book. The market price that it is given, its parity and its vol are its bond's."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from types import SimpleNamespace

from xlcb.base.errors import InputError
from xlcb.base.frozen import lazy
from xlcb.bonds.engines.ascot import OverRecall, Recall
from xlcb.bonds.valuation import BondValuation
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market
from xlcb.measures.greeks import Slopes
from xlcb.portfolio import convertible_pnl
from xlcb.portfolio.convertible import MarkedBond, PricedBond, prices_of
from xlcb.portfolio.convertible_measures import BOND_MEASURES
from xlcb.portfolio.instrument import ASCOT, Change, Nature
from xlcb.portfolio.plain import Bumped

_GREEKS = frozenset((
    "delta", "gamma", "vega", "theta", "rho", "cs01", "hedge shares", "vega per point", "theta per day", "gamma points",
    "vega points", "cs01 points", "theta points", "delta % of parity",
))  # fmt: skip


class Ascot(MarkedBond):
    """A MarkedBond that has a `recall`."""

    __slots__ = ()

    @property
    def nature(self) -> Nature:
        return ASCOT

    @property
    def terms(self) -> Recall:
        if not self.recall:
            raise InputError("recall_spread is blank, and an ASCOT needs it; give the spread at which it is recalled.")
        return self.recall

    @property
    def end(self) -> float:
        return self.terms.end_for(self.bond)

    def priced(self) -> "PricedAscot":  # type: ignore[override]  # it is a Priced, and no PricedBond
        return PricedAscot(self)


class _Summed(Bumped):
    """Of the parts of Figures.ascot_parts."""

    def __init__(self, priced: "PricedAscot") -> None:
        super().__init__(priced.of_bond.market, priced.prices_in, priced.received)
        self._parts = priced.of_bond.ascot_parts

    def _sum(self, figure: str) -> float:
        return float(sum(getattr(part, figure) for part in self._parts))

    def _price(self) -> float:
        return max(self._sum("price"), 0.0)

    def _spot_slopes(self) -> Slopes:
        return Slopes(self._sum("delta"), self._sum("gamma"))

    def _slope(self, name: str, up: float, down: float) -> float:
        return self._sum("vega" if name == "vol" else "rho")

    @property
    def cs01(self) -> float:
        return self._sum("cs01")


class PricedAscot:
    def __init__(self, ascot: Ascot) -> None:
        self.of_bond, self._recall, self._end = PricedBond(ascot), ascot.terms, ascot.end

    @lazy
    def valuation(self) -> _Summed:
        return _Summed(self)

    @property
    def dirty(self) -> float:
        """It gains what the bond's market price is over the model's, since it can be exercised into that."""
        return max(self.valuation.price + (self.of_bond.gap or 0.0), 0.0)

    @property
    def gap(self) -> float | None:
        return None if self.of_bond.gap is None else self.dirty - self.valuation.price

    def figure(self, name: str) -> float | None:
        bond, market = self.of_bond.bond, self.of_bond.market
        if name in _GREEKS:
            of_parity = self.valuation.delta / (bond.conversion_ratio * market.fx) if bond.conversion_ratio else None
            own = SimpleNamespace(valuation=self.valuation, bond=bond, market=market, delta_of_parity=of_parity)
            return BOND_MEASURES[name].compute(own)
        if name in _PRICES:  # no interest accrues on it
            is_in_points = name == "percent price" or (name in _IN_THE_QUOTE and self.of_bond.case.quote == "percent")
            amount = _PRICES[name](self)
            return amount and amount * (100 / bond.face if is_in_points or name == "cheapness points" else 1)
        if name.endswith("jump to default"):
            return -(self.dirty if name.startswith("market") else self.valuation.price)
        return self.of_bond.figure(name)

    def on_default(self) -> tuple[float, float]:
        return 0.0, self.of_bond.on_default()[1]

    def carry(self) -> float:
        return self.valuation.theta

    def _parts(self, valuation: BondValuation, years: float) -> list[BondValuation]:
        """As Figures.ascot_parts, for a valuation of the bond so many years on."""
        credit = replace(valuation.credit, reference_spot=valuation.reference_spot)
        is_whole, recall = credit.model == "hazard" and not valuation.tree, self._recall._replace(end=self._end - years)
        over_recall = OverRecall(valuation.bond, valuation.market, credit, recall, is_whole)
        return [over_recall] if is_whole else [valuation, over_recall]

    def prices_in(self, markets: Sequence[Market], years: float = 0.0) -> list[float]:
        bond = self.of_bond
        if years > self._end - bond.bond.settlement - SAME_TIME:
            recall_price = self._recall.payments(bond.bond, bond.market)[1].item(-1)
            return [max(price - recall_price, 0.0) for price in bond.prices_in(markets, years)]
        parts = self._parts(bond.later(years), years) if years else bond.ascot_parts
        return [max(sum(prices), 0.0) for prices in zip(*(prices_of(part, markets) for part in parts), strict=True)]

    def received(self, years: float) -> float:
        return 0.0

    def _price_of(self, valuation: BondValuation, years: float) -> float:
        if years > self._end - SAME_TIME:
            raise InputError("ascot_end has passed between the two days; give the new ASCOT another name.")
        return max(sum(part.price for part in self._parts(valuation, years)), 0.0)

    def change_to(self, later: "PricedAscot") -> Change:
        change = convertible_pnl.change(self.of_bond, later.of_bond, later.valuation.price, self._price_of)
        return change._replace(parts=change.parts | {"coupons and dividends received": 0.0})

    def doubts(self) -> Iterable[str]:
        return self.of_bond.doubts()


_PRICES: dict[str, Callable[[PricedAscot], float | None]] = {
    **dict.fromkeys(("price", "dirty price", "clean price", "percent price"), lambda priced: priced.valuation.price),
    **dict.fromkeys(("cheapness", "cheapness points"), lambda priced: priced.gap and -priced.gap),
    "nuked price": lambda priced: None if priced.gap is None else priced.dirty,
}
_IN_THE_QUOTE = "price", "nuked price", "cheapness"
