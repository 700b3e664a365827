"""The term sheet's results and charts."""

from udfs.templates.desk.terms import INPUTS, OWN, beside, in_use, is_typed
from udfs.templates.kit import (
    FINE,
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
    checks_of,
    copy_of,
    moved,
)  # fmt: skip
from xlcb.bonds.desk.tables import LADDER_ROWS
from xlcb.portfolio.convertible_measures import ANALYTICS

_RESULTS = (
    "percent price", "parity points", "bond floor points", "premium", "dirty price", "accrued", "hedge shares",
    "delta % of parity", "gamma points", "vega points", "theta points", "cs01 points", "market jump to default",
    "ytm", "ytp", "ytc", "current yield", "expected life", "conversion probability", "call probability",
    "put probability", "takeover probability",
)  # fmt: skip
_CLAUSE_ROWS = 18
_OF_ANOTHER_BOND = "BondName,Maturity,Coupon,ConversionPrice,ConversionRatio"


def _fill_clauses_in_force(page: Page, workings: Page) -> str:
    """Returns the formula that counts those of the example."""
    workings.section("DD4", "Clauses", 2)
    workings.spill("DD5", f'CB_TABLE("clauses",Terms,{{"table_rows",{_CLAUSE_ROWS + 2}}})', "plain")
    page.section("J4", "Clauses in force", 7)
    for i in range(_CLAUSE_ROWS):
        label, words = (workings.area(moved("DD6", i, j)) for j in range(2))
        is_listed = f'IFERROR({label}&""<>"",FALSE)'
        page.put(moved("J5", i), Formula(f'IF({is_listed},{label}&"","")'))
        page.put(moved("L5", i), Formula(f'IF({is_listed},{words}&"","")'), "small")
        page.put(moved("P5", i), Formula(f'IF({is_listed},IF({is_typed(label)},"yours","example"),"")'), "unit")
    last = workings.area(moved("DD6", _CLAUSE_ROWS))
    more = f'IF(IFERROR({last}&""<>"",FALSE),"And more: see the Record.","")'
    page.put(moved("J5", _CLAUSE_ROWS), Formula(more), "note")
    page.name("ClausesInForce", "J5", _CLAUSE_ROWS, 7)
    return f'COUNTIF(P5:{moved("P5", _CLAUSE_ROWS - 1)},"example")'


def fill_results(page: Page, workings: Page) -> None:
    def value(output: str) -> Formula:
        return Formula(f'CB_VALUE(Terms,"{output}")')

    def at_market(output: str) -> Formula:
        return Formula(
            f'IF({moved("C7", [field.name for field in INPUTS].index("MarketPrice"))}="","",{value(output)})'
        )

    spread = Formula(f'IFERROR({at_market("implied spread")},IF(ISERROR(Price),Price,"none fits"))')
    page.fields("F4", "Price", [
        Field("Model price", "Price", value("price"), FINE, "in the quote", style="key"),
        Field("Cheapness", "Cheapness", at_market("cheapness"), FINE, "model less market"),
        Field("Implied vol", "ImpliedVol", at_market("implied vol"), PERCENT, "a year"),
        Field("Implied spread", "ImpliedSpread", spread, FINE_PERCENT, "a year"),
        Field("Conversion ratio", "SharesPerBond", value("conversion ratio"), FINE, "shares per bond"),
    ])  # fmt: skip
    page.section("F11", "Analytics", 3)
    for i, label in enumerate(_RESULTS):
        first, cell = workings.area("BS5"), workings.area(moved("BT5", i))
        figure = Formula(f"IF(ISERROR({first}),{first},{copy_of(cell)})")
        page.put(moved("F12", i), label)
        page.put(moved("G12", i), figure, "key" if label == "hedge shares" else "figure", FORMATS[label][0])
        page.put(moved("H12", i), FORMATS[label][1], "unit")
    workings.section("BR4", "Outputs", 1)
    workings.rows("BR5", [[label] for label in _RESULTS], "plain")
    workings.spill("BS5", f"CB_VALUE(Terms,{workings.area('BR5', len(_RESULTS))})", "plain")
    page.name("HedgeShares", moved("G12", _RESULTS.index("hedge shares")))
    workings.section("BR28", "CB_ANALYTICS' rows", 3)
    workings.rows("BR29", [[measure.name] for measure in ANALYTICS], "plain")
    workings.spill("BS29", f"CB_VALUE(Terms,{workings.area('BR29', len(ANALYTICS))})", "plain")
    workings.name("Analytics", "BS29", len(ANALYTICS), 2)

    inherited = _fill_clauses_in_force(page, workings)
    said = checks_of("Terms", "Price", "ImpliedVol")
    unseen = (
        f'"You have changed the terms of the bond, and "&{inherited}&" clauses of "&Example&" are still in force: see '
        f'the list on the right. For another bond, set Start from to {OWN}. "'
    )
    page.checks("A3", 16, Formula(f'IF(AND(COUNTA({_OF_ANOTHER_BOND})>0,{inherited}>0),{unseen},"")&{said}'))
    page.dim_errors("F4:P34")

    page.section("J25", "Price by spot move (down) and vol move (across)", 6)
    workings.section("BC26", "Heat map", 8)
    for cell, name, shifts in (
        ("BD27", "SpotShifts", (-0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5)),
        ("BD28", "VolShifts", (-0.1, -0.05, 0, 0.05, 0.1)),
    ):
        workings.put(moved(cell, 0, -1), "spot_shifts" if name == "SpotShifts" else "vol_shifts")
        workings.rows(cell, [shifts], "input", SHIFT)
        workings.name(name, cell, 1, len(shifts))
    page.spill_table(
        "J26", f'CB_TABLE("scenarios",Terms,{workings.area("BC27", 2, 8)})', 7, [SHIFT, *[MONEY] * 5], SHIFT
    )
    page.blank("J27", 7, [SHIFT], "head")
    colours = {"min_color": "#F6C6BD", "mid_color": "#FFFFFF", "max_color": "#A9D8B8"}
    page.sheet.conditional_format("K27:O33", {"type": "3_color_scale", **colours})


def add_charts(page: Page, workings: Page) -> None:
    workings.section("BC4", "Charts", 6)
    workings.spill_table("BC5", 'CB_TABLE("ladder",Terms)', LADDER_ROWS, [MONEY, MONEY, MONEY, MONEY, FINE, FINE])
    workings.header("BI5", ["delta, %"])
    workings.put("BI4", Formula(f"SharesPerBond*IFERROR({beside('fx', 'Terms', 2)}*1,1)"), "note")
    workings.rows(
        "BI6",
        [[Formula(f"IF($BI$4=0,0,BG{6 + k}/$BI$4)")] for k in range(LADDER_ROWS)],
        "figure",
        PERCENT,
    )
    delta = "IF(SharesPerBond=0,0,HedgeShares/SharesPerBond)"
    workings.rows("BC24", [[in_use("spot"), Formula("Price"), Formula(delta)]], "figure", [MONEY, MONEY, PERCENT])
    x, spot = ("Share price", WHOLE, workings.area("BC6", LADDER_ROWS)), workings.area("BC24")
    lines = [*workings.table_series("BC5", LADDER_ROWS, 3), Series("spot", workings.area("BD24"), point=spot)]
    page.chart("A35", "Price, parity and floor", x, ("In the quote", WHOLE), lines, (820, 280))
    lines = [Series("delta", workings.area("BI6", LADDER_ROWS)), Series("spot", workings.area("BE24"), point=spot)]
    page.chart("J35", "Delta", x, ("% of the conversion ratio", "0%"), lines, (545, 280))
