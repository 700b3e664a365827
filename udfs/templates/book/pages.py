"""The sheets of book.xlsx that are calculated, in order."""

from collections.abc import Sequence
from typing import NamedTuple

from udfs.templates.book.inputs import LINES, add_inputs
from udfs.templates.kit import DATE, MONEY, PERCENT, WHOLE, Book, Formula, Page, moved
from xlcb.portfolio import CAUSES

_BOOK = "TodaysBook,,BookDate,BookTerms"
_SIGNED, _TRADE, _FEW = "+0.00;-0.00;0.00", "+#,##0;-#,##0;0", "#,##0;-#,##0;-"
_OUTPUTS = {
    "nuked price": MONEY, "percent price": MONEY, "cheapness points": _SIGNED, "implied vol": PERCENT,
    "parity points": MONEY, "premium points": MONEY, "delta % of parity": "0.0", "gamma points": "0.00",
    "vega points": "0.00", "base value": WHOLE, "net delta": _FEW,
}  # fmt: skip
_TEXT, _SHOWN_CHECKS = "General", 3
_IN_LIBREOFFICE = "ISNUMBER(TRUE)"  # where an array keeps its size; Excel is spared the call that checks it
_AMBER, _GREY = "#FFF1C2", "#E8F1FB"


class _Spill(NamedTuple):
    """A table that grows down its page."""

    page: Page
    corner: str

    def column(self, across: int) -> str:
        return self.page.area(moved(self.corner, 0, across), 2 * LINES)

    @property
    def height(self) -> str:
        """In rows, with the header."""
        return f"COUNTA({self.column(0)})"

    def of_all(self, across: int) -> Formula:
        """The figure in its last row, unless LibreOffice has cut that off."""
        is_whole = f'INDEX({self.column(0)},{self.height})&""="all"'
        return Formula(f"IF({is_whole},INDEX({self.column(across)},{self.height}),NA())")


def _spill(page: Page, corner: str, name: str, formula: str, numbers: Sequence[str], widths: Sequence[float]) -> _Spill:
    """Its columns are formatted whole, so that only what is filled prints. Above it goes the reason if it fails."""
    for j, (number, width) in enumerate(zip(numbers, widths, strict=True)):
        style = "filtered" if number != _TEXT else "indented paragraph" if width >= 30 else "indented" if j else "plain"
        page.sheet.set_column(j, j, width, page.book.style(style, number))
        page.put(moved(corner, 0, j), None, "text head" if number == _TEXT else "wrapped head")
    top = int(corner[1:]) - 1
    page.sheet.set_row(top, 54 if len(numbers) > 14 else 28 if len(numbers) > 2 else 15)
    page.spill(corner, formula, "text head")
    page.name(name, corner)
    table = _Spill(page, corner)
    is_cut = f'IF(ROWS({formula})>{table.height},"Cut short: give the array more rows.","")'
    said = f'IF(ISERROR({name}),XLCB_WHY({name}),IF({_IN_LIBREOFFICE},{is_cut},""))'
    page.text_box(moved(corner, -1), 1, len(numbers), Formula(said), "warning")
    page.sheet.fit_to_pages(1, 0)
    page.sheet.repeat_rows(top)
    area = f"{moved(corner, 1)}:{moved(corner, 2 * LINES, len(numbers) - 1)}"
    page.highlight(area, f'${moved(corner, 1)}&""="all"', _GREY)
    return table


def _grouped_by(page: Page, name: str, first: str) -> None:
    page.put("A3", "Group by")
    page.put("B3", first, "text input")
    page.put("C3", "type, underlying, currency, name, or any heading of the export", "unit")
    page.name(name, "B3")


