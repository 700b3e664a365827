"""What a book asks of anything that can be held. convertible.py is one such instrument."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol, Self

from xlcb.market.inputs import Market
from xlcb.measures.greeks import Valuation

CAUSES = (
    "time and carry", "coupons and dividends received", "share", "vol", "spread", "rates", "other terms",
    "market less model", "hedge",
)  # fmt: skip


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


class Change(NamedTuple):
    """What the model explains between two days, per unit of the earlier instrument."""

    parts: dict[str, float]  # by cause
    years: float
    events: list[str]
    doubts: list[str]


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

    def prices_in(self, markets: Sequence[Market]) -> list[float]:
        """The model's value in each."""

    def change_to(self, later: Self) -> Change: ...

    def doubts(self) -> Iterable[str]:
        """About its inputs, and about what has been worked out so far."""


class Instrument(Protocol):
    """Its terms and its market, as values that can be sent to another machine."""

    @property
    def market(self) -> Market: ...

    @property
    def face(self) -> float:
        """The amount of one unit, of which a point is a hundredth."""

    def priced(self) -> Priced: ...

    def apparent_split(self, later: Any) -> float:
        """The new shares per old that the later terms suggest, or 1."""

    def after_split(self, new_per_old: float, later: Any) -> Self:
        """In new shares. It refuses a split that the later terms contradict."""
