"""A table of bonds, read twice so that it need not be held: once for what its columns say, and once row by row."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextvars import copy_context

from udfs.books.columns import ColumnReader
from udfs.books.headings import MAP_HINT, OF_CONTRACTS, SHORTHANDS, TEXTS, Column, columns_of, label_of
from udfs.books.types import stated_nature
from udfs.cells.headed import HeadedTable, Row, could_be_heading, header_position, is_no_value, top_rows
from udfs.cells.headings import MULTIPLES, heading_of
from udfs.cells.names import key
from udfs.cells.numbers import bare_number
from udfs.cells.values import Cell, is_blank, name_text, pass_error
from udfs.declare import is_skipped
from udfs.inputs.term_sheet import Sheet
from xlcb import InputError, OutOfRange
from xlcb.base import limits
from xlcb.bonds.desk.case import REQUIRED
from xlcb.portfolio.positions import Origin

_DENOMINATIONS = 250_000, (1e6, 1e7)  # the most for one bond, and two more that are usual in yen
NEEDED_ON_EVERY_ROW = "name", "face", "market_price", "currency", "underlying"
"""If one row has it, a blank in another is a gap, and not a wish for the default."""
OF_BONDS = "face", "market_price"  # those of them for which only bonds are compared
_SCALES = {"hundredths", *MULTIPLES}


def book_header(rows: Iterable[Row], mapping: Mapping[str, str]) -> int | None:
    mapped = set(map(key, mapping))
    return header_position(rows, lambda heading: label_of(heading) or key(heading) in mapped, 3)


def _no_header(top: Sequence[Row]) -> InputError:
    for cell in (cell for row in top for cell in row):
        pass_error("bonds", cell)
    rows = ([cell.strip() for cell in row if isinstance(cell, str) and could_be_heading(cell)] for row in top)
    if header := next((row for row in rows if len(row) > 3), None):
        unknown = ", ".join(repr(cell[:30]) for cell in header[:12] if not label_of(cell))
        return InputError(
            f"bonds has headings that are not known: {unknown}. It needs spot, conversion_price, maturity, coupon, "
            f"spread and vol. {MAP_HINT}"
        )
    return InputError("bonds has no header row; name the columns spot, conversion_ratio, maturity, coupon and so on.")


class Table:
    """`rows` gives the rows afresh each time, blank ones too. `name` is that of its file.

    Its dates are read as they were to be read when it was made: see times.date_order and times.date_system.
    """

    def __init__(
        self, rows: Callable[[], Iterable[Row]], limit: int, mapping: Mapping[str, str] | None = None, name: str = ""
    ) -> None:
        self.context, mapping = copy_context(), mapping or {}
        if (at := book_header(rows(), mapping)) is None:
            raise _no_header(top_rows(rows()))
        self._headed = HeadedTable(rows, at, lambda heading: label_of(heading) not in (None, *TEXTS))
        self.columns = columns_of(self._headed.header, self._headed.units, mapping)
        self.positions = {column.label: j for j, column in enumerate(self.columns) if column.label}
        self.by_label = {label: self.columns[j] for label, j in self.positions.items()}
        self.has_quantities = not self.positions.keys().isdisjoint(("position", "nominal"))
        headings = [column.heading for column in self.columns]
        self.tags = [text if headings.index(text) == j else f"{text} ({j + 1})" for j, text in enumerate(headings)]
        self._readers = {j: ColumnReader(self.columns[j]) for label, j in self.positions.items() if label not in TEXTS}
        self.count, self.needed_on_every_row = self._survey(limit)
        self.origin = Origin(name, tuple(self._hints()))
        nominal = self.by_label.get("nominal")
        is_a_swaps = "type" in self.positions and "position" in self.positions  # each row is checked when it is read
        if nominal and not ("face" in self.positions or is_a_swaps or key(nominal.heading) in map(key, mapping)):
            self._check_is_a_holding(nominal)

    def __iter__(self) -> Iterator[Row]:
        is_no_total = self._is_no_total if "maturity" in self.positions else None
        return self._headed.body(list(self._readers), self.positions.get("name"), is_no_total)

    def _is_no_total(self, row: Row) -> bool:
        """An issuer may be called Total."""
        if not is_blank(row[self.positions["maturity"]]):
            return True
        return bool(self.text(row, "type") and (self.text(row, "spot") or self.text(row, "market_price")))

    def _check_is_a_holding(self, column: Column) -> None:
        """In much of Europe, Nominal is the face of one bond."""
        most, others = _DENOMINATIONS
        amounts = (bare_number(cell) for row in self if not is_no_value(cell := row[self.positions["nominal"]]))
        could_be_faces = all(amount and (0 < amount <= most or amount in others) for amount in amounts)
        is_vague = not column.says.says("held|position") and column.says.units.isdisjoint(MULTIPLES)
        if "position" in self.positions or (is_vague and could_be_faces):
            raise InputError(
                f"bonds: {column.heading!r} could be the face of one bond, or the nominal held; head it Face or "
                f'Nominal held, or give xlcb book --map "{column.heading}=face" or "{column.heading}=nominal".'
            )

    def _survey(self, limit: int) -> tuple[int, list[str]]:
        """Show each reader its column. Returns the count of rows, and those of NEEDED_ON_EVERY_ROW that any has."""
        near = range(min(self._readers, default=0), max(self._readers, default=0) + 2)
        unheaded = [j for j in near if j >= len(self.columns) or not self.columns[j].heading]
        looking = [(j, reader.see) for j, reader in self._readers.items() if reader.needs_a_look]
        unseen, count = {label for label in NEEDED_ON_EVERY_ROW if label in self.positions}, 0
        for count, row in enumerate(self, start=1):
            if count > limit:
                raise OutOfRange(f"bonds has over {limit:,} rows, which is the limit; split the book.")
            for j in unheaded:
                if j < len(row) and not is_blank(row[j]):
                    raise InputError(f"bonds: column {j + 1} has values and no heading; name it or clear it.")
            for j, see in looking:
                see(row[j])
            if unseen:
                is_a_bond = stated_nature(self.text(row, "type"), self.text(row, "kind")).is_a_bond
                unseen -= {label for label in unseen if self.text(row, label) and (is_a_bond or label not in OF_BONDS)}
        return count, [label for label in NEEDED_ON_EVERY_ROW if label in self.positions and label not in unseen]

    def _hints(self) -> Iterator[tuple[str, str]]:
        """So that a failed row's reason names the column by its own heading."""
        for kind in ("call", "put"):
            for start, parts in ((": a trigger", "trigger"), (": a price", "price"), ("", ("from", "to", "date"))):
                labels = [label for label in self.by_label if label.startswith(f"{kind}_") and label.endswith(parts)]
                if headings := " or ".join(self.by_label[label].heading for label in labels):
                    yield f"{kind}s{start}", f" (column {headings})"
        for label, column in self.by_label.items():
            if column.heading != label:
                yield from ((f"{label}{mark}", f" (column {column.heading})") for mark in " :,")
        for label in (*REQUIRED, "market_price", "position", "kind", "strike") if self.unread else ():
            yield f"{label} is blank", f' If a column holds it, give xlcb book --map "Their name={label}".'

    @property
    def unread(self) -> list[str]:
        return [column.heading for column in self.columns if column.heading and not column.label]

    def notes(self) -> list[str]:
        """What was left out, and changes no figure."""
        return [*([f"not read: {', '.join(self.unread)}"] if self.unread else []), *self._headed.notes()]

    def doubts(self) -> Iterator[str]:
        """Those that bear on every row."""
        is_scaled = any(column.says.units & _SCALES for column in self.columns)
        for title in map(heading_of, self._headed.titles):
            if title.units & _SCALES and not is_scaled:
                yield f"the title says {title.text[:60]!r}, which was not applied; put it in its columns' headings."
        if book_header([self._headed.next_header], {}) is not None:
            yield "more bonds follow under other headings, and were left out; put them all under one header."

    def text(self, row: Row, label: str) -> str:
        cell = row[self.positions[label]] if label in self.positions else None
        return "" if is_no_value(cell) else name_text(cell)

    def cell(self, row: Row, label: str) -> Cell:
        """As its column is read."""
        return self._readers[self.positions[label]].clean(row[self.positions[label]])

    def sheet(self, row: Row, used: Collection[str] | None = None) -> tuple[Sheet, dict[str, str]]:
        """The row's cells as a term sheet, of a bond or with the labels `used`; and those guessed, with remarks."""
        cells = {
            reader.label: reader.clean(row[j])
            for j, reader in self._readers.items()
            if (reader.label in used if used else reader.label not in OF_CONTRACTS)
            and (type(row[j]) is float or not is_no_value(row[j]))
        }
        short = {label: cell for label in SHORTHANDS if label in cells and not is_skipped(cell := cells.pop(label))}
        sheet: Sheet = {label: [(label, [cell])] for label, cell in cells.items()}
        guesses = {}
        if "call_trigger" in short and "call_price" not in short:
            short["call_price"], guesses["call"] = (
                100.0,
                "call_price is blank, so the soft call is taken at par; give it.",
            )
        for kind in ("call", "put", "called") if short else ():
            if (used := [label for label in short if label.startswith(f"{kind}_")]) and f"{kind}_price" not in short:
                raise InputError(
                    f"{kind}_price is blank, though {used[0]} is given; give it in % of face, such as 100."
                )
        if "call_price" in short:
            window = short.get("call_from", 0.0), short.get("call_to", limits.YEARS)
            sheet["call"] = [("calls", [*window, short["call_price"], short.get("call_trigger")])]
        for kind, name in (("put", "puts"), ("called", "called")):
            if f"{kind}_price" in short:
                if f"{kind}_date" not in short:
                    raise InputError(f"{kind}_date is blank, though {kind}_price is given; give both.")
                sheet[kind] = [(name, [short[f"{kind}_date"], short[f"{kind}_price"]])]
        if "reset_floor" in short:
            sheet["reset_trigger"] = [("reset_trigger", [cells.get("reset_trigger", 0.0), short["reset_floor"]])]
        return sheet, guesses
