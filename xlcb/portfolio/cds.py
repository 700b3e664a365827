"""A credit default swap, per unit of protection that is bought."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from xlcb.base.errors import InputError, check_between
from xlcb.market.curves import SAME_TIME
from xlcb.market.day_counts import day_at, years_between
from xlcb.market.inputs import Market
from xlcb.market.swaps import premium_years, swap_values
from xlcb.portfolio.instrument import CDS
from xlcb.portfolio.plain import Plain


@dataclass(frozen=True, kw_only=True)
class Swap(Plain):
    """The standard contract, with its accrued premium. The spread of its market holds par quotes."""

    day: date
    maturity: date
    coupon: float  # a year, on ACT/360
    recovery: float = 0.4

    nature = CDS

    def __post_init__(self) -> None:
        check_between("coupon", self.coupon, 0, 0.25)
        check_between("recovery", self.recovery, 0, 0.99)
        if self.maturity <= self.day:
            raise InputError(f"maturity is {self.maturity}, so the CDS has ended; take the row out of the book.")

    @property
    def end(self) -> float:
        return years_between(self.day, self.maturity)

    def values_in(self, markets: Sequence[Market], years: float) -> list[float]:
        if years > self.end - SAME_TIME:
            return [0.0] * len(markets)
        spreads, rates = [market.spread for market in markets], [market.simplified().rate for market in markets]
        return swap_values(day_at(self.day, years), self.maturity, self.coupon, self.recovery, spreads, rates)

    def accrued(self, years: float = 0.0) -> float:
        """The premium that the buyer owes, as an amount under 0."""
        if years > self.end - SAME_TIME:
            return 0.0
        return -self.coupon * premium_years(day_at(self.day, years), self.maturity)

    def received(self, years: float) -> float:
        days = round(365 * min(years, self.end))
        return self.accrued() - self.coupon * days / 360 - self.accrued(years)

    def on_default(self) -> float:
        return 1 - self.recovery

    def own_figure(self, name: str) -> float | None:
        if name in ("clean price", "percent price"):
            return (self.values_in([self.market], 0.0)[0] - self.accrued()) * (100 if name == "percent price" else 1)
        return self.accrued() if name == "accrued" else None
