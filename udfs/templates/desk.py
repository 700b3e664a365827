"""desk.xlsx: one bond's term sheet and P&L, and a book of positions."""

from string import digits
from typing import Any

from udfs.templates.book_report import FORMATS
from udfs.templates.examples import book_of_examples, examples
from udfs.templates.kit import (
    DATE,
    FINE,
    FINE_PERCENT,
    INPUTS_NOTE,
    MONEY,
    PERCENT,
    SHIFT,
    WHOLE,
    Book,
    Field,
    Formula,
    Page,
    Series,
    moved,
)  # fmt: skip
from xlcb.bonds.contract import QUOTES
from xlcb.bonds.desk.analytics import MEASURES
from xlcb.bonds.desk.case import CALIBRATIONS
from xlcb.bonds.desk.pnl import CAUSES
from xlcb.bonds.terms.dates import DAY_COUNTS
from xlcb.dax.market import AS_OF, PAPER, RATE_SOURCE, dax_market
from xlcb.market.credit import ONE_FACTOR_MODELS

_OWN = "My own bond"
_EXAMPLE_ROWS, _WIDTH, _CURVE_ROWS, _TERM_ROWS = 52, 12, 16, 150
_RUNGS, _BOOK_ROWS = 17, 200
_INPUTS = (
    Field("Name", "BondName", None),
    Field("Valuation date", "ValuationDate", None, DATE),
    Field("Spot", "Spot", None, MONEY, "per share"),
    Field("Maturity", "Maturity", None, DATE),
    Field("Face", "Face", None, WHOLE, "of one bond"),
    Field("Coupon", "Coupon", None, FINE_PERCENT, "a year"),
    Field("Frequency", "Frequency", None, unit="coupons a year", choices=(1, 2, 4, 12)),
    Field("Conversion price", "ConversionPrice", None, MONEY, "per share"),
    Field("Conversion ratio", "ConversionRatio", None, FINE, "or shares per bond"),
    Field("Rate", "FlatRate", None, FINE_PERCENT, "or a curve"),
    Field("Spread", "FlatSpread", None, FINE_PERCENT, "or a curve"),
    Field("Vol", "FlatVol", None, PERCENT, "or a curve"),
    Field("Div yield", "FlatYield", None, PERCENT, "or a curve"),
    Field("Market price", "MarketPrice", None, FINE, "in the quote"),
    Field("Calibrate", "Calibrate", None, unit="vol: hedge at market", choices=CALIBRATIONS),
    Field("Issue date", "IssueDate", None, DATE),
    Field("Day count", "DayCount", None, choices=DAY_COUNTS),
    Field("Redemption", "Redemption", None, MONEY, "% of face"),
    Field("Conversion start", "ConversionStart", None, DATE, "default now"),
    Field("Conversion end", "ConversionEnd", None, DATE, "default maturity"),
    Field("Model", "Model", None, unit="default blended", choices=ONE_FACTOR_MODELS),
    Field("Recovery", "Recovery", None, "0%", "hazard only"),
    Field("K factor", "KFactor", None, MONEY, "default 0"),
    Field("Quote", "Quote", None, unit="default dirty", choices=QUOTES),
)
_OPTION_ROWS = 9  # the last of _INPUTS
_DATED = (  # the labels whose first value is a time
    "valuation_date issue_date maturity first_coupon conversion_start conversion_end free_conversion call put "
    "dividend reset coupon_step coupon_make_whole make_whole called"
)
_RESULTS = (
    "percent price", "parity points", "bond floor points", "premium", "dirty price", "accrued", "hedge shares",
    "delta % of parity", "gamma", "vega per point", "theta per day", "cs01", "jump to default", "ytm", "ytp", "ytc",
    "current yield", "expected life", "conversion probability", "call probability", "put probability",
)  # fmt: skip


