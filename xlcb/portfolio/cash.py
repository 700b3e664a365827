"""Cash."""

from collections.abc import Sequence
from dataclasses import dataclass

from xlcb.market.inputs import Market
from xlcb.portfolio.instrument import CASH
from xlcb.portfolio.plain import Plain


@dataclass(frozen=True, kw_only=True)
class Cash(Plain):
    """One unit of its position's currency. It earns nothing."""

    market: Market = Market(1.0, 0.0, 0.0)  # noqa: RUF009  # which is frozen

    nature = CASH

    def values_in(self, markets: Sequence[Market], years: float) -> list[float]:
        return [1.0] * len(markets)

    def on_default(self) -> float:
        return 1.0
