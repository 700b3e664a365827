"""The term sheets that the ribbon inserts, as VBA. vba/term_sheet.bas draws them."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from udfs.hosts.excel.wrappers import WIZARD_TEXT, literal
from udfs.inputs.examples import EXAMPLES, Example
from udfs.inputs.term_sheet import READER
from xlcb.bonds.contract import QUOTES
from xlcb.bonds.desk.case import CALIBRATIONS
from xlcb.bonds.terms.bond import FREQUENCIES
from xlcb.bonds.terms.dividends import PROTECTIONS
from xlcb.bonds.terms.exchangeable import EXCHANGEABLE
from xlcb.market.calendars import BUSINESS_DAYS
from xlcb.market.credit import ONE_FACTOR_MODELS
from xlcb.market.day_counts import DAY_COUNTS
from xlcb.market.inputs import VOL_MODELS

BLANK = "My bond"
_BLANK_TERMS: list[tuple[Any, ...]] = [  # where an example names the source of a row, this has a hint
    ("any text", "name"),
    ("needed if you type dates", "valuation_date"),
    ("needed: the share's price", "spot"),
    ("needed: per share", "conversion_price"),
    ("needed: a date, or years", "maturity"),
    ("needed: a year", "coupon"),
    ("coupons a year; 2 if blank", "frequency"),
    ("ACT/ACT if blank", "day_count"),
    ("of one bond; 100 if blank", "face"),
    ("from, to, price, trigger", "call"),
    ("date, price", "put"),
    ("ex-date, cash per share", "dividend"),
    ("none if blank", "dividend_protection"),
    ("needed: the riskless rate", "rate"),
    ("needed: the credit spread", "spread"),
    ("needed: the share's vol", "vol"),
    ("0 if blank", "div_yield"),
    ("net if the vol is a listed option's", "vol_model"),
    ("the credit model", "model", "hazard"),
    ("percent is clean, in % of face", "quote", "percent"),
    ("in that quote", "market_price"),
    ("vol hedges at the market price", "calibrate"),
]
SHEETS = {BLANK: Example("Type in the yellow cells. Add a clause by picking its label in an empty row", _BLANK_TERMS)}
SHEETS |= {
    name: Example(f"The market inputs are only illustrative. Source of the terms: {source}", terms)
    for name, (source, terms) in EXAMPLES.items()
}

_CHOICES: dict[str, tuple[Any, ...]] = {
    "frequency": FREQUENCIES, "day_count": DAY_COUNTS, "business_day": BUSINESS_DAYS, "model": ONE_FACTOR_MODELS,
    "dividend_protection": PROTECTIONS, "exchangeable": EXCHANGEABLE, "vol_model": VOL_MODELS, "quote": tuple(QUOTES),
    "calibrate": tuple(CALIBRATIONS),
}  # fmt: skip
_PERCENTS = {"coupon", "rate", "spread", "vol", "div_yield", "borrow", "fx_vol", "takeover_rate"}
_FIGURES = {
    "price": "#,##0.00", "parity points": "#,##0.00", "bond floor points": "#,##0.00", "premium": "0.00%",
    "current yield": "0.000%", "hedge shares": "#,##0.0000", "delta % of parity": "0.00", "gamma": "#,##0.0000",
    "vega per point": "#,##0.0000", "theta per day": "#,##0.0000", "cs01": "#,##0.0000",
}  # fmt: skip
_AT_MARKET = {"cheapness": "#,##0.00", "implied vol": "0.00%"}  # blank until there is a market price


def _value(cell: Any) -> str:
    if isinstance(cell, date):
        return f"DateSerial({cell.year}, {cell.month}, {cell.day})"
    return literal(cell) if isinstance(cell, str) else repr(cell)


def _procedure(number: int, name: str, sheet: Example) -> Iterator[str]:
    yield f"Private Sub PutTerms{number}(ByVal sheet As Worksheet)"
    yield f"    LayOut sheet, {literal(name)}, {literal(f'{sheet.source}.')}, TermLabels()"
    for place, (note, label, *cells) in enumerate(sheet.terms):
        number_format = "0.000%" if cells and label in _PERCENTS else "General"  # a blank one may get a curve's tenor
        choices = ",".join(map(str, _CHOICES.get(label, ())))
        look = ", ".join(map(literal, (number_format, choices, READER.labels[label].help[:WIZARD_TEXT])))
        yield f"    PutTerm sheet, {place}, {literal(note)}, Array({', '.join(map(_value, [label, *cells]))}), {look}"
    yield "End Sub\n"


def module() -> str:
    lines = [
        "Option Explicit",
        "Option Private Module\n",
        "Public Sub WriteTermSheet(ByVal sheet As Worksheet, ByVal title As String)",
        "    Select Case title",
        *(f"    Case {literal(name)}: PutTerms{number} sheet" for number, name in enumerate(SHEETS)),
        "    End Select",
        *(
            f'    PutFigure sheet, {place}, "{name}", "{look}", {name in _AT_MARKET}'
            for place, (name, look) in enumerate((_FIGURES | _AT_MARKET).items())
        ),
        "    PutStatus sheet",
        "End Sub\n",
        "Private Function TermLabels() As String",
        "    Dim labels As String",
        *(f'    labels = labels & ",{label}"' for label in sorted(READER.labels)),  # one line would be too long for VBA
        "    TermLabels = Mid$(labels, 2)",
        "End Function\n",
        *(line for number, item in enumerate(SHEETS.items()) for line in _procedure(number, *item)),
    ]
    return "\n".join(lines)
