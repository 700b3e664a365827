"""factors.xlsx: options on two shares, a short-rate tree, and a convertible with stochastic rates."""

from udfs.templates.kit import (
    FINE,
    FINE_PERCENT,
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
from xlcb.dax.market import RATE_SOURCE, dax_market
from xlcb.rainbow.methods import DECOUPLED, METHODS

_STEP_COUNTS = (3, 5, 10, 20, 50, 100, 200)


def _rainbow(
    strike: str = "Strike", vols: str = "Vols", correlation: str = "Correlation", payoff: str = "Payoff"
) -> str:
    return f"{payoff},Kind,Spots,{strike},Maturity,Rate,{vols},{correlation},DivYields,Exercise"


def lay_out(book: Book) -> None:
    _methods(book)
    _sensitivities(book)
    _slice(book)
    _hull_white(book)
    _chambers_lu(book)


def _methods(book: Book) -> None:
    page = book.page(
        "Rainbow",
        "Six trees for an option on two shares",
        f"Boyle's example. {INPUTS_NOTE}",
        [20, 12, 9, 2, 7, 2, 7, *[13.5] * 7],
    )
    page.fields("A4", "Inputs", [
        Field("Payoff", "Payoff", "max", choices=("max", "min", "product", "basket", "spread", "digital")),
        Field("Kind", "Kind", "call", choices=("call", "put")),
        Field("Exercise", "Exercise", "european", choices=("european", "american")),
        Field("Strike", "Strike", 40, MONEY),
        Field("Maturity", "Maturity", 0.58333, "0.00000", "years"),
        Field("Rate", "Rate", 0.04879, FINE_PERCENT),
        Field("Correlation", "Correlation", 0.5, MONEY),
        Field("First spot", "FirstSpot", 40, MONEY),
        Field("Second spot", "SecondSpot", 40, MONEY),
        Field("First vol", "FirstVol", 0.2, PERCENT),
        Field("Second vol", "SecondVol", 0.3, PERCENT),
        Field("First dividend yield", "FirstYield", 0, PERCENT),
        Field("Second dividend yield", "SecondYield", 0, PERCENT),
    ])  # fmt: skip
    for name, cell in (("Spots", "B12"), ("Vols", "B14"), ("DivYields", "B16")):
        page.name(name, cell, 2)
    price = Field("Price", "Price", Formula(f"RAINBOW_PRICE({_rainbow()})"), FINE, style="key")
    page.fields("A19", "Closed form, or else extrapolated", [price])
    page.why("A21", 4, 3, "$G$5")
    page.header("E5", ["Steps"])
    page.rows("E6", [[count] for count in _STEP_COUNTS], "input")
    page.name("StepCounts", "E6", len(_STEP_COUNTS))
    for corner, report, number in (("G5", "price", FINE), ("G15", "error", SIGNED)):
        page.section(moved(corner, -1), f"{report.title()} by method", 8)
        formula = f'RAINBOW_CONVERGENCE({_rainbow()},"",StepCounts,{{"report","{report}"}})'
        page.spill_table(corner, formula, len(_STEP_COUNTS), [WHOLE, *[number] * len(METHODS), FINE])


def _sensitivities(book: Book) -> None:
    page = book.page(
        "Sensitivity",
        "Sensitivity of the price",
        "To one input at a time, by closed form where there is one.",
        [17, 17, 17, 2] * 3,
    )
    tables = (
        ("A5", "Correlation", [k / 5 for k in range(-5, 6)], MONEY),
        ("E5", "Strike", [Formula(f"Strike*{(15 + k) / 20}") for k in range(11)], MONEY),
        ("I5", "Volatility", [k / 20 for k in range(1, 12)], "0%"),
    )
    for corner, title, points, number in tables:
        page.section(moved(corner, -1), title, 3)
        page.header(
            corner, [title, *(["First vol moved", "Second vol moved"] if title == "Volatility" else ["Price", None])]
        )
        for i, point in enumerate(points, start=1):
            cell = moved(corner, i)
            page.put(cell, point, "figure" if isinstance(point, Formula) else "input", number)
            changes = {
                "Correlation": [_rainbow(correlation=cell)],
                "Strike": [_rainbow(strike=cell)],
                "Volatility": [
                    _rainbow(vols=f"{cell}*{{1,0}}+SecondVol*{{0,1}}"),
                    _rainbow(vols=f"FirstVol*{{1,0}}+{cell}*{{0,1}}"),
                ],
            }[title]
            for j, arguments in enumerate(changes, start=1):
                page.spill(moved(cell, 0, j), f"RAINBOW_PRICE({arguments})", number=FINE)
        series = page.table_series(corner, len(points), len(changes), reference=False)
        x = (title, number, page.area(moved(corner, 1), len(points)))
        page.chart(
            moved(corner, len(points) + 2),
            f"Price against {title.lower()}",
            x,
            ("Price", MONEY),
            series,
            (372, 290),
            x_range=(-1, 1) if title == "Correlation" else None,
        )


def _grid_page(book: Book, name: str, title: str, note: str) -> Page:
    return book.page(name, title, f"{note} {INPUTS_NOTE}", [18, 15, 11, 2, *[10] * 11])


def _slice(book: Book) -> None:
    page = _grid_page(
        book,
        "Slice",
        "One time slice of the two-share tree",
        "The first share's price is down the side, the second's across the top.",
    )
    page.fields("A4", "Inputs", [
        Field("Method", "SliceMethod", "beg", choices=[name for name in METHODS if name not in DECOUPLED]),
        Field("Steps", "SliceSteps", 10, WHOLE),
        Field("Step shown", "SliceStep", 7, WHOLE),
    ])  # fmt: skip
    page.sheet.set_column(4, 60, 10, book.style("figure", MONEY))
    page.spill("E4", f"RAINBOW_TREE(SliceStep,{_rainbow()},SliceMethod,SliceSteps)", number=MONEY)
    for edge, first in (("F4:BI4", "F4"), ("E5:E60", "E5")):
        page.highlight(edge, f'{first}<>""', "#E4E9F0")
    page.sheet.conditional_format("F5:BI60", {"type": "2_color_scale", "min_color": "#FFFFFF", "max_color": "#A9D8B8"})
    page.why("A9", 4, 3, "$E$4")


def _hull_white(book: Book) -> None:
    page = _grid_page(book, "Hull-White", "Hull-White short-rate tree", "One column per step, the highest rate on top.")
    page.fields("A4", "Inputs", [
        Field("Vol of the rate", "RateVol", 0.01, PERCENT, "absolute"),
        Field("Mean reversion", "MeanReversion", 0.1, MONEY, "a year"),
        Field("Maturity", "RateMaturity", 5, MONEY, "years"),
        Field("Steps", "RateSteps", 5, WHOLE, "up to 10", choices=list(range(1, 11))),
    ])  # fmt: skip
    curve = dax_market().rate
    page.section("A10", "Zero curve", 2)
    page.header("A11", ["Years", "Zero rate"])
    page.rows("A12", curve.points, "input", ["General", "0.0000%"])
    page.name("ZeroCurve", "A12", len(curve.tenors), 2)
    page.text_box("A27", 3, 3, f"{RATE_SOURCE}.")
    arguments = '"hull-white",ZeroCurve,RateVol,RateMaturity,RateSteps,MeanReversion'
    for corner, title, show, number in (
        ("E6", "Short rate", "rate", FINE_PERCENT),
        ("E33", "State price", "state price", FINE),
    ):
        page.section(moved(corner, -2), title, 11)
        headings = [Formula(f'IF({k}>RateSteps,"",{k}*RateMaturity/RateSteps)') for k in range(11)]
        page.header(moved(corner, -1), headings, '"year "0.0#')
        page.blank(corner, 21, [number] * 11)
        page.spill(corner, f'RATE_TREE("{show}",{arguments})', number=number)
    page.section("E28", "Zero bond: the sum of the state prices, then the curve's", 11)
    for k in range(11):
        years, top = f"{k}*RateMaturity/RateSteps", moved("E33", 0, k)
        figures = [f"SUM({top}:{moved(top, 20)})", f"EXP(-{years}*CURVE_VALUE(ZeroCurve,{years}))"]
        page.rows(
            moved("E29", 0, k),
            [[Formula(f'IF({k}>RateSteps,"",{figure})')] for figure in figures],
            "figure",
            "0.000000",
        )


def _chambers_lu(book: Book) -> None:
    page = _grid_page(
        book,
        "Chambers-Lu",
        "Chambers and Lu's three-period convertible",
        "Face 100, no coupon; van Biljon's section 4.3.3.",
    )
    page.fields("A4", "Inputs", [
        Field("Spot", "BondSpot", 30, MONEY),
        Field("Conversion ratio", "BondRatio", 3, MONEY, "shares"),
        Field("Rate", "BondRate", 0.1, PERCENT),
        Field("Credit spread", "BondSpread", 0.05, PERCENT),
        Field("Volatility", "BondVol", 0.23, PERCENT),
        Field("Model", "BondModel", "chambers-lu", choices=("chambers-lu", "quadrinomial")),
        Field("Recovery", "BondRecovery", 0.32, "0%", "of face"),
        Field("Rate vol", "BondRateVol", 0.1, PERCENT, "lognormal"),
        Field("Rate correlation", "BondCorrelation", -0.1, MONEY),
    ])  # fmt: skip
    page.section("A15", "Call", 3)
    page.header("A16", ["From, years", "To, years", "Price"])
    page.rows("A17", [[1, 3, 105]], "input")
    bond = 'BondSpot,BondRatio,3,0,BondRate,BondSpread,BondVol,0,100,1,"",{},$A$17:$C$17,"","","",$A$10:$B$13'
    converged = bond.format('""')
    page.fields("A19", "Price", [
        Field("On three periods", "ThreePeriodPrice", Formula(f"CB_PRICE({bond.format(3)})"), FINE, style="key"),
        Field("Converged", "BondConvergedPrice", Formula(f"CB_PRICE({converged})"), FINE),
    ])  # fmt: skip
    page.why("A22", 4, 3, "ThreePeriodPrice")
    tree = f'CB_TREE("{{}}",{bond.format(3)})'
    for corner, title, formula, number in (
        ("E6", "Share price", tree.format("stock"), MONEY),
        ("J6", "Short rate", 'RATE_TREE("rate","lognormal",BondRate,BondRateVol,3,3)', FINE_PERCENT),
        ("E13", "Value, averaged over the rate nodes", tree.format("value"), MONEY),
        ("J13", "Chance of default in the next period", tree.format("default"), FINE),
    ):
        page.section(moved(corner, -2), title, 4)
        page.header(moved(corner, -1), [f"year {k}" for k in range(4)])
        page.blank(corner, 4, [number] * 4)
        page.spill(corner, formula, number=number)
    page.name("DefaultProbabilities", "J13", 1, 3)