def lay_out(book: Book) -> None:
    sheet = book.page(
        "Term sheet",
        "",
        f"What you type replaces the example's value. Choose {_OWN} to start from nothing. {INPUTS_NOTE}",
        [17, 12, 12, 16, 2, 21, 12, 15, 2, *[10.5] * 7],
    )
    sheet.put("A1", Formula(f'IFERROR({_beside("name", "Terms", 2)},"{_OWN}")'), "title")
    rows = book.page(
        "Schedules", "Schedules, clauses and curves", f"They replace the example's. {INPUTS_NOTE}", [18, *[11] * 12]
    )
    pnl = book.page(
        "P&L",
        "P&L of the term sheet's bond",
        f"In the bond's currency. {INPUTS_NOTE}",
        [20, 12, 12, 18, 2, 30, 13, 2, *[11] * 7],
    )
    terms = book.page(
        "Book",
        "Book of convertibles",
        f"The bonds here are examples, to type over. {INPUTS_NOTE}",
        [21, *[11.5] * 3, 14, *[11.5] * 12],
        "B6",
    )
    positions = book.page(
        "Positions",
        "Values and hedges of the book",
        "In the bonds' currency, which must be one.",
        [24, *[12.5] * 10, 60],
        "B7",
    )
    stored = book.page(
        "Examples", "Examples", f"Each term has its source. DAX data: {PAPER}.", [20, 18, *[11] * (_WIDTH - 1)]
    )
    workings = book.page(
        "Workings", "Workings", "The terms as they are put together, and the points of the charts.", [*[12] * 72]
    )
    _inputs(sheet)
    _schedules(rows)
    _examples(stored, workings)
    _assemble(workings)
    _results(sheet, workings)
    _charts(sheet, workings)
    _pnl(pnl, workings)
    _book(terms, positions)


def _label(field: Field) -> str:
    return field.label.lower().replace(" ", "_")


def _beside(label: str, source: str, column: int) -> str:
    """VLOOKUP; but LibreOffice matches no text in an add-in's array until something is joined to it."""
    return f'LOOKUP(2,1/(INDEX({source},0,1)&""="{label}"),INDEX({source},0,{column}))'


def _in_use(label: str, source: str = "Terms") -> Formula:
    """The label's value, or a word if it has several rows."""
    return Formula(f'IFERROR(IF({_beside(label, source, 3)}&""="",{_beside(label, source, 2)},"curve"),"")')


def _inputs(page: Page) -> None:
    page.section("A4", "Terms and market", 4)
    page.put("A5", "Start from")
    page.put("B5", "Zalando", "input")
    page.choices("B5", [*examples(), _OWN])
    page.name("Example", "B5")
    page.header("A6", [None, "Yours", "In use", None])
    for i, field in enumerate(_INPUTS):
        page.put(moved("A7", i), field.label)
        page.put(cell := moved("B7", i), None, "input", field.number)
        page.put(moved("C7", i), _in_use(_label(field)) if i else None, "figure", field.number)
        page.put(moved("D7", i), field.unit, "unit")
        page.name(field.name, cell)
        if field.choices:
            page.choices(cell, field.choices)
    page.name("Options", moved("A7", len(_INPUTS) - _OPTION_ROWS), _OPTION_ROWS, 2)


def _schedules(page: Page) -> None:
    for cell, name, headings, height, numbers in (
        ("A4", "Calls", ["From", "To", "Price, %", "Trigger, %"], 5, [DATE, DATE, MONEY, MONEY]),
        ("F4", "Puts", ["Date", "Price, %"], 5, [DATE, MONEY]),
        ("I4", "Dividends", ["Ex-date", "Per share"], 5, [DATE, MONEY]),
        ("A33", "RateCurve", ["Years", "Zero rate"], _CURVE_ROWS, ["General", FINE_PERCENT]),
        ("D33", "SpreadCurve", ["Years", "Spread"], _CURVE_ROWS, ["General", FINE_PERCENT]),
        ("G33", "YieldCurve", ["Years", "Div. yield"], _CURVE_ROWS, ["General", FINE_PERCENT]),
    ):
        page.section(cell, name.replace("Curve", " curve"), len(headings))
        page.header(moved(cell, 1), headings)
        page.blank(moved(cell, 2), height, numbers, "input")
        page.name(name, moved(cell, 2), height, len(headings))
    page.section("A12", "Other clauses: a label, and its values to the right, as in From prospectus to terms", _WIDTH)
    page.blank("A13", 19, ["General"], "text input")
    page.blank("B13", 19, ["General"] * (_WIDTH - 1), "input")
    page.name("Clauses", "A13", 19, _WIDTH)
    curve = dax_market().rate
    page.rows("A35", curve.points, "input", ["General", FINE_PERCENT])
    page.section("J33", "Vols: years and vol, or strikes on top", 4)
    page.blank("J34", _CURVE_ROWS + 1, ["General", *[PERCENT] * 3], "input")
    page.name("VolSurface", "J34", _CURVE_ROWS + 1, 4)
    note = f"The rate curve serves the book, and a bond with no rate of its own. It is the {RATE_SOURCE}."
    page.put("A52", note, "note")
    page.sheet.set_portrait()


