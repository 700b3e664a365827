"""What a whole column says about its cells: their unit, and the order of day and month."""

from collections import Counter

from udfs.books.headings import INPUTS, Column
from udfs.cells.headings import MULTIPLES, PER_YEAR
from udfs.cells.numbers import bare_number, signed
from udfs.cells.times import order_shown, settled
from udfs.cells.values import Cell, shown
from xlcb import InputError


class ColumnReader:
    """Show it every cell with `see`, and then `clean` each."""

    def __init__(self, column: Column) -> None:
        assert column.label
        self.column, self.label, self._unit = column, column.label, INPUTS[column.label].unit
        self._seen, self._orders = Counter[str](), set[str | None]()
        self._most = None if column.says.scale else self._unit.refused_from
        self._is_time = self._unit.headed == (*PER_YEAR,)
        self.needs_a_look = self._is_time or self._most is not None

    def see(self, cell: Cell) -> None:
        if self._is_time:
            self._orders.add(order_shown(cell))
        elif self._most and (value := cell if type(cell) is float else bare_number(cell)):
            self._seen["refused" if value >= self._most else "fits"] += 1

    def clean(self, cell: Cell) -> Cell:
        label, says = self.label, self.column.says
        if self._is_time:
            return says.time(settled(label, cell, self._orders))
        if says.units:
            if says.scale and label != "market_price":
                return says.rate(cell)
            if multiple := next((MULTIPLES[unit] for unit in says.units if unit in MULTIPLES), None):
                return signed(label, cell) * multiple
            if label == "ex_coupon_days" and "business days" in says.units and (days := bare_number(cell)) is not None:
                return f"{days:g} business"
        if self._most and self._seen["refused"] > self._seen["fits"] and 0 < abs(bare_number(cell) or 0) < self._most:
            raise InputError(
                f"{label} is {shown(cell)}, in a column whose other figures are mostly in the wrong unit; mend the "
                f"column, or put its unit in the heading, as in {label} (%)."
            )
        return cell
