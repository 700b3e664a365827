"""desk.xlsx: one listed bond's term sheet, and a book of positions."""

from datetime import date
from typing import Any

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
)
from xlcb import years_between
from xlcb.bonds.analytics import MEASURES
from xlcb.bonds.contract import ONE_FACTOR_MODELS, QUOTES
from xlcb.bonds.terms.dates import DAY_COUNTS
from xlcb.dax.market import AS_OF, PAPER, RATE_SOURCE, dax_market

_ISSUE, _FIRST_CALL, _MATURITY = date(2020, 8, 6), date(2025, 8, 6), date(2027, 8, 6)
_BEFORE_VOL = "ConversionRatio,Maturity,Coupon,RateCurve,SpreadCurve"
_AFTER_VOL = 'YieldCurve,Face,Frequency,"","",Calls,Puts,Dividends,ValuationDate,Options'
_AFTER_SPOT = f"{_BEFORE_VOL},VolSurface,{_AFTER_VOL}"
_BOND = f"Spot,{_AFTER_SPOT}"
_NUMBERS = {
    "premium": PERCENT,
    "yield": FINE_PERCENT,
    "conversion probability": PERCENT,
    "percent price": FINE,
    "gamma": FINE,
}
_CHART_POINTS = 17
_BOOK_ROWS = 16


def lay_out(book: Book) -> None:
    sheet = book.page(
        "Term sheet",
        "Zalando SE 0.625% convertible bond of 6 August 2027",
        f"Terms marked published are the bond's own; every other term is an assumption. {INPUTS_NOTE}",
        [18, 12, 17, 2, 21, 12, 2, *[10.5] * 6, 2, 8, 10, 8, 9, 8, 9],
    )
    positions = book.page(
        "Book",
        "Book of convertibles",
        f"The first bond is the term sheet's, on flat inputs; the others are made up, on DAX data. {INPUTS_NOTE}",
        [21, *[11.5] * 3, 14, *[11.5] * 11],
    )
    workings = book.page(
        "Workings",
        "Workings",
        "The points of the charts, and the schedule as the pricer understood it.",
        [*[12] * 4, 2, *[12] * 8],
    )
    _terms(sheet)
    _schedules(sheet)
    _curves(sheet)
    _results(sheet)
    _charts(sheet, workings)
    _book(positions)


def _terms(page: Page) -> None:
    page.fields("A4", "Terms and market", [
        Field("Valuation date", "ValuationDate", AS_OF),
        Field("Spot", "Spot", dax_market().shares["ZAL"].spot, MONEY, "EUR, DAX data"),
        Field("Maturity", "Maturity", _MATURITY, unit="published"),
        Field("Face", "Face", 100_000, WHOLE, "EUR, published"),
        Field("Coupon", "Coupon", 0.00625, FINE_PERCENT, "published"),
        Field("Frequency", "Frequency", 2, unit="a year, assumption", choices=(1, 2, 4, 12)),
        Field("Conversion price", "ConversionPrice", 92.25, MONEY, "initial, published"),
        Field("Conversion ratio", "ConversionRatio", Formula("Face/ConversionPrice"), FINE, "shares per bond"),
    ])  # fmt: skip
    options = [
        Field("Issue date", "IssueDate", _ISSUE, unit="published"),
        Field("Day count", "DayCount", "ACT/ACT", unit="assumption", choices=DAY_COUNTS),
        Field("Redemption", "Redemption", 100, MONEY, "% of face, assumption"),
        Field("Conversion start", "ConversionStart", None, DATE, "now, assumption"),
        Field("Conversion end", "ConversionEnd", None, DATE, "maturity, assumption"),
        Field("Model", "Model", "tf", unit="assumption", choices=ONE_FACTOR_MODELS),
        Field("Recovery", "Recovery", None, "0%", "hazard only; 40%"),
        Field("K factor", "KFactor", 0, MONEY, "assumption"),
        Field("Quote", "Quote", "percent", unit="of prices in and out", choices=QUOTES),
    ]
    page.fields("A14", "Options", options)
    page.name("Options", "A15", len(options), 2)


def _schedules(page: Page) -> None:
    page.section("H23", "Calls", 4)
    page.header("H24", ["From", "To", "Price, %", "Trigger, %"])
    numbers = [DATE, DATE, MONEY, MONEY]
    page.blank("H25", 3, numbers, "input")
    page.rows("H25", [[_FIRST_CALL, _MATURITY, 100, 150]], "input", numbers)
    page.name("Calls", "H25", 3, 4)
    page.put("H28", "The start and the trigger are published; the end and the price are assumptions.", "note")
    for cell, name, headings in (("H15", "Puts", ["Date", "Price, %"]), ("K15", "Dividends", ["Ex-date", "EUR"])):
        page.section(cell, f"{name}: none assumed" if name == "Puts" else "Cash dividends: none", 2)
        page.header(moved(cell, 1), headings)
        page.blank(moved(cell, 2), 5, [DATE, MONEY], "input")
        page.name(name, moved(cell, 2), 5, 2)


