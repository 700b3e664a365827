"""dax.xlsx: a convertible on any DAX share, and the market data behind it."""

from udfs.templates import smile
from udfs.templates.kit import (
    FINE,
    FINE_PERCENT,
    FINER,
    INPUTS_NOTE,
    MONEY,
    PERCENT,
    SIGNED,
    WHOLE,
    Book,
    Field,
    Formula,
    Page,
    moved,
)
from xlcb.dax.market import AS_OF, MISPRINTS, PAPER, RATE_SOURCE, dax_market
from xlcb.dax.study import COUPON, STEPS_PER_YEAR, STUDY_TREES

_MARKET = "Maturity,Coupon,Rate,Spread,Vol,DivYield,100,2"
_BOND = f"Spot,ConversionRatio,{_MARKET}"
_FIGURES = (
    ("Price", "CB_PRICE", FINE, "Price"),
    ("Delta, shares", "CB_DELTA", FINE, "Delta"),
    ("Gamma", "CB_GAMMA", FINER, "Gamma"),
    ("Vega, per 1.00", "CB_VEGA", MONEY, "Vega"),
    ("Theta, per year", "CB_THETA", FINE, "Theta"),
    ("Rho, per 1.00", "CB_RHO", MONEY, "Rho"),
    ("CS01, per bp", "CB_CS01", FINE, "CreditDelta"),
)
_CHART_POINTS = 19
_RATE_ROWS = 60  # room for a longer curve to be pasted


def lay_out(book: Book) -> None:
    front = book.page(
        "Pricer",
        "Convertible bond on a DAX share",
        f"Market of {AS_OF:%d %B %Y}. Face 100, two coupons a year, American conversion, blended model. {INPUTS_NOTE}",
        [21, 16, 17, 2, 18, 12, 12, 12, 12, 12],
    )
    smile_page = smile.add_page(book)
    workings = book.page(
        "Workings",
        "Workings",
        "The chosen share's curves, and the points of the charts.",
        [9, 11, 11, 11, 11, 11, 2, 12, 12, 12, 12, 2, 15, 10, 10, 10, 10, 55, 2, *[11] * 10],
    )
    _inputs(front)
    _by_tree(front)
    _workings(workings)
    front.chart(
        "E15",
        "Value against the share price",
        ("Share price, EUR", WHOLE, workings.area("H6", _CHART_POINTS)),
        ("Per 100 face", WHOLE),
        workings.table_series("H5", _CHART_POINTS, 3),
        (578, 338),
    )
    smile.fill(smile_page, workings)
    workings.sheet.print_area("A1:K25")
    _market_sheets(book)


