"""The columns of xlcb book's results, and what is added up from its rows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappush, heappushpop
from typing import Any

from udfs.books.table import Table
from udfs.cli.book_runs import add_to, amount_of, currency_of, shown_total
from udfs.functions.book import USUAL_OUTPUTS, Priced, outputs_of
from udfs.templates.book_report import FORMATS, TEXT, Block
from xlcb.bonds.desk.book import SHIFTS
from xlcb.bonds.desk.case import POSITION_OUTPUTS

_CARRIED = (None, "currency", "share_currency", "position", "nominal", "market_price", "split")  # labels of columns
_LARGEST = 12  # bonds in the chart
_IMPLIED_VOL = "implied vol", None


class Columns:
    """What was asked for, the status, what a market price or a position adds, and the table's own other columns."""

    def __init__(self, table: Table, outputs: Sequence[str]) -> None:
        asked = outputs_of(table, outputs or USUAL_OUTPUTS)
        marked = ["implied vol", "cheapness"] if "market_price" in table.positions else []
        added = [(name, None) for name in (*marked, *(POSITION_OUTPUTS if table.has_positions else ()))]
        taken = {own for _, own in asked}
        carried = [(c.heading, j) for j, c in enumerate(table.columns) if c.heading and c.label in _CARRIED]
        self.all = [
            *asked,
            *(own for own in added if own not in asked),
            *(own for own in carried if own[1] not in taken),
        ]
        # An implied vol takes longer than all the rest. Unasked, its column stays, for programs that count columns.
        is_idle = outputs and marked and _IMPLIED_VOL not in asked
        self.filled = [column for column in self.all if not (is_idle and column == _IMPLIED_VOL)]
        self._asked = len(asked)
        self.header = self._placed([name for name, _ in self.all], "name", "status")
        self.formats = self._placed([FORMATS[name] if own is None else TEXT for name, own in self.all], TEXT, TEXT)

    def _placed(self, items: Sequence[Any], first: Any, status: Any) -> list[Any]:
        return [first, *items[: self._asked], status, *items[self._asked :]]

    def row(self, priced: Priced) -> list[Any]:
        blank = [None] * (len(self.all) - len(self.filled))
        figures = [*priced.figures[: self._asked], *blank, *priced.figures[self._asked :]]
        return self._placed(figures, priced.bond.name, priced.status)


class Totals:
    """By currency, gathered as the rows pass."""

    def __init__(self, table: Table, columns: Columns, has_shifts: bool) -> None:
        self._table, self._has_shifts = table, has_shifts
        computed = {name: k for k, (name, own) in enumerate(columns.filled) if own is None}
        self._summed = {name: k for name, k in computed.items() if name in POSITION_OUTPUTS and "shares" not in name}
        self._charted = min(computed.items(), key=lambda column: column[0] != "position value", default=None)
        self._sums: dict[str, list[float]] = defaultdict(lambda: [0.0] * (len(self._summed) + 1))
        self._moves: dict[str, list[float]] = defaultdict(lambda: [0.0] * (2 * len(SHIFTS)))
        self._largest: list[tuple[float, str, str, float]] = []

    def add(self, priced: Priced) -> None:
        bond, figures, _, shifted = priced
        currency = currency_of(self._table, bond)
        add_to(self._sums[currency], [1, *(amount_of(figures[k]) for k in self._summed.values())])
        if self._has_shifts:
            add_to(
                self._moves[currency], [part for pair in shifted or [(math.nan,) * 2] * len(SHIFTS) for part in pair]
            )
        if self._charted and math.isfinite(size := amount_of(figures[self._charted[1]])):
            keep = heappush if len(self._largest) < _LARGEST else heappushpop
            keep(self._largest, (abs(size), bond.name, currency, size))

    def sentences(self) -> Iterator[str]:
        for currency, (_, *amounts) in sorted(self._sums.items()) if self._summed else ():
            shown = (f"{name} {shown_total(amount)}" for name, amount in zip(self._summed, amounts, strict=True))
            yield f"Total, currency {currency}: {', '.join(shown)}"

    def shift_tables(self) -> Iterator[tuple[str, str, list[list[Any]]]]:
        """Per currency and input: rows of the move, and the plain and the delta-hedged P&L."""
        for currency, amounts in sorted(self._moves.items()):
            for name in dict.fromkeys(shift.name for shift in SHIFTS):
                lines = [[own.size, *amounts[2 * k : 2 * k + 2]] for k, own in enumerate(SHIFTS) if own.name == name]
                yield currency, name, sorted([*lines, [0.0, 0 * amounts[0], 0 * amounts[0]]])

    def blocks(self) -> Iterator[Block]:
        if self._summed:
            lines = [[currency, *amounts] for currency, amounts in sorted(self._sums.items())]
            formats = ["General", *["#,##0"] * (len(self._summed) + 1)]
            yield Block("Totals per currency", [["currency", "bonds", *self._summed], *lines], formats)
        if self._charted:
            name, largest = self._charted[0], sorted(self._largest, reverse=True)
            lines = [[f"{bond} ({own})" if len(self._sums) > 1 else bond, size] for _, bond, own, size in largest]
            yield Block(
                f"The largest, by {name}", [["bond", name], *lines], ["General", FORMATS[name][0]], ("bars", name)
            )
        for currency, name, lines in self.shift_tables():
            formats = ["+0.00%;-0.00%;0" if name == "spread" else "+0%;-0%;0", "#,##0", "#,##0"]
            chart = ("lines", f"P&L, {currency}") if name == "share" else None
            header = [f"{name} move", "plain", "delta-hedged"]
            yield Block(f"P&L by {name} move, {currency}", [header, *lines], formats, chart)
