"""The house style, and the few building blocks that every sheet is made of."""

import io
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import xlsxwriter
from xlsxwriter.utility import quote_sheetname, xl_cell_to_rowcol, xl_range_abs, xl_rowcol_to_cell

from xlcb.portfolio import MEASURES
from xlcb.portfolio.instrument import Size

NAVY, GREY, RULE = "#1F3552", "#667085", "#D0D5DD"
SERIES_COLOURS = ("#1F77B4", "#E07B22", "#2E9E6B", "#9467BD", "#C23B3B", "#8C6D31")
MONEY, FINE, FINER, WHOLE = "#,##0.00", "#,##0.0000", "0.000000", "#,##0"
PERCENT, FINE_PERCENT, SHIFT, DATE = "0.00%", "0.000%", "+0%;-0%;0%", "yyyy-mm-dd"
_BY_SIZE = {Size.TOTAL: WHOLE, Size.AMOUNT: MONEY, Size.FINE: FINE, Size.FRACTION: PERCENT, Size.YIELD: FINE_PERCENT}
FORMATS = {name: (_BY_SIZE[measure.size], measure.unit) for name, measure in MEASURES.items()}
"""Per output, its number format and its unit."""
SIGNED = "+0.0000;-0.0000;0.0000"

_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "indented": {"align": "left", "indent": 1},
    "title": {"bold": True, "font_size": 16, "font_color": NAVY},
    "subtitle": {"bold": True, "font_size": 11, "font_color": NAVY},
    "note": {"font_color": GREY, "font_size": 9},
    "small": {"font_size": 9},
    "small figure": {"font_size": 9, "align": "right", "shrink": True},
    "over columns": {"bold": True, "align": "center", "font_color": NAVY},
    "unit": {"font_color": GREY, "font_size": 9, "indent": 1},
    "paragraph": {"text_wrap": True, "valign": "top"},
    "indented paragraph": {"text_wrap": True, "valign": "top", "align": "left", "indent": 1},
    "section": {"bold": True, "font_color": "white", "bg_color": NAVY},
    "head": {"bold": True, "bg_color": "#E4E9F0", "align": "right", "bottom": 1, "bottom_color": GREY},
    "filter head": {"bold": True, "bg_color": "#E4E9F0", "align": "right", "indent": 2, "bottom": 1},
    "filtered": {"align": "right", "indent": 2},  # clear of the filter's arrow
    "side": {"bold": True, "bg_color": "#E4E9F0", "bottom": 1, "bottom_color": GREY},
    "input": {"font_color": "#0000FF", "bg_color": "#FFF9E0", "border": 1, "border_color": RULE, "align": "right"},
    "text input": {"font_color": "#0000FF", "bg_color": "#FFF9E0", "border": 1, "border_color": RULE},
    "suspect": {"font_color": "#0000FF", "bg_color": "#FFD8B0", "border": 1, "border_color": RULE},
    "figure": {"align": "right"},
    "key": {"bold": True, "align": "right", "bg_color": "#E8F1FB"},
    "warning": {"font_color": "#B42318", "font_size": 9, "text_wrap": True, "valign": "top"},
    "unit above": {"font_color": GREY, "font_size": 8, "align": "right", "indent": 2},
    "text head": {"bold": True, "bg_color": "#E4E9F0", "bottom": 1},
    "wrapped head": {
        "bold": True,
        "bg_color": "#E4E9F0",
        "align": "right",
        "indent": 2,
        "bottom": 1,
        "text_wrap": True,
    },
    "flagged": {"bg_color": "#FFF1C2", "text_wrap": True},
    "failed": {"bg_color": "#FBD9D5", "font_color": "#B42318", "text_wrap": True},
    "failed figure": {"bg_color": "#FBD9D5", "font_color": "#B42318", "align": "right", "indent": 2},
    "verdict": {"bold": True, "font_size": 24, "align": "center", "font_color": "white", "bg_color": "#B42318"},
}


class Formula(str):
    """Only text of this type is written as a formula. Any other text stays text, whatever it starts with."""


class Field(NamedTuple):
    """A labelled cell: an input unless its value is a Formula."""

    label: str
    name: str
    value: Any
    number: str = "General"
    unit: str = ""
    choices: Sequence[Any] | Formula = ()
    style: str = ""


