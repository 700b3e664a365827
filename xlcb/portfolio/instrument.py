"""What a book asks of anything that can be held. convertible.py is one such instrument, and plain.py serves others."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol, Self

from xlcb.market.inputs import Market
from xlcb.measures.greeks import Valuation

CAUSES = (
    "time and carry", "coupons and dividends received", "share", "vol", "spread", "rates", "other terms",
    "market less model", "hedge",
)  # fmt: skip
MOVES_OF_CAUSES = {
    "share": ("spot", "fx"),
    "vol": ("vol", "vol_model", "fx_vol", "fx_correlation"),
    "spread": ("spread", "cds_recovery"),
    "rates": ("rate", "compounding", "interpolation"),
}
"""The fields of a Market that each of those causes changes."""
_SUDDEN_MOVE, _SUDDEN_YEARS = math.log(1.4), 0.1  # of the share; a split of 3 for 2 is more


class Size(Enum):
    """The kind of number that a measure is, from which a report picks its format."""

    TOTAL = auto()
    AMOUNT = auto()
    FINE = auto()
    FRACTION = auto()
    YIELD = auto()


class Measure(NamedTuple):
    """A figure that can be asked for by name. `compute` gives None if the instrument has no such figure."""

    name: str
    unit: str
    size: Size
    compute: Callable[..., float | None]
    other_name: str = ""
    is_money: bool = False  # in the position's currency, so that it adds up over a book


class Nature(NamedTuple):
    """What holds for every instrument of one type."""

    type: str
    moves: tuple[str, ...]  # those of share, vol, spread and rate that it feels
    is_counted_in_shares: bool = False  # so that a split multiplies the quantity
    is_an_asset: bool = True  # its value is never under 0

    @property
    def has_a_share(self) -> bool:
        return "share" in self.moves

    @property
    def is_a_bond(self) -> bool:
        """Or a right on one: it is quoted in points."""
        return self in (CONVERTIBLE, BOND, ASCOT)


CONVERTIBLE = Nature("convertible", ("share", "vol", "spread", "rate"))
ASCOT = CONVERTIBLE._replace(type="ascot")
BOND = Nature("bond", ("spread", "rate"))
SHARE = Nature("share", ("share",), is_counted_in_shares=True)
FUTURE = SHARE._replace(type="future", is_an_asset=False)
OPTION = Nature("option", ("share", "vol", "rate"), is_counted_in_shares=True)
CDS = Nature("cds", ("spread", "rate"), is_an_asset=False)
CASH = Nature("cash", ())


class Change(NamedTuple):
    """What the model explains between two days, per unit of the earlier instrument."""

    parts: dict[str, float]  # by cause
    years: float
    events: list[str]
    doubts: list[str]
    adjustment: float = 1.0  # what a protected dividend has multiplied its shares by


class Priced(Protocol):
    """One unit of an instrument in its market. Each figure is worked out when it is first asked for."""

    @property
    def valuation(self) -> Valuation:
        """The model's dirty value and its Greeks, in the market after any calibration."""

    @property
    def dirty(self) -> float:
        """The market's price if there is one, and otherwise the model's."""

    @property
    def gap(self) -> float | None:
        """The market's price less the model's, if there is one."""

    def figure(self, name: str) -> float | None:
        """A measure per unit."""

    def on_default(self) -> tuple[float, float]:
        """Its value if the issuer defaults now, and the fraction that the share then loses."""

    def carry(self) -> float:
        """What it earns in a year with the share unchanged, before funding."""

    def prices_in(self, markets: Sequence[Market], years: float = 0.0) -> list[float]:
        """The model's value in each, so many years on. Past its end, that is what it has paid."""

    def received(self, years: float) -> float:
        """The coupons, dividends or premiums of so many years."""

    def change_to(self, later: Self) -> Change: ...

    def doubts(self) -> Iterable[str]:
        """About its inputs, and about what has been worked out so far."""


class Instrument(Protocol):
    """Its terms and its market, as values that can be sent to another machine."""

    @property
    def nature(self) -> Nature: ...

    @property
    def market(self) -> Market: ...

    @property
    def end(self) -> float:
        """In years; infinite if it has none."""

    @property
    def face(self) -> float:
        """The amount of one unit, of which a point is a hundredth."""

    def priced(self) -> Priced: ...

    def apparent_split(self, later: Any) -> float:
        """The new shares per old that the later terms suggest, or 1."""

    def after_split(self, new_per_old: float, later: Any) -> Self:
        """In new shares. It refuses a split that the later terms contradict."""

    def brought_up_to_date(self, earlier: Any) -> tuple[Self, list[str]]:
        """With any adjustment that the `earlier` terms promised and that these lack; and a remark on each."""


def fall_of_share(before: Market, after: Market, years: float) -> float:
    """In logs, beyond the dividends that went ex between."""
    paid = sum(amount for _, amount in before.dividends_until(years))
    return math.log(max(before.spot - paid, 1e-9) / after.spot)


def sudden_move(before: Market, after: Market, years: float) -> Iterator[str]:
    """A remark, if the share's move is more likely a slip or a split than news."""
    if years < _SUDDEN_YEARS and abs(fall_of_share(before, after, years)) > _SUDDEN_MOVE:
        yield (
            f"spot goes from {before.spot:.6g} to {after.spot:.6g}; check both, and after a split give split and the "
            "new conversion terms."
        )
