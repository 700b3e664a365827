"""The cells in which a bond is typed, and the formulas that put them together as one term sheet."""

from string import digits
from typing import Any

from udfs.templates.examples import examples
from udfs.templates.kit import DATE, FINE, FINE_PERCENT, MONEY, PERCENT, WHOLE, Field, Formula, Page, copy_of, moved
from xlcb.base import limits
from xlcb.bonds.contract import QUOTES
from xlcb.bonds.desk.case import CALIBRATIONS
from xlcb.dax.market import RATE_SOURCE, dax_market
from xlcb.market.credit import ONE_FACTOR_MODELS
from xlcb.market.day_counts import DAY_COUNTS
from xlcb.market.inputs import VOL_MODELS

OWN = "My own bond"
_OWN_TERMS = ("model", "hazard"), ("quote", "percent")  # what it starts from
_EXAMPLE_ROWS, WIDTH, _CURVE_ROWS, TERM_ROWS = 52, 12, 16, 150


INPUTS = (
    Field("Name", "BondName", None),
    Field("Valuation date", "ValuationDate", None, DATE),
    Field("Spot", "Spot", None, MONEY, "per share"),
    Field("Maturity", "Maturity", None, DATE),
    Field("Face", "Face", None, WHOLE, "of one bond"),
    Field("Coupon", "Coupon", None, FINE_PERCENT, "a year"),
    Field("Frequency", "Frequency", None, unit="coupons a year", choices=(1, 2, 4, 12)),
    Field("Conversion price", "ConversionPrice", None, MONEY, "per share"),
    Field("Conversion ratio", "ConversionRatio", None, FINE, "or shares per bond"),
    Field("Rate", "FlatRate", None, FINE_PERCENT, "replaces a curve"),
    Field("Spread", "FlatSpread", None, FINE_PERCENT, "replaces a curve"),
    Field("Vol", "FlatVol", None, PERCENT, "replaces a curve"),
    Field("Div yield", "FlatYield", None, PERCENT, "replaces a curve"),
    Field("Market price", "MarketPrice", None, FINE, "in the quote"),
    Field("Calibrate", "Calibrate", None, unit="vol: hedge at market", choices=CALIBRATIONS),
    Field("Issue date", "IssueDate", None, DATE),
    Field("Day count", "DayCount", None, choices=DAY_COUNTS),
    Field("Redemption", "Redemption", None, MONEY, "% of face"),
    Field("Conversion start", "ConversionStart", None, DATE, "default now"),
    Field("Conversion end", "ConversionEnd", None, DATE, "default maturity"),
    Field("Model", "Model", None, unit="credit model", choices=ONE_FACTOR_MODELS),
    Field("Recovery", "Recovery", None, "0%", "hazard only"),
    Field("K factor", "KFactor", None, MONEY, "default 0"),
    Field("Quote", "Quote", None, unit="of the prices", choices=QUOTES),
    Field("Vol model", "VolModel", None, unit="default flat", choices=VOL_MODELS),
)
_OPTION_ROWS = 10  # the last of INPUTS
_DATED = (  # the labels whose first value is a time
    "valuation_date issue_date maturity first_coupon conversion_start conversion_end free_conversion call put "
    "dividend reset coupon_step coupon_make_whole make_whole called put_window conversion_step dividend_threshold "
    "deal notice_given floating_margin"
)


def label_of(field: Field) -> str:
    return field.label.lower().replace(" ", "_")


def beside(label: str, source: str, column: int) -> str:
    """VLOOKUP; but LibreOffice matches no text in an add-in's array until something is joined to it."""
    return f'LOOKUP(2,1/(INDEX({source},0,1)&""="{label}"),INDEX({source},0,{column}))'


def in_use(label: str, source: str = "Terms") -> Formula:
    """The label's value, or a word if it has several rows."""
    return Formula(f'IFERROR(IF({beside(label, source, 3)}&""="",{beside(label, source, 2)},"curve"),"")')