def _copy(reference: str, condition: str = "") -> Formula:
    return Formula(f'IF({f"OR({condition}," if condition else ""}{reference}=""{")" * bool(condition)},"",{reference})')


def _examples(page: Page, workings: Page) -> None:
    """The examples one under another, and on the workings the chosen one with the rate curve under it."""
    for k, (name, terms) in enumerate(examples().items()):
        page.section(moved("A4", k * _EXAMPLE_ROWS), name, _WIDTH + 1)
        for i, (source, *row) in enumerate(terms, start=1):
            page.put(cell := moved("A4", k * _EXAMPLE_ROWS + i), source, "note")
            page.rows(moved(cell, 0, 1), [row], "plain")
    count = len(examples())
    page.put(
        moved("A3", _EXAMPLE_ROWS * 2),
        "The make-whole table is from the pricing term sheet, SEC accession 0001193125-21-055821.",
        "note",
    )
    page.sheet.set_h_pagebreaks([3 + k * _EXAMPLE_ROWS for k in range(1, count)])
    page.sheet.fit_to_pages(1, 0)
    page.sheet.set_portrait()

    workings.section("A4", "The example", _WIDTH)
    workings.put(
        "L3",
        Formula(f'IFERROR(MATCH(Example,{page.area("A4", count * _EXAMPLE_ROWS)},0),IF(Example="{_OWN}",0,NA()))'),
        "note",
    )
    source = page.area("B4", count * _EXAMPLE_ROWS, _WIDTH)
    for i in range(1, _EXAMPLE_ROWS):
        cells = [f"INDEX({source},$L$3+{i},{j + 1})" for j in range(_WIDTH)]
        workings.rows(moved("A4", i), [[_copy(cell, "$L$3=0") for cell in cells]], "plain")
    has_rate = f'SUMPRODUCT(--({workings.area("A5", _EXAMPLE_ROWS - 1)}&""="rate"))>0'
    for i in range(_CURVE_ROWS):
        point = [_copy(f"INDEX(RateCurve,{i + 1},{j})", has_rate) for j in (1, 2)]
        workings.rows(moved("A4", _EXAMPLE_ROWS + i), [["rate", *point]], "plain")
    workings.name("ExampleTerms", "A5", _EXAMPLE_ROWS - 1 + _CURVE_ROWS, _WIDTH)
    _show_terms(workings, "A5", _EXAMPLE_ROWS)


def _assemble(page: Page) -> None:
    """What the user typed as one range, and Terms: the example with that laid over it."""
    rows: list[list[Any]] = [[_label(field), _copy(field.name)] for field in _INPUTS]
    for label, name, width in (("call", "Calls", 4), ("put", "Puts", 2), ("dividend", "Dividends", 2)):
        rows += [[label, *(_copy(f"INDEX({name},{i + 1},{j + 1})") for j in range(width))] for i in range(5)]
    rows += [[_copy(f"INDEX(Clauses,{i + 1},{j + 1})") for j in range(_WIDTH)] for i in range(19)]
    page.section("N4", "Yours", _WIDTH)
    page.rows("N5", rows, "plain")
    page.name("YourTerms", "N5", len(rows), _WIDTH)
    _show_terms(page, "N5", len(rows))
    _terms_table(page, "AA4", "Terms", 'ExampleTerms,YourTerms,"",SpreadCurve,VolSurface,YieldCurve')
    page.sheet.print_area("AA1:AM70")


