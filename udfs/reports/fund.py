"""A fund's P&L in its base currency, as the overviews of xlcb pnl and xlcb history give it."""

import math
from collections.abc import Iterator
from typing import Any

from udfs.functions.book import cell_of
from udfs.reports.digest import Block
from udfs.templates.kit import WHOLE
from xlcb.portfolio import CAUSES, Position, Row
from xlcb.portfolio.pnl import IN_BASE
from xlcb.portfolio.sums import Total

HEADER = "fx", "trading", "total in base", "delta", "gamma"
"""The columns of IN_BASE, which each of those reports has last."""
FORMATS = [(WHOLE, "base currency")] * len(HEADER)
TOTAL = "total in base"
_MOVERS = 4  # of each sign
_SHORT = {"coupons and dividends received": "coupons and dividends"}


def issuer_of(position: Position) -> str:
    """By which a bond and its hedges are taken together."""
    return position.underlying or position.name


class FundPnl:
    """It is gathered as the rows pass. Without a base currency it has nothing to say."""

    def __init__(self, has_a_base: bool) -> None:
        self._has_a_base, self._sums = has_a_base, Total()
        self.by_issuer: dict[str, float] = {}

    def cells(self, row: Row) -> list[Any]:
        return [cell_of(row.values[name]) if self._has_a_base else None for name in IN_BASE]

    def add(self, row: Row) -> None:
        self._sums.add(row, (*CAUSES, *IN_BASE), row.position.base_fx)
        issuer = issuer_of(row.position)
        self.by_issuer[issuer] = self.by_issuer.get(issuer, 0.0) + row.amount(TOTAL)

    @property
    def total(self) -> float:
        return self._sums.amounts[TOTAL]

    def causes(self, in_base: str) -> Block:
        """Those that are 0 are left out."""
        amounts, names = self._sums.amounts, (*CAUSES, "fx", "trading")
        lines = [[_SHORT.get(name, name), amounts[name]] for name in names if not abs(amounts[name]) < 0.005]
        header = ["cause", "P&L"]
        return Block(f"P&L by cause, {in_base}", [header, *lines, ["total", self.total]], ["General", WHOLE])

    def movers(self, in_base: str) -> Iterator[Block]:
        ranked = sorted((-amount, name) for name, amount in self.by_issuer.items() if amount and math.isfinite(amount))
        if shown := ranked if len(ranked) <= 2 * _MOVERS else ranked[:_MOVERS] + ranked[-_MOVERS:]:
            lines: list[list[Any]] = [["with its hedges", "P&L"], *([name, -amount] for amount, name in shown)]
            yield Block(f"Best and worst, {in_base}", lines, ["General", WHOLE])