def _allow_years(page: Page, area: str) -> None:
    """In cells for dates, where 4 would show as a day in 1900."""
    look = page.book.writer.add_format({"num_format": "0.00"})
    page.sheet.conditional_format(area, {"type": "cell", "criteria": "<=", "value": limits.YEARS, "format": look})


def fill_inputs(page: Page) -> None:
    page.section("A4", "Terms and market", 4)
    page.put("A5", "Start from")
    page.put("B5", "Euronext", "input")
    page.choices("B5", [*examples(), OWN])
    page.name("Example", "B5")
    page.header("A6", [None, "Yours", "In use", None])
    for i, field in enumerate(INPUTS):
        page.put(moved("A7", i), field.label)
        page.put(cell := moved("B7", i), None, "input", field.number)
        page.put(moved("C7", i), in_use(label_of(field)) if i else None, "figure", field.number)
        page.put(moved("D7", i), field.unit, "unit")
        page.name(field.name, cell)
        if field.number == DATE:
            _allow_years(page, f"{cell}:{moved(cell, 0, 1)}")
        if field.choices:
            page.choices(cell, field.choices)
    page.name("Options", moved("A7", len(INPUTS) - _OPTION_ROWS), _OPTION_ROWS, 2)


def fill_schedules(page: Page) -> None:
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
        if dated := numbers.count(DATE):
            _allow_years(page, f"{moved(cell, 2)}:{moved(cell, height + 1, dated - 1)}")
    page.section("A12", "Other clauses: a label, and its values to the right, as in From prospectus to terms", WIDTH)
    page.blank("A13", 19, ["General"], "text input")
    page.blank("B13", 19, ["General"] * (WIDTH - 1), "input")
    page.name("Clauses", "A13", 19, WIDTH)
    curve = dax_market().rate
    page.rows("A35", curve.points, "input", ["General", FINE_PERCENT])
    page.section("A54", "Vols: years and vol, or strikes on top and years down the side. A blank is a hole.", WIDTH)
    page.blank("A55", 1, ["General"] * WIDTH, "input")  # a percent format would turn a cash strike of 32 into 0.32
    page.blank("A56", _CURVE_ROWS, ["General", *[PERCENT] * (WIDTH - 1)], "input")
    page.name("VolSurface", "A55", _CURVE_ROWS + 1, WIDTH)
    note = f"The rate curve serves the book, and a bond with no rate of its own. It is the {RATE_SOURCE}."
    page.put("A52", note, "note")
    page.sheet.set_portrait()


def fill_examples(page: Page, workings: Page) -> None:
    """The examples one under another, and on the workings the chosen one with the rate curve under it."""
    for k, (name, example) in enumerate(examples().items()):
        top = moved("A4", k * _EXAMPLE_ROWS)
        page.section(top, name, WIDTH + 1)
        for i, (source, *row) in enumerate(example.terms, start=1):
            page.put(cell := moved(top, i), source, "note")
            page.rows(moved(cell, 0, 1), [row], "plain")
        page.put(moved(top, len(example.terms) + 1), f"{example.source}.", "note")
    count = len(examples())
    page.name("ExampleSources", "A4", count * _EXAMPLE_ROWS)

    workings.section("A4", "The example", WIDTH)
    workings.put(
        "L3",
        Formula(f'IFERROR(MATCH(Example,{page.area("A4", count * _EXAMPLE_ROWS)},0),IF(Example="{OWN}",0,NA()))'),
        "note",
    )
    workings.name("ExampleRow", "L3")
    source = page.area("B4", count * _EXAMPLE_ROWS, WIDTH)
    for i in range(1, _EXAMPLE_ROWS):
        cells = [f"INDEX({source},$L$3+{i},{j + 1})" for j in range(WIDTH)]
        own = [*(_OWN_TERMS[i - 1] if i <= len(_OWN_TERMS) else ()), *[""] * WIDTH]
        copies = [Formula(f'IF($L$3=0,"{text}",{copy_of(cell)})') for cell, text in zip(cells, own, strict=False)]
        workings.rows(moved("A4", i), [copies], "plain")
    has_rate = f'SUMPRODUCT(--({workings.area("A5", _EXAMPLE_ROWS - 1)}&""="rate"))>0'
    for i in range(_CURVE_ROWS):
        point = [copy_of(f"INDEX(RateCurve,{i + 1},{j})", has_rate) for j in (1, 2)]
        workings.rows(moved("A4", _EXAMPLE_ROWS + i), [["rate", *point]], "plain")
    workings.name("ExampleTerms", "A5", _EXAMPLE_ROWS - 1 + _CURVE_ROWS, WIDTH)
    _show_terms(workings, "A5", _EXAMPLE_ROWS)


