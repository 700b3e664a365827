"""listed.xlsx: two listed bonds, typed in from their filings."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from udfs.templates.kit import DATE, FINE, FINE_PERCENT, MONEY, PERCENT, WHOLE, Book, Field, Formula, Page, moved
from xlcb.bonds.analytics import MEASURES

_PUBLISHED, _ASSUMED = "published", "assumption"
_NOTE = "Terms marked published are the bond's own. Every other term, and all market data, is an assumption."
_WIDTHS = [21, 12, 22, 2, 21, 12, 2, 12, 21, *[10.5] * 11]
_NUMBERS = {"premium": PERCENT, "yield": FINE_PERCENT, "conversion probability": PERCENT, "gamma": FINE, "delta": FINE}
_SCHEDULE_ROWS = 18

# Pricing term sheet (form FWP), SEC accession 0001193125-21-055821: extra shares per USD 1,000
_PRICES = (23, 27, 31.62, 38, 44.27, 55, 65, 80, 150, 350)
_EXTRA_SHARES = (
    (date(2021, 3, 1), 11.8576, 10.0646, 7.6522, 5.5189, 4.1807, 2.803, 2.0502, 1.3769, 0.3774, 0),
    (date(2022, 3, 15), 11.8576, 10.035, 7.5036, 5.3005, 3.939, 2.5703, 1.844, 1.2132, 0.3201, 0),
    (date(2023, 3, 15), 11.8576, 9.8683, 7.2127, 4.9452, 3.5822, 2.2521, 1.5748, 1.0082, 0.2574, 0),
    (date(2024, 3, 15), 11.8576, 9.4905, 6.7036, 4.3978, 3.0604, 1.8194, 1.2271, 0.7594, 0.1914, 0),
    (date(2025, 3, 15), 11.8576, 8.7794, 5.8625, 3.5557, 2.3083, 1.2485, 0.7979, 0.4769, 0.1281, 0),
    (date(2026, 3, 15), 11.8576, 7.5498, 4.4459, 2.2399, 1.2264, 0.5467, 0.3302, 0.2056, 0.0687, 0),
    (date(2027, 3, 15), 11.8576, 5.4164, 0, 0, 0, 0, 0, 0, 0, 0),
)


def lay_out(book: Book) -> None:
    _green_plains(book.page("Green Plains", "Green Plains 2.25% convertible notes of 15 March 2027", _NOTE, _WIDTHS))
    _boeing(book.page("Boeing", "Boeing 6% mandatory convertible of 2027", _NOTE, _WIDTHS))


def _green_plains(page: Page) -> None:
    page.fields("A4", "Terms", [
        Field("Maturity", "NoteMaturity", date(2027, 3, 15), unit=_PUBLISHED),
        Field("Face", "NoteFace", 1000, WHOLE, f"USD, {_PUBLISHED}"),
        Field("Coupon", "NoteCoupon", 0.0225, FINE_PERCENT, _PUBLISHED),
        Field("Frequency", "NoteFrequency", 2, unit=f"a year, {_ASSUMED}"),
        Field("Conversion price", "NoteConversionPrice", 31.62, MONEY, f"USD, {_PUBLISHED}"),
        Field("Conversion ratio", "NoteRatio", Formula("NoteFace/NoteConversionPrice"), FINE, "shares per bond"),
    ])  # fmt: skip
    page.section("H26", "Call: the start and the trigger are published", 4)
    page.header("H27", ["From", "To", "Price, %", "Trigger, %"])
    page.rows("H28", [[date(2024, 3, 15), date(2027, 1, 15), 100, 140]], "input", MONEY)
    page.name("NoteCalls", "H28", 1, 4)
    _market(page, "A12", "Note", date(2023, 6, 30), 32, 0.045, 0.04, 0.45)
    rows = [
        (_PUBLISHED, "issue_date", date(2021, 3, 1)),
        (_PUBLISHED, "first_coupon", date(2021, 9, 15)),
        (_ASSUMED, "day_count", "30/360"),
        (_ASSUMED, "trigger_days", "20 of 30"),
        (_ASSUMED, "days_above", 0),
        (_ASSUMED, "call_notice", 60),
        (_ASSUMED, "conversion_trigger", 130),
        (_ASSUMED, "free_conversion", date(2026, 9, 15)),
        (_ASSUMED, "dividend_protection", "ratio"),
        (_ASSUMED, "model", "hazard"),
        (_ASSUMED, "quote", "percent"),
        (_PUBLISHED, "make_whole", "share price", *_PRICES),
        *((_PUBLISHED, "make_whole", *row) for row in _EXTRA_SHARES),
    ]
    _options(page, "Note", rows)
    page.put("H24", "The table is from the pricing term sheet, SEC accession 0001193125-21-055821.", "note")
    _results(page, "Note", "NoteCalls", "% of face, clean", "I30")


def _boeing(page: Page) -> None:
    page.fields("A4", "Terms", [
        Field("Maturity", "MandatoryMaturity", date(2027, 10, 15), unit=f"the year is {_PUBLISHED}"),
        Field("Face", "MandatoryFace", 50, WHOLE, f"USD, {_PUBLISHED}"),
        Field("Coupon", "MandatoryCoupon", 0.06, FINE_PERCENT, _PUBLISHED),
        Field("Frequency", "MandatoryFrequency", 4, unit=f"a year, {_ASSUMED}"),
        Field("Conversion ratio", "MandatoryRatio", 0.2914, FINE, f"the fewest, {_PUBLISHED}"),
    ])  # fmt: skip
    _market(page, "A12", "Mandatory", date(2024, 12, 31), 177, 0.042, 0.012, 0.35)
    rows = [
        (_PUBLISHED, "maximum_ratio", 0.3497),
        (_ASSUMED, "day_count", "30/360"),
        (_ASSUMED, "dividend_protection", "ratio"),
        (_ASSUMED, "model", "tf"),
        (_ASSUMED, "quote", "clean"),
    ]
    _options(page, "Mandatory", rows)
    _results(page, "Mandatory", '""', "USD, clean", "I11")


def _market(page: Page, cell: str, bond: str, today: date, spot: float, rate: float, spread: float, vol: float) -> None:
    page.fields(cell, "Market", [
        Field("Valuation date", f"{bond}Date", today, unit=_ASSUMED),
        Field("Spot", f"{bond}Spot", spot, MONEY, f"USD, {_ASSUMED}"),
        Field("Rate", f"{bond}Rate", rate, PERCENT, _ASSUMED),
        Field("Spread", f"{bond}Spread", spread, PERCENT, _ASSUMED),
        Field("Vol", f"{bond}Vol", vol, PERCENT, _ASSUMED),
        Field("Dividend yield", f"{bond}Yield", 0, PERCENT, _ASSUMED),
    ])  # fmt: skip


def _options(page: Page, bond: str, rows: Sequence[Sequence[Any]]) -> None:
    width = max(map(len, rows)) - 1
    page.section("H4", "Options: a label and its values", max(width + 1, 3))
    for i, (source, label, *values) in enumerate(rows):
        page.put(moved("H5", i), source, "note")
        page.put(moved("I5", i), label)
        page.rows(moved("J5", i), [values], "input")
    page.name(f"{bond}Options", "I5", len(rows), width)


def _results(page: Page, bond: str, calls: str, quote: str, schedule: str) -> None:
    names = "Spot Ratio Maturity Coupon Rate Spread Vol Yield Face Frequency"
    arguments = ",".join(f"{bond}{name}" for name in names.split()) + f',"","",{calls},"","",{bond}Date,{bond}Options'
    page.section("E4", "Analytics, USD per bond", 2)
    for i, label in enumerate(MEASURES):
        page.put(moved("E5", i), None)
        page.put(moved("F5", i), None, "figure", _NUMBERS.get(label, MONEY))
    page.spill("E5", f"CB_ANALYTICS({arguments})", "plain")
    page.fields(
        "A20", "Value", [Field("Price", f"{bond}Price", Formula(f"CB_PRICE({arguments})"), FINE, quote, style="key")]
    )
    page.why("A22", 4, 3, f"{bond}Price")
    page.section(schedule, "The schedule, as the pricer understood it", 8)
    page.spill_table(
        moved(schedule, 1),
        f"CB_CASHFLOWS({arguments})",
        _SCHEDULE_ROWS,
        ["General", FINE, FINE, DATE, DATE, *[MONEY] * 3],
    )
