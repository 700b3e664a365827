"""convergence.xlsx: how four chosen trees approach the converged value, and how their Greeks do not."""

from udfs.templates.kit import (
    FINE,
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
from xlcb.lattice.trees import TREES

_STEPS = range(10, 111)
_DOUBLING = (25, 50, 100, 200, 400, 800, 1600)
_GREEK_STEPS = (50, 100, 200, 350, 500, 750, 1000, 1500, 2000, 3000, 4000, 5000)
_MARKET = "{0}Spot,{0}Strike,{0}Maturity,{0}Rate,{0}Vol,{0}DivYield"
_BOND = "BondSpot,BondRatio,BondMaturity,BondCoupon,BondRate,BondSpread,BondVol,BondDivYield,100,BondFrequency"
# Each table's formula, given its steps and options
_TABLES = {
    **{
        f"{style} option": f'OPTION_CONVERGENCE({style}Kind,{_MARKET.format(style)},"{style}",Trees,{{}},"","",{{}})'
        for style in ("European", "American")
    },
    "Convertible bond": f'CB_CONVERGENCE({_BOND},Trees,{{}},"","","","",{{}})',
}
_THREE_TABLES = [7, *[11.5] * 5, 2] * 3


def lay_out(book: Book) -> None:
    front = book.page(
        "Convergence",
        "Price against steps",
        f"The dashed line is the converged value. {INPUTS_NOTE}",
        [15, 17, 8, 2, 15, 12, 8, 2, 108],
    )
    _inputs(front)
    prices = book.page("Prices", "Price by step count", "The charts' points.", [7, 2, *_THREE_TABLES], frozen="A6")
    prices.sheet.fit_to_pages(1, 0)
    prices.sheet.repeat_rows(3, 4)
    prices.header("A5", ["Steps"])
    prices.rows("A6", [[count] for count in _STEPS], "input")
    prices.name("StepCounts", "A6", len(_STEPS))
    for k, (title, formula) in enumerate(_TABLES.items()):
        corner = moved("C5", 0, 7 * k)
        prices.section(moved(corner, -1), title, 6)
        prices.spill_table(corner, formula.format("StepCounts", '""'), len(_STEPS), [WHOLE, *[FINE] * 5])
        x = ("Steps", "0", prices.area(moved(corner, 1), len(_STEPS)))
        front.chart(
            moved("I4", 13 * k),
            title,
            x,
            ("Price", MONEY),
            prices.table_series(corner, len(_STEPS), 5),
            (760, 252),
            "layers",
        )
    _errors(book)
    _parameters(book)
    _greeks(book)


def _option_fields(prefix: str, kind: str, strike: float, rate: float, vol: float) -> list[Field]:
    return [
        Field("Kind", f"{prefix}Kind", kind, choices=("call", "put")),
        Field("Spot", f"{prefix}Spot", 100, MONEY),
        Field("Strike", f"{prefix}Strike", strike, MONEY),
        Field("Maturity", f"{prefix}Maturity", 1, MONEY, "years"),
        Field("Rate", f"{prefix}Rate", rate, PERCENT),
        Field("Volatility", f"{prefix}Vol", vol, PERCENT),
        Field("Dividend yield", f"{prefix}DivYield", 0, PERCENT),
        Field(
            "Converged",
            f"{prefix}Price",
            Formula(f'OPTION_PRICE({prefix}Kind,{_MARKET.format(prefix)},"{prefix}")'),
            FINE,
            style="key",
        ),
    ]


def _inputs(page: Page) -> None:
    choices = [name for name in TREES if name != "adaptive-mesh"]
    trees = zip(("First", "Second", "Third", "Fourth"), ("crr", "jarrow-rudd", "tian", "trigeorgis"), strict=True)
    page.fields("A4", "Trees to compare", [Field(rank, f"{rank}Tree", name, choices=choices) for rank, name in trees])
    page.name("Trees", "B5", 4)
    page.fields("A10", "European option", _option_fields("European", "call", 110, 0.006, 0.2))
    page.fields("E10", "American option", _option_fields("American", "put", 100, 0.05, 0.3))
    page.fields("A20", "Convertible bond, face 100", [
        Field("Spot", "BondSpot", 75, MONEY),
        Field("Conversion ratio", "BondRatio", 1, FINE, "shares"),
        Field("Maturity", "BondMaturity", 5, MONEY, "years"),
        Field("Coupon", "BondCoupon", 0.06, PERCENT),
        Field("Frequency", "BondFrequency", 1, unit="a year", choices=(1, 2, 4, 12)),
        Field("Rate", "BondRate", 0.07, PERCENT),
        Field("Credit spread", "BondSpread", 0.03, PERCENT),
        Field("Volatility", "BondVol", 0.2, PERCENT),
        Field("Dividend yield", "BondDivYield", 0, PERCENT),
        Field("Converged", "BondPrice", Formula(f"CB_PRICE({_BOND})"), FINE, style="key"),
    ])  # fmt: skip
    page.text_box(
        "A32", 3, 7, "The European option is that of Josheski and Apostolov's Table 2, and the bond is Haug's."
    )


def _errors(book: Book) -> None:
    page = book.page(
        "Errors", "Errors, and the steps that a tolerance needs",
        "As the steps double, a ratio of 2 is first order and 4 is second order. An erratic ratio is oscillation.",
        [9.5, *_THREE_TABLES[1:7]] * 3,
    )  # fmt: skip
    page.section("A29", "Settings", 6)
    page.rows("A30", [["report", "steps"]], "figure")
    page.put("A31", "tolerance", "figure")
    page.put("B31", 0.1, "input")
    page.name("Tolerance", "B31")
    page.put("A32", "doubling", "figure")
    page.rows("B32", [[count] for count in _DOUBLING], "input")
    page.name("DoublingSteps", "B32", len(_DOUBLING))
    for k, (title, formula) in enumerate(_TABLES.items()):
        for top, report, number in ((4, "error", SIGNED), (14, "error ratio", MONEY)):
            corner = moved(f"A{top + 1}", 0, 7 * k)
            page.section(moved(corner, -1), f"{title}: {report}", 6)
            page.spill_table(
                corner,
                formula.format("DoublingSteps", f'{{"report","{report}"}}'),
                len(_DOUBLING),
                [WHOLE, *[number] * 4, FINE],
            )
        corner = moved("A25", 0, 7 * k)
        page.section(moved(corner, -1), f"{title}: steps from which the error stays within tolerance", 6)
        page.spill_table(corner, formula.format("StepCounts", "$A$30:$B$31"), 1, ["General", *[WHOLE] * 4, FINE])
    page.name("StepsNeeded", "B25", 2, 4)
    page.put("A27", "Among the step counts on the Prices sheet.", "note")


def _parameters(book: Book) -> None:
    page = book.page(
        "Parameters", "Moves, probabilities and moments", "For the European option's market.", [12, 13, 13, 2] * 4
    )
    page.fields("A4", "Tree size", [Field("Steps", "ParameterSteps", 16, WHOLE)])
    for k, rank in enumerate(("First", "Second", "Third", "Fourth")):
        arguments = f"{rank}Tree,#Maturity,ParameterSteps,#Rate,#Vol,#DivYield,#Spot,#Strike".replace("#", "European")
        corner = moved("A7", 0, 4 * k)
        page.section(corner, Formula(f'{rank}Tree&": final share price"'), 3)
        page.spill_table(moved(corner, 1), f"TREE_MOMENTS({arguments})", 4, ["General", FINE, FINE])
        page.section(moved(corner, 7), Formula(f'{rank}Tree&": one step"'), 3)
        page.blank(moved(corner, 8), 15, ["General", FINER])
        page.spill(moved(corner, 8), f"TREE_PARAMS({arguments})")


def _greeks(book: Book) -> None:
    page = book.page(
        "Greeks", "Why a plain tree's Greeks mislead",
        "The discount rate jumps at the conversion price, and a bump takes a node across that jump or does not.",
        _THREE_TABLES[:14],
    )  # fmt: skip
    for corner, function, title, number in (("A5", "CB_DELTA", "Delta", FINE), ("H5", "CB_VEGA", "Vega", MONEY)):
        page.section(moved(corner, -1), title, 6)
        page.header(corner, ["steps", *(Formula(f"INDEX(Trees,{k})") for k in range(1, 5)), "converged"])
        for i, count in enumerate(_GREEK_STEPS, start=1):
            steps = moved(corner, i)
            if corner == "A5":
                page.put(steps, count, "input", WHOLE)
            else:
                page.put(steps, Formula(moved("A5", i)), "figure", WHOLE)
            trees = [Formula(f"{function}({_BOND},{moved(corner, 0, j, absolute=True)},{steps})") for j in range(1, 5)]
            page.rows(moved(steps, 0, 1), [trees], "figure", number)
            page.put(moved(steps, 0, 5), Formula(f"{function}({_BOND})"), "key", number)
        x = ("Steps", WHOLE, page.area(moved(corner, 1), len(_GREEK_STEPS)))
        series = page.table_series(corner, len(_GREEK_STEPS), 5)
        page.chart(
            moved(corner, len(_GREEK_STEPS) + 2), f"{title} by tree", x, (title, MONEY), series, (480, 320), "layers"
        )