def _inputs(page: Page) -> None:
    page.fields("A4", "Inputs", [
        Field("Share", "Ticker", "SAP", unit="pick a ticker", choices=Formula("Tickers")),
        Field("Maturity", "Maturity", 5, "0.0#", "years"),
        Field("Moneyness", "Moneyness", 1.2, "0%", "conversion price / spot"),
        Field("Coupon", "Coupon", COUPON, PERCENT, "a year"),
        Field("Tree", "Tree", "crr", unit="also for the chart", choices=STUDY_TREES),
        Field("Steps per year", "StepsPerYear", STEPS_PER_YEAR, WHOLE),
    ])  # fmt: skip
    strike = "Spot*IF(Moneyness>=10,Moneyness/100,Moneyness)"  # 120 and 120% alike, as SURFACE_VOL reads them
    spread, div_yield = "CURVE_VALUE(Workings!$A$6:$B$13,Maturity)/10000", "CURVE_VALUE(Workings!$A$17:$B$24,Maturity)"
    years = "CURVE_VALUE({0,0;100,100},Maturity)"  # this curve turns a tenor into years
    page.fields("A12", "Looked up at this maturity and strike", [
        Field("Spot", "Spot", Formula("INDEX(Spots,MATCH(Ticker,Tickers,0))"), MONEY, "EUR"),
        Field("Conversion price", "ConversionPrice", Formula(strike), MONEY, "EUR"),
        Field("Conversion ratio", "ConversionRatio", Formula("100/ConversionPrice"), FINE, "shares per bond"),
        Field("Zero rate", "Rate", Formula("CURVE_VALUE(RateCurve,Maturity)"), FINE_PERCENT, "ECB AAA, for €STR"),
        Field("Credit spread", "Spread", Formula(spread), FINE_PERCENT, "from CDS"),
        Field("Dividend yield", "DivYield", Formula(div_yield), FINE_PERCENT, "continuous"),
        Field("Volatility", "Vol", Formula("SURFACE_VOL(Workings!$C$5:$F$13,Moneyness,Maturity)"), PERCENT, "implied"),
        Field("Steps", "Steps", Formula(f"MAX(1,ROUND({years}*StepsPerYear,0))"), WHOLE),
    ])  # fmt: skip
    page.text_box("A3", 1, 5, Formula("INDEX(Companies,MATCH(Ticker,Tickers,0))"), "subtitle")
    page.name("Company", "A3")
    page.fields("A22", "Result, per 100 face", [
        Field("Converged price", "ConvergedPrice", Formula(f"CB_PRICE({_BOND})"), FINE, style="key"),
        Field("On the chosen tree", "TreePrice", Formula(f"CB_PRICE({_BOND},Tree,Steps)"), FINE),
        Field("Parity", "Parity", Formula("Spot*ConversionRatio"), FINE, "value of the shares"),
        Field("Bond floor", "BondFloor", Formula(f"CB_PRICE(Spot,0,{_MARKET})"), FINE, "without conversion"),
        Field("Premium", "Premium", Formula("ConvergedPrice/Parity-1"), PERCENT, "over parity"),
    ])  # fmt: skip
    page.why("A28", 4, 3, "TreePrice")


def _by_tree(page: Page) -> None:
    page.section("E4", "Price and Greeks by tree", 6)
    page.header("E5", [None, *STUDY_TREES, "converged"])
    for i, (label, function, number, name) in enumerate(_FIGURES):
        row = moved("E6", i)
        page.put(row, label)
        page.rows(moved(row, 0, 1), [[Formula(f"{function}({_BOND},{c}$5,Steps)") for c in "FGHI"]], "figure", number)
        page.put(moved(row, 0, 5), Formula(f"{function}({_BOND})"), "key", number)
        page.name(name, moved(row, 0, 5))
    page.put("E13", "Price less converged")
    page.rows("F13", [[Formula(f"{column}6-$J6") for column in "FGHI"]], "figure", SIGNED)
    page.highlight("F5:I13", "F$5=Tree", "#F2F4F7")


def _workings(page: Page) -> None:
    def looked_up(sheet: str, column: str) -> Formula:
        cell = f"INDEX({sheet}!${column}$5:${column}$44,MATCH(Ticker,{sheet}!$A$5:$A$44,0))"
        return Formula(f"IF(ISNUMBER({cell}),{cell},NA())")  # a blank must not pass for 0

    def vol(row: int, column: str) -> Formula:
        keys = f"Vols!$A$5:$A$324,Ticker,Vols!$B$5:$B$324,$C{row}"
        cells = f"Vols!${column}$5:${column}$324"
        return Formula(f'IF(COUNTIFS({keys},{cells},">0")=1,SUMIFS({cells},{keys}),NA())')

    page.section("A4", "CDS", 2)
    page.header("A5", ["Years", "bp"])
    page.rows("A6", [[Formula(f"CDS!{c}4"), looked_up("CDS", c)] for c in "BCDEFGHI"], "figure", ["0.0", MONEY])
    page.section("A15", "Dividend yield", 2)
    page.header("A16", ["Years", "Yield"])
    yields = [[Formula(f"Dividends!{c}4"), looked_up("Dividends", c)] for c in "BCDEFGHI"]
    page.rows("A17", yields, "figure", ["0.0", FINE_PERCENT])
    page.section("C4", "Volatility by strike", 4)
    page.header("C5", ["Years", *(Formula(f"Vols!{c}4") for c in "CDE")], "0%")
    surface = [[Formula(f"A{row}"), *(vol(row, c) for c in "CDE")] for row in range(6, 14)]
    page.rows("C6", surface, "figure", ["0.0", *[PERCENT] * 3])
    page.section("H4", "Chart", 4)
    page.header("H5", ["Share price", "Convertible", "Parity", "Bond floor"])
    points = [
        [
            f"ConversionPrice*{(k + 2) / 10}",
            f"CB_PRICE(H{k + 6},ConversionRatio,{_MARKET},Tree,Steps)",
            f"H{k + 6}*ConversionRatio",
            "BondFloor",
        ]
        for k in range(_CHART_POINTS)
    ]
    page.rows("H6", [list(map(Formula, point)) for point in points], "figure", MONEY)


