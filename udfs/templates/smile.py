"""The Smile page of dax.xlsx: the Pricer's bond under each vol model, and how the fit meets the quotes."""

from udfs.templates.kit import (
    FINE,
    INPUTS_NOTE,
    MONEY,
    PERCENT,
    SIGNED,
    WHOLE,
    Book,
    Field,
    Formula,
    Page,
    Series,
    moved,
)
from xlcb.bonds.desk.tables import LADDER_ROWS
from xlcb.market.inputs import VOL_MODELS

_TENORS, _STRIKES = 8, 3
_CURVES = "RateCurve,Workings!$A$5:$B$13,Workings!$C$5:$F$13,Workings!$A$16:$B$24"  # rate, spread, vol and yield
_FIGURES = (
    ("Price", "price", FINE),
    ("Delta, shares", "delta", FINE),
    ("Vega, per 1.00", "vega", MONEY),
    ("CS01, per bp", "cs01", FINE),
)
_CHART = 400, 285


def add_page(book: Book) -> Page:
    note = f"The Pricer's bond under the hazard model, on the whole curves and surface. {INPUTS_NOTE}"
    return book.page("Smile", "Volatility and default", note, [11, 11, 11, 13, 14, 13, 14, 2, *[11] * 10])


def fill(page: Page, workings: Page) -> None:
    """A fit that is refused shows its reason and no error, since the Pricer's own figures still hold."""
    page.text_box("A3", 1, 7, Formula("Company"), "subtitle")
    page.fields("A4", "On default", [Field("Recovery", "Recovery", 0.4, "0%", "of face")])
    markets = _terms(workings)
    _by_model(page, markets)
    page.section("A13", "Checks of the local fit", 7)
    page.text_box("A14", 3, 7, Formula(f'INDEX(CB_TABLE("checks",SmileTerms,{markets["local"]}),1,1)'))
    page.section("A17", "Each quote, the model's implied vol for it, and the share's own vol there", 7)
    table = f'IF(ISNUMBER(LocalPrice),CB_TABLE("calibration",SmileTerms,{markets["local"]}),"")'
    workings.section("M16", "The fit", 6)
    workings.spill_table("M17", table, _TENORS * _STRIKES + 1, ["0.0", "0%", PERCENT, PERCENT, PERCENT, "General"])
    _quotes(page, workings)
    _vol_charts(page, workings)
    _delta_chart(page, workings, markets)


def _terms(workings: Page) -> dict[str, str]:
    """Writes SmileTerms. Returns the arguments that follow it, by vol model."""
    names = {"spot": "Spot", "conversion_ratio": "ConversionRatio", "maturity": "Maturity", "coupon": "Coupon"}
    rows = [
        *([label, Formula(name)] for label, name in names.items()),
        ["recovery", Formula("Recovery")],
        ["model", "hazard"],
    ]
    workings.section("M4", "Smile: the terms", 2)
    workings.rows("M5", [*rows, *(["vol_model", model] for model in VOL_MODELS)], "plain")
    workings.name("SmileTerms", "M5", len(rows), 2)
    switches = (workings.area(moved("M5", len(rows) + k), 1, 2) for k in range(len(VOL_MODELS)))
    return {model: f"{switch},{_CURVES}" for model, switch in zip(VOL_MODELS, switches, strict=True)}


def _by_model(page: Page, markets: dict[str, str]) -> None:
    page.section("A7", "The bond, per 100 face", 7)
    page.header("A8", ["Vol model", None, *(label for label, _, _ in _FIGURES), "Price less flat"], left=1)
    for i, (model, meaning) in enumerate(zip(VOL_MODELS, ("one quote", "by time", "by price too"), strict=True)):
        row = moved("A9", i)
        page.put(row, model)
        page.put(moved(row, 0, 1), meaning, "note")
        for j, (_, output, number) in enumerate(_FIGURES):
            value = f'CB_VALUE(SmileTerms,"{output}",{markets[model]})'
            page.put(moved(row, 0, 2 + j), Formula(f'IFERROR({value},"refused")'), "figure" if j else "key", number)
        page.name(f"{model.title()}Price", moved(row, 0, 2))
        page.put(moved(row, 0, 6), Formula(f'IFERROR({model.title()}Price-FlatPrice,"")'), "figure", SIGNED)