def _curves(page: Page) -> None:
    market = dax_market()
    share = market.shares["ZAL"]
    page.section("O4", "Curves", 6)
    for cell, name, heading, curve in (
        ("O5", "RateCurve", "Zero rate", market.rate),
        ("Q5", "SpreadCurve", "CDS", share.cds),
        ("S5", "YieldCurve", "Div. yield", share.div_yield),
    ):
        page.header(cell, ["Years", heading])
        page.blank(moved(cell, 1), 16, ["General", FINE_PERCENT], "input")
        page.rows(moved(cell, 1), zip(curve.tenors, curve.values, strict=True), "input", ["General", FINE_PERCENT])
        page.name(name, moved(cell, 1), 16, 2)
    page.section("O23", "Volatility by strike, % of spot", 4)
    page.header("O24", ["Years", *share.vols.moneyness], "0%")
    surface = [[tenor, *vols] for tenor, vols in zip(share.vols.tenors, share.vols.vols, strict=True)]
    page.rows("O25", surface, "input", ["General", *[PERCENT] * 3])
    page.name("VolSurface", "O24", len(surface) + 1, 4)
    page.text_box("O34", 6, 6, f"Rates: {RATE_SOURCE}. Share data: {PAPER}.")


def _results(page: Page) -> None:
    page.section("E4", "Analytics, per bond", 2)
    for i, label in enumerate(MEASURES):
        page.put(moved("E5", i), None)
        page.put(moved("F5", i), None, "key" if label == "percent price" else "figure", _NUMBERS.get(label, MONEY))
    page.spill("E5", f"CB_ANALYTICS({_BOND})", "plain")
    page.name("Analytics", "E5", len(MEASURES), 2)

    vol = f"CB_IMPLIED_VOL(MarketPrice,Spot,{_BEFORE_VOL},{_AFTER_VOL})"
    spread = f"CB_IMPLIED_SPREAD(MarketPrice,Spot,ConversionRatio,Maturity,Coupon,RateCurve,VolSurface,{_AFTER_VOL})"
    page.fields("A25", "Price and implied inputs", [
        Field("Model price", "Price", Formula(f"CB_PRICE({_BOND})"), FINE, "in the quote", style="key"),
        Field("Market price", "MarketPrice", 96, FINE, "assumption"),
        Field("Implied vol", "ImpliedVol", Formula(vol), PERCENT),
        Field("Implied spread", "ImpliedSpread", Formula(spread), FINE_PERCENT),
    ])  # fmt: skip
    page.fields("A31", "P&L explained, EUR per bond", [
        Field("Spot move", "SpotMove", 0.1, SHIFT, "relative"),
        Field("Vol move", "VolMove", 0.02, SHIFT, "absolute"),
    ])  # fmt: skip
    page.blank("A34", 6, ["General"], "plain")
    page.blank("B34", 6, [MONEY])
    page.spill("A34", f"CB_EXPLAIN(SpotMove,VolMove,{_BOND})", "plain")
    page.name("Explained", "A34", 6, 2)
    page.why("A41", 5, 3, "ImpliedVol")

    page.section("H4", "Price by spot move (down) and vol move (across)", 6)
    page.spill_table("H5", f"CB_SCENARIOS(SpotShifts,VolShifts,{_BOND})", 7, [SHIFT, *[MONEY] * 5], SHIFT)
    page.blank("H6", 7, [SHIFT], "head")
    colours = {"min_color": "#F6C6BD", "mid_color": "#FFFFFF", "max_color": "#A9D8B8"}
    page.sheet.conditional_format("I6:M12", {"type": "3_color_scale", **colours})
    page.put("H13", "Set the moves on the Workings sheet.", "note")


def _charts(page: Page, workings: Page) -> None:
    workings.section("A4", "Charts", 4)
    workings.header("A5", ["Share price", "Price", "Parity", "Delta"])
    points = [
        [f"ConversionPrice*{(k + 1) / 10}", f"CB_PRICE(A{k + 6},{_AFTER_SPOT})",
         f'A{k + 6}*ConversionRatio*IF(Quote="percent",100/Face,1)',
         f"CB_DELTA(A{k + 6},{_AFTER_SPOT})/ConversionRatio"]
        for k in range(_CHART_POINTS)
    ]  # fmt: skip
    workings.rows("A6", [list(map(Formula, point)) for point in points], "figure", [MONEY, MONEY, MONEY, PERCENT])
    workings.section("A24", "Heat map", 2)
    workings.header("A25", ["Spot moves", "Vol moves"])
    for cell, name, shifts in (
        ("A26", "SpotShifts", (-0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5)),
        ("B26", "VolShifts", (-0.1, -0.05, 0, 0.05, 0.1)),
    ):
        workings.rows(cell, [[shift] for shift in shifts], "input", SHIFT)
        workings.name(name, cell, len(shifts))
    workings.section("F4", "Schedule, EUR per bond", 8)
    workings.spill_table(
        "F5", f"CB_CASHFLOWS({_BOND})", 150, ["General", FINE, FINE, "General", "General", *[MONEY] * 3]
    )

    x = ("Share price, EUR", WHOLE, workings.area("A6", _CHART_POINTS))
    page.chart(
        "E30", "Price and parity", x, ("In the quote", WHOLE), workings.table_series("A5", _CHART_POINTS, 2), (330, 310)
    )
    delta = [Series("Delta", workings.area("D6", _CHART_POINTS))]
    page.chart("I30", "Delta", x, ("% of the conversion ratio", "0%"), delta, (390, 310))