def _data_page(book: Book, name: str, title: str, source: str, widths: list[float]) -> Page:
    page = book.page(name, title, f"Source: {source}.", widths, frozen="A5")
    page.sheet.set_portrait()
    page.sheet.fit_to_pages(1, 0)
    page.sheet.repeat_rows(0, 3)
    return page


def _flag(page: Page, cell: str, key: tuple[str, str, float, float | None], value: float, number: str) -> None:
    if key in MISPRINTS:
        page.put(cell, value, "suspect", number)
        page.sheet.write_comment(cell, f"As published, but it looks like a misprint: {MISPRINTS[key]}.")
        page.put("A3", "Orange figures are as published, but look like misprints.", "note")


def _market_sheets(book: Book) -> None:
    market = dax_market()
    shares = sorted(market.shares.values(), key=lambda share: share.ticker)
    page = _data_page(book, "Spots", "Share prices, EUR", f"{PAPER}, Table B.1", [9, 56, 12])
    page.header("A4", ["Ticker", "Name", "Spot"], left=2)
    page.rows("A5", [[share.ticker, share.name] for share in shares], "plain")
    page.rows("C5", [[share.spot] for share in shares], "input", "#,##0.00#")
    for name, cell in (("Tickers", "A5"), ("Companies", "B5"), ("Spots", "C5")):
        page.name(name, cell, len(shares))

    for name, title, table, scale, number in (
        ("CDS", "CDS premiums by years, basis points", "B.1", 1e4, MONEY),
        ("Dividends", "Continuous dividend yields by years", "B.2", 1, FINE_PERCENT),
    ):
        page = _data_page(book, name, title, f"{PAPER}, Table {table}", [9] * 9)
        curves = [share.cds if name == "CDS" else share.div_yield for share in shares]
        page.header("A4", ["Ticker", *curves[0].tenors], left=1)
        for i, (share, curve) in enumerate(zip(shares, curves, strict=True)):
            values = [round(value * scale, 10) for value in curve.values]
            page.put(moved("A5", i), share.ticker)
            page.rows(moved("B5", i), [values], "input", number)
            for j, (tenor, value) in enumerate(zip(curve.tenors, values, strict=True)):
                _flag(page, moved("B5", i, j), (name.lower(), share.ticker, tenor, None), value, number)

    page = _data_page(book, "Vols", "Implied volatility by strike, % of spot", f"{PAPER}, Table B.3", [14] * 5)
    strikes = shares[0].vols.moneyness
    page.header("A4", ["Ticker", "Years", *strikes], "0%", left=1)
    lines = [(share.ticker, *line) for share in shares for line in zip(share.vols.tenors, share.vols.vols, strict=True)]
    for i, (ticker, tenor, vols) in enumerate(lines):
        page.rows(moved("A5", i), [[ticker, tenor]], "plain", "0.0")
        page.rows(moved("C5", i), [vols], "input", PERCENT)
        for j, (strike, vol) in enumerate(zip(strikes, vols, strict=True)):
            _flag(page, moved("C5", i, j), ("vol", ticker, tenor, strike), vol or 0.0, PERCENT)

    page = _data_page(book, "Rates", "Zero rates, continuously compounded", RATE_SOURCE, [12, 14, 56])
    page.put("A3", "Paste your own curve over it; blank rows are skipped.", "note")
    page.header("A4", ["Years", "Zero rate"])
    page.blank("A5", _RATE_ROWS, ["General", "0.0000%"], "input")
    page.rows("A5", zip(market.rate.tenors, market.rate.values, strict=True), "input", ["General", "0.0000%"])
    page.name("RateCurve", "A5", _RATE_ROWS, 2)
    page.sheet.fit_to_pages(1, 1)