Figure = tuple[str, str, str, str]
"""A label, a name or "", a formula and its number format."""


class Series(NamedTuple):
    name: str  # text, or the address of a cell as a Formula
    values: str
    is_reference: bool = False  # drawn as a dashed dark line
    point: str = ""  # the cell with its x, if it is a single marker
    is_dots: bool = False  # markers alone, in the colour of the series before
    x: str = ""  # its own cells of x, if it is markers alone in a colour of its own


def moved(cell: str, down: int = 0, across: int = 0, absolute: bool = False) -> str:
    row, column = xl_cell_to_rowcol(cell)
    return xl_rowcol_to_cell(row + down, column + across, absolute, absolute)


def copy_of(reference: str, *unless: str) -> Formula:
    """The cell's value. It is blank, and not 0, while the cell is blank or one of the conditions holds."""
    is_blank = f'{reference}=""'
    if unless:
        is_blank = f"OR({','.join([*unless, is_blank])})"
    return Formula(f'IF({is_blank},"",{reference})')


def checks_of(terms: str, *watched: str) -> Formula:
    """The reason of the first watched cell that is in error, or else the checks of the term sheet."""
    said = f'"Checks: "&_xlfn.TEXTJOIN(" ",TRUE,CB_TABLE("checks",{terms}))'
    for name in reversed(watched):
        said = f"IF(ISERROR({name}),XLCB_WHY({name}),{said})"
    return Formula(said)


class Book:
    def __init__(self, path: Path | None = None) -> None:
        """With a path, each row goes to disk as the next begins, so rows must be written in order."""
        self._buffer = io.BytesIO()
        settings = {
            "constant_memory" if path else "in_memory": True,
            "strings_to_formulas": False,
            "strings_to_urls": False,
        }
        self.writer = xlsxwriter.Workbook(path or self._buffer, settings | {"remove_timezone": True})
        self.writer.set_properties({"author": "xlcb", "created": datetime(2024, 12, 31)})  # builds are repeatable
        self.placeholder = ""
        """If set, formulas are saved with this text and not with their values."""
        self._formats: dict[tuple[str, str], Any] = {}

    def style(self, name: str, number: str = "General") -> Any:
        if (name, number) not in self._formats:
            base = {"font_size": 10, "valign": "vcenter", "num_format": number}
            self._formats[name, number] = self.writer.add_format(base | _STYLES[name])
        return self._formats[name, number]

    def page(self, name: str, title: str, note: str, widths: Sequence[float], frozen: str = "A3") -> "Page":
        """A sheet that prints one page wide."""
        sheet = self.writer.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.freeze_panes(frozen)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.set_margins(0.5, 0.5, 0.5, 0.6)
        sheet.fit_to_pages(1, 1)
        sheet.set_footer("&L&8&F, &A&R&8Page &P of &N")
        sheet.set_row(0, 26)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        page = Page(self, sheet)
        page.put("A1", title, "title")
        page.put("A2", note, "note")
        return page

    def finish(self) -> bytes:
        self.writer.close()
        return self._buffer.getvalue()