def assemble_terms(page: Page) -> None:
    """What the user typed as one range, and Terms: the example with that laid over it."""
    rows: list[list[Any]] = [[label_of(field), copy_of(field.name)] for field in INPUTS]
    for label, name, width in (("call", "Calls", 4), ("put", "Puts", 2), ("dividend", "Dividends", 2)):
        rows += [[label, *(copy_of(f"INDEX({name},{i + 1},{j + 1})") for j in range(width))] for i in range(5)]
    rows += [[copy_of(f"INDEX(Clauses,{i + 1},{j + 1})") for j in range(WIDTH)] for i in range(19)]
    page.section("N4", "Yours", WIDTH)
    page.rows("N5", rows, "plain")
    page.name("YourTerms", "N5", len(rows), WIDTH)
    _show_terms(page, "N5", len(rows))
    terms_table(page, "AA4", "Terms", 'ExampleTerms,YourTerms,"",SpreadCurve,VolSurface,YieldCurve')
    terms_table(page, "CP4", "TypedTerms", 'YourTerms,"","",SpreadCurve,VolSurface,YieldCurve')


def is_typed(label: str) -> str:
    """Whether the user gave the label in that cell, and not the example."""
    return f'IFERROR(SUMPRODUCT(--(INDEX(TypedTerms,0,1)&""={label}&"")),0)>0'


def source_of(label: str) -> str:
    """For the label in that cell: the user, the example with what it says of that row, or the rate curve."""
    row = f'MATCH({label}&"",INDEX(ExampleTerms,0,1),0)'
    untyped = f'IF({row}<{_EXAMPLE_ROWS},"example: "&INDEX(ExampleSources,ExampleRow+{row}),"curve on Schedules")'
    of_own_bond = f'IF({label}&""="rate","curve on Schedules","default")'
    return f'IF({is_typed(label)},"typed",IF(Example="{OWN}",{of_own_bond},{untyped}))'


def terms_table(page: Page, cell: str, name: str, arguments: str, style: str = "plain") -> None:
    page.section(cell, name, WIDTH + 1)
    page.spill(moved(cell, 1), f'CB_TABLE("terms",{arguments})', style)
    page.name(name, moved(cell, 1), TERM_ROWS, WIDTH + 1)
    _show_terms(page, moved(cell, 1), TERM_ROWS)


def _show_terms(page: Page, cell: str, height: int) -> None:
    """Rows of a label and its values. Which of those are dates is known only when the sheet calculates."""
    column, look = cell.rstrip(digits), page.book.writer.add_format({"num_format": DATE})
    page.sheet.set_column(f"{column}:{column}", 22)
    for place, labels in ((1, _DATED), (2, "call put_window")):
        first, last = moved(cell, 0, place), moved(cell, height - 1, place)
        is_date = f'=AND(ISNUMBER(FIND(" "&{cell}&" "," {labels} ")),N({first})>10000)'
        page.sheet.conditional_format(f"{first}:{last}", {"type": "formula", "criteria": is_date, "format": look})