def _fill_top(page: Page, totals: _Spill, pnl: _Spill, checks: _Spill, unread: str) -> None:
    """What failed or was assumed comes first, and then the book's figures."""
    width, count = len(_OUTPUTS) + 2, f"({checks.height}-1)"
    verdict = (
        f'IF({unread}>0,"Some pasted cells lie outside the range that is read; see the manual for its size.",'
        f'IF(ISERROR(ChecksTable),"The book cannot be read; see the reason below.",'
        f'IF({count}=0,"Nothing failed, and nothing was assumed.",'
        f'"Failures, assumptions and notes: "&{count}&". The sheet Checks has them all.")))'
    )
    page.section("A3", Formula(verdict), width)
    page.name("BookVerdict", "A3")
    for k in range(1, _SHOWN_CHECKS + 1):
        name, reason = (f'IF({count}<{k},"",INDEX({checks.column(j)},{k + 1}))' for j in (0, 1))
        page.put(moved("A3", k), Formula(name))
        page.text_box(moved("B3", k), 1, width - 1, Formula(reason), "plain")
    page.highlight(f"A4:{moved('A3', _SHOWN_CHECKS, width - 1)}", '$A4&""<>""', _AMBER)
    page.put("A8", "In the base currency", "side")
    page.put("A9", Formula("BookDate"), "plain", DATE)
    headlines = {
        "FundValue": ("Value", totals.of_all(2)), "FundPnl": ("P&L", pnl.of_all(len(CAUSES) + 3)),
        "FundDelta": ("Cash delta", totals.of_all(6)), "FundVega": ("Vega, per point", totals.of_all(4)),
        "FundCredit": ("Credit, per bp", totals.of_all(5)), "FundOnDefault": ("If all default", totals.of_all(8)),
    }  # fmt: skip
    for k, (name, (label, formula)) in enumerate(headlines.items()):
        page.text_box(moved("B8", 0, 2 * k), 1, 2, label, "head")
        page.sheet.merge_range(f"{moved('B9', 0, 2 * k)}:{moved('C9', 0, 2 * k)}", "", page.book.style("key"))
        page.put(moved("B9", 0, 2 * k), formula, "key", WHOLE)
        page.name(name, moved("B9", 0, 2 * k))


def lay_out(book: Book) -> None:
    note = "Points are % of face, and net delta is in shares. Paste your export on the sheet Today."
    monitor = book.page("Monitor", "The book", note, [], "B12")
    hedges = book.page("Hedges", "Shares to trade", "Buy so many, or sell if it is below 0, to be flat.", [], "A5")
    by_group = book.page("Totals", "Totals", "In the base currency, if the book gives base_fx.", [], "B6")
    stresses = book.page("Stresses", "Stresses", "In the base currency. The sheet Scenarios has the moves.", [], "A5")
    by_cause = book.page("P&L", "P&L since yesterday", "In the base currency. Delta and gamma split share.", [], "B6")
    listing = book.page("Checks", "Failures, assumptions and notes", "The failures come first.", [], "A5")
    unread = add_inputs(book)

    formula = f'CB_BOOK(TodaysBook,"{",".join(_OUTPUTS)}",,BookDate,BookTerms)'
    widths = [24, *[12.5] * (len(_OUTPUTS) - 2), 15, 13, 30]
    _spill(monitor, "A11", "MonitorTable", formula, [_TEXT, *_OUTPUTS.values(), _TEXT], widths)
    status = moved("A12", 0, len(_OUTPUTS) + 1)
    monitor.highlight(f"A12:{moved(status, LINES)}", f'AND(${status}&""<>"",${status}&""<>"ok")', _AMBER)

    numbers = [_TEXT, *[WHOLE] * 4, _TRADE]
    _spill(hedges, "A4", "HedgesTable", f'CB_RISK("hedges",{_BOOK})', numbers, [24, *[15] * 5])
    _grouped_by(by_group, "TotalsBy", "type")
    formula = f'CB_RISK("totals",{_BOOK},,TotalsBy)'
    totals = _spill(by_group, "A5", "TotalsTable", formula, [_TEXT, *[_FEW] * 9], [22, *[14] * 9])
    formula, numbers = f'CB_RISK("scenarios",{_BOOK},Stresses)', [_TEXT, _FEW] * 4
    _spill(stresses, "A4", "StressesTable", formula, numbers, [22, 14] * 4)
    _grouped_by(by_cause, "PnlBy", "underlying")
    formula, count = "CB_BOOK_PNL(YesterdaysBook,TodaysBook,,EarlierDate,BookDate,BookTerms,PnlBy)", len(CAUSES) + 5
    pnl = _spill(by_cause, "A5", "PnlTable", formula, [_TEXT, *[_FEW] * count, _TEXT], [22, *[11.5] * count, 14])
    checks = _spill(listing, "A4", "ChecksTable", f'CB_RISK("checks",{_BOOK},Stresses)', [_TEXT] * 2, [24, 120])
    _fill_top(monitor, totals, pnl, checks, unread)