def _terms_table(page: Page, cell: str, name: str, arguments: str) -> None:
    page.section(cell, name, _WIDTH + 1)
    page.spill(moved(cell, 1), f'CB_TABLE("terms",{arguments})', "plain")
    page.name(name, moved(cell, 1), _TERM_ROWS, _WIDTH + 1)
    _show_terms(page, moved(cell, 1), _TERM_ROWS)


def _show_terms(page: Page, cell: str, height: int) -> None:
    """Rows of a label and its values. Which of those are dates is known only when the sheet calculates."""
    column, look = cell.rstrip(digits), page.book.writer.add_format({"num_format": DATE})
    page.sheet.set_column(f"{column}:{column}", 22)
    for place, labels in ((1, _DATED), (2, "call")):
        first, last = moved(cell, 0, place), moved(cell, height - 1, place)
        is_date = f'=AND(ISNUMBER(FIND(" "&{cell}&" "," {labels} ")),N({first})>10000)'
        page.sheet.conditional_format(f"{first}:{last}", {"type": "formula", "criteria": is_date, "format": look})


def _results(page: Page, workings: Page) -> None:
    def value(output: str) -> Formula:
        return Formula(f'CB_VALUE(Terms,"{output}")')

    def at_market(output: str) -> Formula:
        return Formula(
            f'IF({moved("C7", [field.name for field in _INPUTS].index("MarketPrice"))}="","",{value(output)})'
        )

    page.fields("F4", "Price", [
        Field("Model price", "Price", value("price"), FINE, "in the quote", style="key"),
        Field("Cheapness", "Cheapness", at_market("cheapness"), FINE, "model less market"),
        Field("Implied vol", "ImpliedVol", at_market("implied vol"), PERCENT, "a year"),
        Field("Implied spread", "ImpliedSpread", at_market("implied spread"), FINE_PERCENT, "a year"),
        Field("Conversion ratio", "SharesPerBond", value("conversion ratio"), FINE, "shares per bond"),
    ])  # fmt: skip
    page.section("F11", "Analytics", 3)
    for i, label in enumerate(_RESULTS):
        page.put(moved("F12", i), None)
        page.put(moved("G12", i), None, "key" if label == "hedge shares" else "figure", FORMATS[label][0])
        page.put(moved("H12", i), FORMATS[label][1], "unit")
    workings.section("BR4", "Outputs", 1)
    workings.rows("BR5", [[label] for label in _RESULTS], "plain")
    page.spill("F12", f"CB_VALUE(Terms,{workings.area('BR5', len(_RESULTS))})", "plain")
    page.name("HedgeShares", moved("G12", _RESULTS.index("hedge shares")))
    workings.section("BR28", "CB_ANALYTICS' rows", 3)
    workings.rows("BR29", [[label] for label in MEASURES], "plain")
    workings.spill("BS29", f"CB_VALUE(Terms,{workings.area('BR29', len(MEASURES))})", "plain")
    workings.name("Analytics", "BS29", len(MEASURES), 2)

    page.section("A32", "Checks", 4)
    checks = 'INDEX(CB_TABLE("checks",Terms),1,1)'
    page.text_box(
        "A33",
        6,
        4,
        Formula(f"IF(ISERROR(Price),XLCB_WHY(Price),IF(ISERROR(ImpliedVol),XLCB_WHY(ImpliedVol),{checks}))"),
    )

    page.section("J4", "Price by spot move (down) and vol move (across)", 6)
    workings.section("BC26", "Heat map", 8)
    for cell, name, shifts in (
        ("BD27", "SpotShifts", (-0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5)),
        ("BD28", "VolShifts", (-0.1, -0.05, 0, 0.05, 0.1)),
    ):
        workings.put(moved(cell, 0, -1), "spot_shifts" if name == "SpotShifts" else "vol_shifts")
        workings.rows(cell, [shifts], "input", SHIFT)
        workings.name(name, cell, 1, len(shifts))
    page.spill_table(
        "J5", f'CB_TABLE("scenarios",Terms,{workings.area("BC27", 2, 8)})', 7, [SHIFT, *[MONEY] * 5], SHIFT
    )
    page.blank("J6", 7, [SHIFT], "head")
    colours = {"min_color": "#F6C6BD", "mid_color": "#FFFFFF", "max_color": "#A9D8B8"}
    page.sheet.conditional_format("K6:O12", {"type": "3_color_scale", **colours})
    workings.section("BC31", "Schedule, per bond", 8)
    workings.spill_table(
        "BC32", 'CB_TABLE("cashflows",Terms)', 150, ["General", FINE, FINE, "General", "General", *[MONEY] * 3]
    )