def _example_bonds() -> list[list[Any]]:
    market = dax_market()
    terms = (
        ("ZAL", "Zalando 0.625% 2027", 40, _MATURITY, 0.00625, 92.25, _FIRST_CALL, 150, None),
        ("SAP", "Example SAP 2030", 25, date(2030, 3, 15), 0.005, 300, date(2028, 3, 15), 130, None),
        ("RHM", "Example RHM 2028", 15, date(2028, 6, 30), 0.02, 550, date(2026, 6, 30), 130, None),
        ("BAYN", "Example BAYN 2031", 30, date(2031, 9, 1), 0.035, 26, None, None, date(2029, 9, 1)),
        ("IFX", "Example IFX 2029", -10, date(2029, 11, 20), 0.01, 40, date(2027, 11, 20), 140, None),
        ("VNA", "Example VNA 2032", 20, date(2032, 5, 20), 0.0175, 38, date(2030, 5, 20), 130, date(2030, 5, 20)),
    )
    rows = []
    for ticker, name, position, maturity, coupon, price, call, trigger, put in terms:
        flat = market.flat(ticker, years_between(AS_OF, maturity), price / market.shares[ticker].spot)
        inputs = [round(value, 5) for value in (flat.spread, flat.vol, flat.div_yield)]  # type: ignore[arg-type]
        rows.append(
            [
                name,
                position,
                flat.spot,
                100_000,
                price,
                maturity,
                coupon,
                *inputs,
                call,
                call and 100,
                trigger,
                put,
                put and 100,
                "tf",
            ]
        )
    return rows


def _book(page: Page) -> None:
    columns = {
        "name": "General", "position": WHOLE, "spot": MONEY, "face": WHOLE, "conversion price": MONEY, "maturity": DATE,
        "coupon": FINE_PERCENT, "spread": FINE_PERCENT, "vol": PERCENT, "div yield": PERCENT, "call from": DATE,
        "call price": MONEY, "call trigger": MONEY, "put date": DATE, "put price": MONEY, "model": "General",
    }  # fmt: skip
    title = "Positions and terms. Fill rows from the top, without gaps; a position is a number of bonds."
    page.section("A4", title, len(columns))
    page.header("A5", list(columns), left=1)
    page.blank("A6", _BOOK_ROWS, list(columns.values()), "input")
    page.blank("A6", _BOOK_ROWS, ["General"], "text input")
    for i, (name, *terms) in enumerate(_example_bonds()):
        page.put(moved("A6", i), name, "text input")
        page.rows(moved("B6", i), [terms], "input", list(columns.values())[1:])
    page.choices(f"P6:P{5 + _BOOK_ROWS}", ONE_FACTOR_MODELS)
    page.name("Bonds", "A5", _BOOK_ROWS + 1, len(columns))

    top = 9 + _BOOK_ROWS  # the results' header row
    outputs = "percent price,dirty price,premium,delta,gamma,vega per point,cs01"
    page.section(f"A{top - 2}", "Per bond, on the term sheet's rate curve and valuation date", 9)
    page.header(f"A{top}", [None] * 9, left=1)
    page.blank(f"A{top + 1}", _BOOK_ROWS, ["General"], "plain")
    page.blank(f"B{top + 1}", _BOOK_ROWS, [FINE, MONEY, PERCENT, MONEY, FINE, MONEY, MONEY, "General"])
    page.spill(f"A{top}", f'CB_BOOK(Bonds,"{outputs}",RateCurve,ValuationDate)', "side")
    totals = {
        "value, EUR": ("BookValue", "C{0}"), "hedge shares": ("", "-E{0}"), "delta, EUR": ("BookDelta", "E{0}*C{1}"),
        "vega, EUR": ("BookVega", "G{0}"), "cs01, EUR": ("BookCreditDelta", "H{0}"),
    }  # fmt: skip
    page.section(f"L{top - 2}", "Per position, with the hedge in shares", len(totals))
    page.put(f"K{top - 1}", "Total", "figure")
    page.header(f"L{top}", list(totals))
    for j, (name, figure) in enumerate(totals.values()):
        first = moved(f"L{top + 1}", 0, j)
        for i in range(_BOOK_ROWS):
            result, given = top + 1 + i, 6 + i
            # A gap in the terms shifts the results, which must not then be paired with the wrong positions.
            amount = f'IF($A{result}=$A{given}&"",$B{given}*{figure.format(result, given)},NA())'
            page.put(moved(first, i), Formula(f'IF($A{result}="","",{amount})'), "figure", WHOLE)
        if name:
            page.put(moved(first, -2), Formula(f"SUM({first}:{moved(first, _BOOK_ROWS - 1)})"), "key", WHOLE)
            page.name(name, moved(first, -2))
