"""A table under a header, as files and vendors lay it out: with titles, a row of units, subtitles and totals."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from udfs.cells.headings import heading_of
from udfs.cells.names import key
from udfs.cells.numbers import tidy
from udfs.cells.times import looks_like_data
from udfs.cells.values import Cell, is_blank, name_text

Row = Sequence[Cell]
NOTES = "notes,remark,remarks,comment,comments,description,source"  # other headings of a column of notes
TOTALS = "total", "totals", "subtotal", "grandtotal", "sum"
_SUBTOTAL = re.compile(r"^(sub-?)?total\s|\s(sub-?)?total$", re.IGNORECASE)  # such as Total common stocks
_TITLE_ROWS = 10
_KEPT_SUBTITLES = 50
_NO_VALUE = re.compile(r"-+|—|n\.? ?[/.]?a\.?|#n/a (n/?\.?a\.?|field not applicable)|null|nan|nat")


def is_no_value(cell: Cell) -> bool:
    """A blank, or a vendor's mark for one. A true #N/A is an error, and stays one."""
    return is_blank(cell) or (isinstance(cell, str) and _NO_VALUE.fullmatch(tidy(cell)) is not None)


def could_be_heading(cell: Cell) -> bool:
    return not (looks_like_data(cell) or is_no_value(cell) or cell.startswith("#"))


def top_rows(rows: Iterable[Row]) -> list[Row]:
    """The filled ones among which a header is looked for."""
    return list(islice((row for row in rows if not all(map(is_blank, row))), _TITLE_ROWS))


def header_position(rows: Iterable[Row], is_known: Callable[[str], object], least: int) -> int | None:
    """Among the filled rows near the top, the first that has `least` known headings or more."""
    counts = (sum(isinstance(cell, str) and bool(is_known(cell)) for cell in row) for row in top_rows(rows))
    return next((k for k, count in enumerate(counts) if count >= least), None)


class HeadedTable:
    """`rows` gives the rows afresh each time, blank ones too. The header is the filled one at `at`."""

    def __init__(self, rows: Callable[[], Iterable[Row]], at: int, has_a_unit: Callable[[Cell], bool]) -> None:
        self._rows, top = rows, top_rows(rows())
        self.header, self.above, self._last = top[at], top[:at], at
        self.units: Row = []
        self.subtitles: dict[str, None] = {}  # and totals, that were passed over
        self.next_header: Row = []  # of a block that follows

        def has_units(row: Row) -> bool:
            read = [cell for cell, heading in zip(row, self.header, strict=False) if has_a_unit(heading)]
            has_figures = any(
                looks_like_data(cell) for cell in row if not is_blank(cell) and str(cell).strip() != "000"
            )
            return not has_figures and any(heading_of(f"({cell})").units for cell in read if not is_blank(cell))

        if at + 1 < len(top) and has_units(top[at + 1]):
            self.units, self._last = [None if is_no_value(cell) else cell for cell in top[at + 1]], at + 1
        elif at and not all(map(is_blank, top[at - 1][1:])) and has_units(top[at - 1]):
            above = (heading_of(f"({cell})") for cell in top[at - 1])
            self.units = [said.text if said.units - {"currency"} and not said.remark else None for said in above]

    @property
    def titles(self) -> list[Cell]:
        rows = ([cell for cell in row if not is_blank(cell)] for row in self.above)
        return [filled[0] for filled in rows if len(filled) == 1]

    def body(
        self,
        read: Sequence[int],
        name_at: int | None,
        is_no_total: Callable[[Row], bool] | None,
        may_be_a_name_alone: bool = False,
    ) -> Iterator[Row]:
        """Without blank rows, subtitles, totals and repeated headers, and up to the start of any other block.

        `read` are the columns of figures. Without `is_no_total`, a row that is taken for a total is noted.
        """
        width, headings, seen = len(self.header), [key(str(cell or "")) for cell in self.header], 0
        needed = [*read, *([] if name_at is None else [name_at])]
        is_parted = False  # by a blank row or a title, from the last row
        for row in self._rows():
            if not any(row) and all(map(is_blank, row)):
                is_parted = seen > self._last + 1
                continue
            if seen <= self._last:
                seen += not all(map(is_blank, row))
                continue
            seen += 1
            row = [*row, *[None] * (width - len(row))] if len(row) < width else row
            if not (is_no_total and is_no_total(row)) and key(_first_of(row)) in TOTALS:
                self._pass_over(row, is_said=is_no_total is None)
                continue
            figures = sum(1 for _ in islice((j for j in read if looks_like_data(row[j])), 3))
            if figures < min(3, len(read)):
                filled, is_first = [cell for cell in row if not is_blank(cell)], seen == self._last + 2
                may_be_a_subtitle = is_parted or (is_first and not may_be_a_name_alone)
                is_a_subtotal = not figures and _SUBTOTAL.search(_first_of(row))
                if not filled or is_a_subtotal or (len(filled) == 1 and not figures and may_be_a_subtitle):
                    self._pass_over(row, is_said=bool(filled))
                    is_parted = not is_first
                    continue
                is_units = bool(self.units) and list(self.units) == row[: len(self.units)]
                if is_units or [key(str(cell or "")) for cell in row[:width]] == headings:
                    is_parted = False
                    continue
                if len(filled) > 1 and is_parted and all(map(could_be_heading, filled)):
                    self.next_header = filled
                    return
                if all(is_blank(row[j]) for j in needed):
                    continue
            is_parted = False
            yield row

    def _pass_over(self, row: Row, is_said: bool) -> None:
        if is_said and len(self.subtitles) < _KEPT_SUBTITLES:
            self.subtitles[_first_of(row)[:60]] = None

    def notes(self) -> list[str]:
        """What the body left out, once it has been read."""
        notes = [f"passed over: {', '.join(self.subtitles)}"] if self.subtitles else []
        if self.next_header:
            notes.append(f"table ends: before the block that starts with {name_text(self.next_header[0])!r}")
        return notes


def _first_of(row: Row) -> str:
    return name_text(next((cell for cell in row if not is_blank(cell)), ""))