def _charts(page: Page, workings: Page) -> None:
    workings.section("BC4", "Charts", 7)
    workings.spill_table("BC5", 'CB_TABLE("ladder",Terms)', _RUNGS, [MONEY, MONEY, MONEY, MONEY, FINE, FINE])
    workings.header("BI5", ["delta, %"])
    workings.rows(
        "BI6",
        [[Formula(f"IF(SharesPerBond=0,0,BG{6 + k}/SharesPerBond)")] for k in range(_RUNGS)],
        "figure",
        PERCENT,
    )
    delta = "IF(SharesPerBond=0,0,HedgeShares/SharesPerBond)"
    workings.rows("BC24", [[_in_use("spot"), Formula("Price"), Formula(delta)]], "figure", [MONEY, MONEY, PERCENT])
    x, spot = ("Share price", WHOLE, workings.area("BC6", _RUNGS)), workings.area("BC24")
    lines = [*workings.table_series("BC5", _RUNGS, 3), Series("spot", workings.area("BD24"), point=spot)]
    page.chart("J14", "Price, parity and floor", x, ("In the quote", WHOLE), lines, (480, 260))
    lines = [Series("delta", workings.area("BI6", _RUNGS)), Series("spot", workings.area("BE24"), point=spot)]
    page.chart("J27", "Delta", x, ("% of the conversion ratio", "0%"), lines, (480, 220))


def _pnl(page: Page, workings: Page) -> None:
    page.section("A4", "The day before: type what was different", 4)
    page.header("A5", [None, "Before", "Now", None])
    fields = [
        field
        for field in _INPUTS
        if _label(field) in ("valuation_date", "spot", "rate", "spread", "vol", "market_price")
    ]
    for i, field in enumerate(fields):
        page.rows(moved("A6", i), [[field.label]], "plain")
        page.put(cell := moved("B6", i), None, "input", field.number)
        page.put(moved("C6", i), _in_use(_label(field)), "figure", field.number)
        page.name(f"{field.name.removeprefix('Flat')}Before", cell)
    _terms_table(workings, "AO4", "TermsBefore", f"Terms,{page.area('A6', len(fields), 2)}")
    hint = f'IF(COUNTA({page.area("B6", len(fields))}),"","The P&L is 0 until you type an earlier value.")'
    page.put("A12", Formula(hint), "note")
    page.fields("A13", "Position", [
        Field("Bonds held", "BondsHeld", 10, WHOLE),
        Field("Shares sold", "SharesSold", None, WHOLE, "blank: the delta then"),
    ])  # fmt: skip
    page.section("F4", "P&L by cause", 2)
    page.blank("F5", len(CAUSES) + 1, ["General"], "plain")
    page.blank("G5", len(CAUSES), [MONEY])
    page.put(total := moved("G5", len(CAUSES)), None, "key", MONEY)
    hedge = 'IF(SharesSold="",BondsHeld*CB_VALUE(TermsBefore,"hedge shares"),SharesSold)'
    # A bare 0 would mean that no position is given, which is one bond.
    page.spill("F5", f'CB_PNL(TermsBefore,Terms,IF(BondsHeld=0,"0%",BondsHeld),{hedge})', "plain")
    page.name("PnlTotal", total)
    page.name("PnlTable", "F5")
    page.why("F16", 4, 2, "PnlTable")
    x = ("", "General", page.area("F5", len(CAUSES)))
    page.chart("I4", "P&L by cause", x, ("", WHOLE), [Series("P&L", page.area("G5", len(CAUSES)))], (560, 380), "bars")

    page.section("A17", "What a move would do, per bond", 3)
    for cell, label, name, move, unit in (
        ("A18", "spot_shift", "SpotMove", 0.1, "relative"),
        ("A19", "vol_shift", "VolMove", 0.02, "absolute"),
    ):
        page.put(cell, label.replace("_", " ").capitalize())
        page.put(moved(cell, 0, 1), move, "input", SHIFT)
        page.put(moved(cell, 0, 2), unit, "unit")
        page.name(name, moved(cell, 0, 1))
    page.blank("A20", 6, ["General"], "plain")
    page.blank("B20", 6, [MONEY])
    page.spill("A20", f'CB_TABLE("explain",Terms,{page.area("A18", 2, 2)})', "plain")
    page.name("Explained", "A20", 6, 2)