class Page:
    def __init__(self, book: Book, sheet: Any) -> None:
        self.book, self.sheet = book, sheet

    def area(self, cell: str, height: int = 1, width: int = 1) -> str:
        """An absolute reference with the sheet's name."""
        row, column = xl_cell_to_rowcol(cell)
        return f"{quote_sheetname(self.sheet.name)}!{xl_range_abs(row, column, row + height - 1, column + width - 1)}"

    def name(self, name: str, cell: str, height: int = 1, width: int = 1) -> None:
        self.book.writer.define_name(name, f"={self.area(cell, height, width)}")

    def put(self, cell: str, value: Any, style: str = "plain", number: str = "General") -> None:
        look = self.book.style(style, number)
        if isinstance(value, Formula):
            self.sheet.write_formula(cell, f"={value}", look, self.book.placeholder or 0)
        elif value is None or value == "":
            self.sheet.write_blank(cell, None, look)
        elif isinstance(value, str):
            self.sheet.write_string(cell, value, look)
        elif isinstance(value, date):
            self.sheet.write_datetime(cell, value, self.book.style(style, DATE))
        else:
            self.sheet.write_number(cell, value, look)

    def rows(
        self, cell: str, rows: Iterable[Sequence[Any]], style: str, numbers: str | Sequence[str] = "General"
    ) -> None:
        """`numbers` is one number format, or one per column."""
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                self.put(moved(cell, i, j), value, style, numbers if isinstance(numbers, str) else numbers[j])

    def header(self, cell: str, labels: Sequence[Any], number: str = "General", left: int = 0) -> None:
        """The first `left` labels stand over text, and the others over figures."""
        for j, label in enumerate(labels):
            self.put(moved(cell, 0, j), label, "side" if j < left else "head", number)

    def section(self, cell: str, title: str, width: int) -> None:
        self.rows(cell, [[title, *[None] * (width - 1)]], "section")

    def choices(self, cell: str, source: Sequence[Any] | Formula) -> None:
        listed = f"={source}" if isinstance(source, Formula) else list(source)
        self.sheet.data_validation(cell, {"validate": "list", "source": listed})

    def fields(self, cell: str, title: str, fields: Sequence[Field]) -> None:
        """A section of label, named value and unit."""
        self.section(cell, title, 3)
        for i, field in enumerate(fields, start=1):
            at = moved(cell, i, 1)
            self.put(moved(cell, i), field.label)
            self.put(
                at,
                field.value,
                field.style or ("figure" if isinstance(field.value, Formula) else "input"),
                field.number,
            )
            self.put(moved(cell, i, 2), field.unit, "unit")
            self.name(field.name, at)
            if field.choices:
                self.choices(at, field.choices)

    def figures(self, cell: str, title: str, width: int, figures: Sequence[Figure], keys: int = 1) -> None:
        """A section of labels, each with its formula in the last column. The first `keys` of them stand out."""
        self.section(cell, title, width)
        for i, (label, name, formula, number) in enumerate(figures, start=1):
            at = moved(cell, i, width - 1)
            self.put(moved(cell, i), label)
            self.put(at, Formula(formula), "key" if i <= keys else "figure", number)
            if name:
                self.name(name, at)

    def spill(self, cell: str, formula: str, style: str = "figure", number: str = "General", to: str = "") -> None:
        """A formula that spills. Format its other cells first, with `blank` or by column.

        `to` is its last cell, for a workbook that is saved without being calculated.
        """
        look = self.book.style(style, number)
        self.sheet.write_dynamic_array_formula(f"{cell}:{to or cell}", f"={formula}", look, self.book.placeholder or 0)

    def blank(self, cell: str, height: int, numbers: Sequence[str], style: str = "figure") -> None:
        self.rows(cell, [[None] * len(numbers)] * height, style, numbers)

    def spill_table(self, cell: str, formula: str, height: int, numbers: Sequence[str], top: str = "General") -> None:
        """A spill of a header row, in the number format `top`, and up to `height` rows."""
        self.header(cell, [None] * len(numbers), top)
        self.blank(moved(cell, 1), height, numbers)
        self.spill(cell, formula, "head", top)

    def titled_table(self, cell: str, title: str, formula: str, height: int, numbers: Sequence[str]) -> None:
        """A spill whose height varies, under a section that says if LibreOffice has kept it to its saved size."""
        is_cut = f"IFERROR(ROWS({formula})>COUNTA({self.area(moved(cell, 1), height + 1)}),FALSE)"
        said = Formula(f'IF({is_cut},"Cut short: give the array more rows","{title}")')
        self.section(cell, said, len(numbers))
        self.spill_table(moved(cell, 1), formula, height, numbers)
        self.dim_errors(f"{moved(cell, 1)}:{moved(cell, height + 1, len(numbers) - 1)}")

    def text_box(self, cell: str, height: int, width: int, value: str, style: str = "paragraph") -> None:
        self.sheet.merge_range(f"{cell}:{moved(cell, height - 1, width - 1)}", "", self.book.style(style))
        self.put(cell, value, style)

    def why(self, cell: str, height: int, width: int, watched: str) -> None:
        """Shows the reason while the cell named `watched` is in error."""
        self.text_box(cell, height, width, Formula(f'IF(ISERROR({watched}),XLCB_WHY({watched}),"")'), "warning")

    def checks(self, cell: str, width: int, said: Formula) -> None:
        """A line that turns amber unless it says that the checks are ok."""
        self.sheet.set_row(xl_cell_to_rowcol(cell)[0], 40)
        self.text_box(cell, 1, width, said)
        self.highlight(cell, f'{moved(cell, absolute=True)}<>"Checks: ok"', "#FFD8B0")

    def dim_errors(self, area: str) -> None:
        """For a page that says at its top what is wrong. The cells keep their errors, for whatever reads them."""
        look = self.book.writer.add_format({"font_color": RULE})
        self.sheet.conditional_format(area, {"type": "errors", "format": look})

    def highlight(self, area: str, condition: str, colour: str) -> None:
        look = self.book.writer.add_format({"bg_color": colour})
        self.sheet.conditional_format(area, {"type": "formula", "criteria": f"={condition}", "format": look})

    def chart(
        self,
        cell: str,
        title: str,
        x: tuple[str, str, str],
        y: tuple[str, str],
        series: Sequence[Series],
        size: tuple[int, int],
        kind: str = "lines",
        x_range: tuple[float, float] | None = None,
    ) -> None:
        """Lines against a numeric axis, or bars. `x` is its title, number format and cells; `y` the first two."""
        chart = self.book.writer.add_chart(
            {"type": "column"} if kind == "bars" else {"type": "scatter", "subtype": "straight"}
        )
        for k, line in enumerate(series):
            colour = SERIES_COLOURS[k - sum(own.is_dots for own in series[: k + 1])]
            look: dict[str, Any] = {"line": {"color": colour, "width": 1.5}}
            if kind == "layers":  # lines that may coincide are told apart by markers that overlap only in part
                shape = ("none", "x", "plus", "circle")[k % 4]
                marker = {
                    "type": shape,
                    "size": 5,
                    "border": {"color": colour},
                    "fill": {"color": colour} if shape == "circle" else {"none": True},
                }
                look = {"line": {"color": colour, "width": 0.5 if k else 1.25}, "marker": marker}
            if line.is_reference:
                look = {"line": {"color": "#333333", "width": 1.25, "dash_type": "dash"}}
            elif kind == "bars":
                look = {"fill": {"color": colour}, "gap": 60}
            if line.point or line.is_dots or line.x:
                fill, size_of_dot = ("#C23B3B", 8) if line.point else (colour, 6)
                marker = {"type": "circle", "size": size_of_dot, "fill": {"color": fill}, "border": {"color": "white"}}
                look = {"categories": f"={line.point or line.x or x[2]}", "line": {"none": True}, "marker": marker}
            name = f"={line.name}" if isinstance(line.name, Formula) else line.name
            chart.add_series({"name": name, "categories": f"={x[2]}", "values": f"={line.values}"} | look)
        font = {"size": 9, "bold": False, "color": GREY}
        axis = {"name_font": font, "num_font": font, "line": {"color": RULE}, "label_position": "low"}
        grid = {"visible": True, "line": {"color": "#EAECF0"}}
        chart.set_title({"name": title, "name_font": {"size": 11, "color": NAVY}})
        chart.set_x_axis(
            axis | {"name": x[0], "num_format": x[1]} | dict(zip(("min", "max"), x_range or (), strict=False))
        )
        chart.set_y_axis(axis | {"name": y[0], "num_format": y[1], "major_gridlines": grid})
        repeats = [k for k, line in enumerate(series) if line in series[:k]]
        chart.set_legend(
            {"position": "right" if size[0] > 1.9 * size[1] else "bottom", "font": font, "delete_series": repeats}
            if len(series) > 1
            else {"none": True}
        )
        chart.set_chartarea({"border": {"color": RULE}})
        chart.set_size({"width": size[0], "height": size[1]})
        self.sheet.insert_chart(cell, chart, {"description": title})

    def table_series(self, cell: str, height: int, count: int, reference: bool = True) -> list[Series]:
        """The `count` columns right of `cell`, named by its row. With `reference`, the last is the converged value."""
        return [
            Series(
                Formula(self.area(moved(cell, 0, j))), self.area(moved(cell, 1, j), height), reference and j == count
            )
            for j in range(1, count + 1)
        ]


INPUTS_NOTE = "Blue on yellow is an input; everything else is calculated."
