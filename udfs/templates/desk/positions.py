"""The pages for what is held: P&L, and the book."""

from udfs.templates.desk.terms import INPUTS, in_use, label_of, terms_table
from udfs.templates.examples import book_of_examples
from udfs.templates.kit import (
    DATE,
    FINE_PERCENT,
    FORMATS,
    MONEY,
    PERCENT,
    SHIFT,
    WHOLE,
    Field,
    Formula,
    Page,
    Series,
    moved,
)  # fmt: skip
from xlcb.dax.market import AS_OF
from xlcb.market.credit import ONE_FACTOR_MODELS
from xlcb.portfolio import CAUSES

_BOOK_ROWS = 200


def fill_pnl(page: Page, workings: Page) -> None:
    page.section("A4", "The day before: type what was different", 4)
    page.header("A5", [None, "Before", "Now", None])
    fields = [
        field
        for field in INPUTS
        if label_of(field) in ("valuation_date", "spot", "rate", "spread", "vol", "market_price")
    ]
    for i, field in enumerate(fields):
        page.rows(moved("A6", i), [[field.label]], "plain")
        page.put(cell := moved("B6", i), None, "input", field.number)
        page.put(moved("C6", i), in_use(label_of(field)), "figure", field.number)
        page.name(f"{field.name.removeprefix('Flat')}Before", cell)
    terms_table(workings, "AO4", "TermsBefore", f"Terms,{page.area('A6', len(fields), 2)}")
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


def fill_book(page: Page, results: Page) -> None:
    columns = {
        "name": "General", "position": WHOLE, "spot": MONEY, "face": WHOLE, "conversion price": MONEY, "maturity": DATE,
        "coupon": FINE_PERCENT, "spread": FINE_PERCENT, "vol": PERCENT, "div yield": PERCENT, "call from": DATE,
        "call price": MONEY, "call trigger": MONEY, "put date": DATE, "put price": MONEY, "model": "General",
        "market price %": MONEY, "shares held": WHOLE,
    }  # fmt: skip
    page.put("A3", "Valuation date")
    page.put(
        "B3",
        Formula(f'IF(ValuationDate="",DATE({AS_OF.year},{AS_OF.month},{AS_OF.day}),ValuationDate)'),
        "figure",
        DATE,
    )
    page.name("BookDate", "B3")
    page.section(
        "A4",
        "A position is a number of bonds. Prices are clean, in % of face. Shares held are below 0 if short.",
        len(columns),
    )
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
    outputs += ["cheapness points", "net delta"]
    results.rows("B5", [[FORMATS[output][1] for output in outputs]], "unit above")
    results.sheet.set_row(5, 41)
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