def _book(page: Page, results: Page) -> None:
    columns = {
        "name": "General", "position": WHOLE, "spot": MONEY, "face": WHOLE, "conversion price": MONEY, "maturity": DATE,
        "coupon": FINE_PERCENT, "spread": FINE_PERCENT, "vol": PERCENT, "div yield": PERCENT, "call from": DATE,
        "call price": MONEY, "call trigger": MONEY, "put date": DATE, "put price": MONEY, "model": "General",
    }  # fmt: skip
    page.put("A3", "Valuation date")
    page.put(
        "B3",
        Formula(f'IF(ValuationDate="",DATE({AS_OF.year},{AS_OF.month},{AS_OF.day}),ValuationDate)'),
        "figure",
        DATE,
    )
    page.name("BookDate", "B3")
    page.section("A4", "A position is a number of bonds. Call and put prices are in % of face.", len(columns))
    page.header("A5", list(columns), left=1)
    page.blank("A6", _BOOK_ROWS, list(columns.values()), "input")
    page.blank("A6", _BOOK_ROWS, ["General"], "text input")
    for i, (name, *terms) in enumerate(book_of_examples()):
        page.put(moved("A6", i), name, "text input")
        page.rows(moved("B6", i), [terms], "input", list(columns.values())[1:])
    page.choices(f"P6:P{5 + _BOOK_ROWS}", ONE_FACTOR_MODELS)
    page.name("Bonds", "A5", _BOOK_ROWS + 1, len(columns))

    totals = {
        "position value": "BookValue",
        "position delta": "BookDelta",
        "position vega": "BookVega",
        "position cs01": "BookCreditDelta",
    }
    outputs = ["percent price", "parity points", "premium", "hedge shares", "gamma", "position hedge shares", *totals]
    results.rows("B5", [[FORMATS[output][1] for output in outputs]], "unit above")
    results.sheet.set_row(5, 28)
    results.rows("A6", [[None] * (len(outputs) + 2)], "wrapped head")
    results.put(moved("A6", 0, len(outputs) + 1), None, "text head")
    results.blank("B7", _BOOK_ROWS, [FORMATS[output][0] for output in outputs], "filtered")
    results.blank("A7", _BOOK_ROWS, ["General"], "plain")
    results.spill("A6", f'CB_BOOK(Bonds,"{",".join(outputs)}",RateCurve,BookDate)', "text head")
    status = moved("A7", 0, len(outputs) + 1)
    results.highlight(f"A7:{moved(status, _BOOK_ROWS - 1)}", f'AND(${status}&""<>"",${status}&""<>"ok")', "#FBD9D5")
    results.put("A4", "Total")
    for output, name in totals.items():
        first = moved("B7", 0, outputs.index(output))
        results.put(
            moved(first, -3),
            Formula(f"IF(ISERROR($A$6),$A$6,SUM({first}:{moved(first, _BOOK_ROWS - 1)}))"),
            "key",
            WHOLE,
        )
        results.name(name, moved(first, -3))
    for sheet in (page.sheet, results.sheet):
        sheet.fit_to_pages(1, 0)
