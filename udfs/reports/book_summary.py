"""The totals, hedges, rankings and shifts of xlcb book, as tables and sentences."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappush, heappushpop
from itertools import islice
from typing import Any

from udfs.books.results import hedge_rows
from udfs.reports.digest import Block
from udfs.reports.tally import shown_total
from udfs.templates.kit import FORMATS, WHOLE
from xlcb.portfolio import MEASURES, Failure, Row
from xlcb.portfolio.sums import HEDGE_MEASURES, NOT_GIVEN, Hedges, Totals
from xlcb.portfolio.valuing import Shift

_LARGEST = 12  # bonds in the chart
_CHEAPEST, _FEW = 8, 5  # on the summary, and on the overview
_TRADE = "+#,##0;-#,##0;0"
_HEADLINES = {
    "position value": "value", "cash delta": "cash delta", "cash gamma": "gamma, per 1%",
    "position vega": "vega, per point", "position cs01": "credit, per bp", "net jump to default": "on default",
    "net carry": "carry, per day",
}  # fmt: skip
_BASE = "all, in base"
_Ranked = tuple[float, str, float]  # what a bond is ranked by, its name, and a figure to show


def _keep_highest(heap: list[_Ranked], count: int, item: _Ranked) -> None:
    if math.isfinite(item[0]):
        (heappush if len(heap) < count else heappushpop)(heap, item)


class BookSummary:
    """It is gathered as the rows pass. With `is_one_unit`, bonds in different currencies can be compared."""

    def __init__(self, measures: Sequence[str], shifts: Sequence[Shift], is_one_unit: bool) -> None:
        self._measures, self._shifts, self._is_one_unit = measures, shifts, is_one_unit
        self._summed = [name for name in measures if MEASURES[name].is_money]
        self._totals = Totals([*self._summed, *(name for shift in shifts for name in shift.figures)])
        self._by_type, self._hedges = Totals(self._summed, "type"), Hedges()
        self._share_prices: dict[str, float] = {}  # in the base currency, by underlying in lower case
        self._charted = next((name for name in ("base value", "position value", *measures) if name in measures), "")
        self._largest: dict[str, list[_Ranked]] = defaultdict(list)  # by currency, or all under ""
        self._cheapest: list[_Ranked] = []

    def add(self, row: Row) -> None:
        name, size = row.position.name, row.amount(self._charted)
        self._totals.add(row)
        self._by_type.add(row)
        if not isinstance(held := row.position.instrument, Failure) and held.nature.has_a_share:
            price = held.market.spot * held.market.fx * (row.position.base_fx or 1.0)
            self._share_prices[row.position.underlying.casefold()] = price
        if row.values.keys() >= set(HEDGE_MEASURES):
            self._hedges.add(row)
        currency = "" if self._is_one_unit else row.position.currency or NOT_GIVEN
        _keep_highest(self._largest[currency], _LARGEST, (abs(size), name, size))
        _keep_highest(self._cheapest, _CHEAPEST, (row.amount("cheapness points"), name, row.amount("implied vol")))

    def _by_currency(self) -> list[list[Any]]:
        totals = sorted(self._totals.groups.items()) + [(_BASE, self._totals.all)] * ("base value" in self._measures)
        return [[label, total.count, *(total.amounts[name] for name in self._summed)] for label, total in totals]

    def sentences(self) -> Iterator[str]:
        for currency, _, *amounts in self._by_currency() if self._summed else ():
            shown = (f"{name} {shown_total(amount)}" for name, amount in zip(self._summed, amounts, strict=True))
            yield f"Total, {currency if currency == _BASE else f'currency {currency}'}: {', '.join(shown)}"

    def hedges(self) -> list[list[Any]]:
        return hedge_rows(self._hedges)

    def _shift_tables(self) -> Iterator[tuple[str, str, list[list[Any]]]]:
        """Per currency and input: rows of the move, and the plain and the delta-hedged P&L."""
        for currency, total in sorted(self._totals.groups.items()):
            for name in dict.fromkeys(shift.name for shift in self._shifts):
                shifts = (shift for shift in self._shifts if shift.name == name)
                lines = [[shift.size, *(total.amounts[figure] for figure in shift.figures)] for shift in shifts]
                yield currency, name, sorted([*lines, [0.0, *[0 * lines[0][1] + 0.0] * 2]])

    def shifts(self) -> list[list[Any]]:
        lines = [[currency, name, *line] for currency, name, rows in self._shift_tables() for line in rows]
        return [["currency", "input", "move", "plain", "delta-hedged"], *lines]

    def holdings(self) -> Iterator[Block]:
        """What is held, what the hedge is, and what is cheap."""
        if self._summed:
            formats = ["General", *[WHOLE] * (len(self._summed) + 1)]
            yield Block("Totals per currency", [["currency", "bonds", *self._summed], *self._by_currency()], formats)
        if len(hedges := self.hedges()) > 1:
            yield Block("The hedge, in shares", hedges, ["General", *[WHOLE] * 4, _TRADE])
        yield from self._cheap(_CHEAPEST)

    def overview(self, in_base: str, has_a_base: bool) -> Iterator[Block]:
        """The totals, the largest trades that the hedge needs, and what is cheapest."""
        if names := [name for name in _HEADLINES if name in self._summed]:
            totals = self._by_type if has_a_base else self._totals
            groups = [*sorted(totals.groups.items()), *[("whole book", totals.all)] * has_a_base]
            lines = [[group, *(total.amounts[name] for name in names)] for group, total in groups]
            header = ["type" if has_a_base else "currency", *(_HEADLINES[name] for name in names)]
            yield Block(f"Value and risk, {in_base}", [header, *lines], ["General", *[WHOLE] * len(names)])
        trades: list[list[Any]] = [
            [hedge.underlying, hedge.delta, hedge.shares_held, hedge.shares_to_trade, hedge.shares_to_trade * price]
            for hedge in self._hedges.by_underlying()
            if math.isfinite(hedge.net_delta) and (price := self._share_prices.get(hedge.underlying.casefold()))
        ]
        if largest := sorted(trades, key=lambda line: -abs(line[-1]))[:_FEW]:
            header = ["underlying", "delta", "shares held", "to trade", "worth"]
            title = f"The largest trades to be flat, in shares; worth {in_base}"
            yield Block(title, [header, *largest], ["General", WHOLE, WHOLE, _TRADE, _TRADE])
        yield from self._cheap(_FEW)
        yield from () if names else islice(self.charts(), 1)

    def _cheap(self, count: int) -> Iterator[Block]:
        if self._cheapest:
            lines = [
                [name, points, vol if math.isfinite(vol) else None]
                for points, name, vol in sorted(self._cheapest, reverse=True)[:count]
            ]
            header = ["bond", "model less market, points", "implied vol"]
            yield Block("The cheapest", [header, *lines], ["General", "+0.00;-0.00;0", FORMATS["implied vol"][0]])

    def charts(self) -> Iterator[Block]:
        name = self._charted
        for currency, largest in sorted(self._largest.items()):
            if lines := [[bond, size] for _, bond, size in sorted(largest, reverse=True)]:
                title = f"The largest{f' in {currency}' if currency else ''}, by {name}"
                yield Block(title, [["bond", name], *lines], ["General", FORMATS[name][0]], ("bars", name))
        for currency, name, lines in self._shift_tables():
            formats = ["+0.00%;-0.00%;0" if name == "spread" else "+0%;-0%;0", WHOLE, WHOLE]
            chart = ("lines", f"P&L, {currency}") if name == "share" else None
            header = [f"{name} move", "plain", "delta-hedged"]
            yield Block(f"P&L by {name} move, {currency}", [header, *lines], formats, chart)