def _quotes(page: Page, workings: Page) -> None:
    page.header("A18", ["Years", "Strike", "Quote", "Model", "Miss, points", "Fitted vol", None])
    for k in range(_TENORS * _STRIKES):
        tenor, strike, quote, model, fitted, note = (workings.area(moved("M18", k, j)) for j in range(6))
        cells = tenor, strike, quote, model, f"ROUND(100*({model}-{quote}),2)", fitted
        shown = [Formula(f'IF(ISNUMBER({model}),{cell},"")') for cell in cells]
        page.rows(moved("A19", k), [shown], "figure", ["0.0", "0%", PERCENT, PERCENT, "+0.00;-0.00;0.00", PERCENT])
        page.put(moved("G19", k), Formula(f'IFERROR(LEFT({note}&"",FIND(":",{note}&"")-1),"")'), "unit")
    page.highlight(f"A19:G{18 + _TENORS * _STRIKES}", '$G19<>""', "#FFF1C2")


def _vol_charts(page: Page, workings: Page) -> None:
    workings.section("T4", "Smile: the charts", 1 + 3 * _STRIKES)
    workings.header("T5", ["Years"])
    workings.rows("T6", [[Formula(f"M{18 + i * _STRIKES}")] for i in range(_TENORS)], "figure", "0.0")
    series: dict[str, list[Series]] = {}
    for group, (kind, column) in enumerate((("quoted", "O"), ("model", "P"), ("fitted", "Q"))):
        for j in range(_STRIKES):
            top = moved("U5", 0, group * _STRIKES + j)
            workings.header(top, [Formula(f'TEXT({moved("D5", 0, j)},"0%")&" {kind}"')])
            vols = [[Formula(f"{column}{18 + i * _STRIKES + j}")] for i in range(_TENORS)]
            workings.rows(moved(top, 1), vols, "figure", PERCENT)
            line = Series(Formula(workings.area(top)), workings.area(moved(top, 1), _TENORS), is_dots=kind == "quoted")
            series.setdefault(kind, []).append(line)
    x = "Years", "0", workings.area("T6", _TENORS)
    pairs = [line for pair in zip(series["model"], series["quoted"], strict=True) for line in pair]
    page.chart(
        "I4",
        "The quotes against the model, by strike",
        x,
        ("Implied vol", "0%"),
        pairs,
        (2 * _CHART[0], 380),
        x_range=(0, 10),
    )
    page.chart(
        "I25",
        "The fitted vol, up to each tenor",
        x,
        ("The share's own vol", "0%"),
        series["fitted"],
        _CHART,
        x_range=(0, 10),
    )


def _delta_chart(page: Page, workings: Page, markets: dict[str, str]) -> None:
    lines = []
    for k, model in enumerate(VOL_MODELS):
        top = moved("T17", k * (LADDER_ROWS + 3))
        workings.section(moved(top, -1), f"Ladder, {model}", 6)
        table = f'IF(ISNUMBER({model.title()}Price),CB_TABLE("ladder",SmileTerms,{markets[model]}),"")'
        workings.spill_table(top, table, LADDER_ROWS, [*[MONEY] * 4, FINE, FINE])
        lines.append(Series(model, workings.area(moved(top, 1, 4), LADDER_ROWS)))
    x = "Share price, EUR", WHOLE, workings.area("T18", LADDER_ROWS)
    page.chart("N25", "Delta by vol model", x, ("Shares per bond", "0.00"), lines, _CHART)
