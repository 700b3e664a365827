"""Convertible bonds."""

from collections.abc import Sequence
from datetime import date

from udfs.declare import Arg, Inputs, Result, worksheet
from udfs.functions.common import labelled, spilled, tree_convergence
from udfs.inputs import arguments as A
from udfs.inputs.arguments import BOND, swapped, without
from udfs.inputs.bonds import case_of
from xlcb import BondValuation, Tree, bond_grid, bond_implied_spread, bond_implied_vol, value_bond
from xlcb.bonds.desk import analytics
from xlcb.bonds.desk.case import BondCase, Figures
from xlcb.bonds.desk.cashflows import cashflows
from xlcb.bonds.desk.tree_grids import BOND_GRIDS
from xlcb.dax.study import STUDY_TREES
from xlcb.market.day_counts import day_at
from xlcb.portfolio.convertible_measures import ANALYTICS

_HAUG = "75, 1, 5, 6%, 7%, 3%, 20%, 0, 100, 1"
_SHOW = A.choice(
    "show",
    BOND_GRIDS,
    "What the grid holds",
    {"stock": "share,spot", "value": "price", "probability": "conversion probability,prob", "rate": "discount rate"},
)


@worksheet(*BOND, example=f"CB_PRICE({_HAUG})")
def CB_PRICE(inputs: Inputs) -> float:
    """Value of one convertible bond: converged while steps is blank, and on the plain tree otherwise."""
    case = case_of(inputs)
    return case.bond.quoted(case.valuation().price, case.quote)


@worksheet(*BOND, example=f"CB_DELTA({_HAUG})")
def CB_DELTA(inputs: Inputs) -> float:
    """Change in the value of one bond per 1 of share price: the shares to sell against it."""
    return case_of(inputs).valuation().delta


@worksheet(*BOND, example=f"CB_GAMMA({_HAUG})")
def CB_GAMMA(inputs: Inputs) -> float:
    """Change in a convertible's delta per 1 of share price."""
    return case_of(inputs).valuation().gamma


@worksheet(*BOND, example=f"CB_VEGA({_HAUG})")
def CB_VEGA(inputs: Inputs) -> float:
    """Change in the value of one bond per 1.00 of volatility. Divide by 100 for one vol point."""
    return case_of(inputs).valuation().vega


@worksheet(*BOND, example=f"CB_THETA({_HAUG})")
def CB_THETA(inputs: Inputs) -> float:
    """Change in the dirty value of one bond per year, with the share price unchanged. Divide by 365 for one day."""
    return case_of(inputs).valuation().theta


@worksheet(*BOND, example=f"CB_RHO({_HAUG})")
def CB_RHO(inputs: Inputs) -> float:
    """Change in the value of one bond per 1.00 of a parallel move in the rate. Divide by 10,000 for 1 bp."""
    return case_of(inputs).valuation().rho


@worksheet(*BOND, example=f"CB_CS01({_HAUG})")
def CB_CS01(inputs: Inputs) -> float:
    """Change in the value of one bond when the credit spread rises by 1 bp."""
    return case_of(inputs).valuation().cs01


@worksheet(_SHOW, *swapped(BOND, A.GRID_STEPS), example=f'CB_TREE("value", {_HAUG}, "crr", 3)')
def CB_TREE(inputs: Inputs) -> Result:
    """Every node of a convertible's tree: one column per step, the highest share price on top."""
    case = case_of(inputs)
    assert case.tree
    return spilled(bond_grid(inputs["show"], case.bond, case.market, case.tree, case.credit, case.quote))


@worksheet(*BOND, example=f"CB_ANALYTICS({_HAUG})")
def CB_ANALYTICS(inputs: Inputs) -> Result:
    """Label/value rows for one bond: prices, accrued, parity, premium, bond floor, yield, Greeks and desk units."""
    figures = Figures(case_of(inputs))
    return labelled({measure.name: measure.compute(figures) for measure in ANALYTICS})


@worksheet(A.PRICE, *without(BOND, "vol"), example="CB_IMPLIED_VOL(102, 75, 1, 5, 6%, 7%, 3%, 0, 100, 1)")
def CB_IMPLIED_VOL(inputs: Inputs) -> float:
    """The flat volatility at which a convertible is worth price, in the chosen quote."""
    case = case_of(inputs)
    return bond_implied_vol(inputs["price"], case.bond, case.market, case.credit, case.tree, case.quote)


@worksheet(A.PRICE, *without(BOND, "spread"), example="CB_IMPLIED_SPREAD(102, 75, 1, 5, 6%, 7%, 20%, 0, 100, 1)")
def CB_IMPLIED_SPREAD(inputs: Inputs) -> float:
    """The flat credit spread at which a convertible is worth price, in the chosen quote."""
    case = case_of(inputs)
    return bond_implied_spread(inputs["price"], case.bond, case.market, case.credit, case.tree, case.quote)


@worksheet(
    Arg("spot_shifts", A.NUMBERS, "Relative moves of the share price, such as -10%, 0, 10%."),
    Arg("vol_shifts", A.NUMBERS, "Absolute moves of the volatility, such as -5%, 0, 5%."),
    *BOND,
    example=f"CB_SCENARIOS({{-0.1,0,0.1}}, {{0,0.05}}, {_HAUG})",
)
def CB_SCENARIOS(inputs: Inputs) -> Result:
    """Table of a convertible's values, with the spot shifts down the side and the vol shifts across the top."""
    case = case_of(inputs)
    return scenario_rows(case.valuation(), case.quote, inputs["spot_shifts"], inputs["vol_shifts"])


def scenario_rows(
    valuation: BondValuation, quote: str, spot_shifts: Sequence[float], vol_shifts: Sequence[float]
) -> Result:
    prices = analytics.scenarios(valuation, spot_shifts, vol_shifts)
    quoted = [[valuation.bond.quoted(price, quote) for price in row] for row in prices]
    return [["", *vol_shifts], *([shift, *row] for shift, row in zip(spot_shifts, quoted, strict=True))]


@worksheet(
    Arg("spot_shift", A.NUMBER, "Relative move of the share price, such as 5%."),
    Arg("vol_shift", A.NUMBER, "Absolute move of the volatility, such as 1%."),
    *BOND,
    example=f"CB_EXPLAIN(5%, 1%, {_HAUG})",
)
def CB_EXPLAIN(inputs: Inputs) -> Result:
    """P&L per bond explained: the delta, gamma and vega terms, their sum, the exact change and the residual."""
    return labelled(analytics.explain(case_of(inputs).valuation(), inputs["spot_shift"], inputs["vol_shift"]))


@worksheet(*BOND, example='CB_CASHFLOWS(75, 1, 2, 6%, 7%, 3%, 20%, 0, 100, 1, "", "", {1,2,105,130})')
def CB_CASHFLOWS(inputs: Inputs) -> Result:
    """The coupons, redemption, calls, puts, dividends, conversion and resets, as the pricer understood them."""
    return cashflow_rows(case_of(inputs), inputs["valuation_date"])


def day_text(today: date | None, time: float) -> str:
    """Blank for a bond that is given in years."""
    return day_at(today, time).isoformat() if today else ""


def cashflow_rows(case: BondCase, today: date | None) -> Result:
    rows = [
        [kind, start, end, day_text(today, start), day_text(today, end), amount, accrued, trigger]
        for kind, start, end, amount, accrued, trigger in cashflows(case.bond, case.market)
    ]
    return [["event", "from", "to", "from date", "to date", "amount", "accrued", "trigger"], *rows]


@worksheet(
    *swapped(
        BOND,
        A.listed("tree", A.TREE_NAMES, STUDY_TREES),
        A.step_list((25, 50, 100, 200, 400, 800)),
        A.options_range(*A.BOND_OPTIONS, *A.REPORT),
    ),
    example=f'CB_CONVERGENCE({_HAUG}, "crr, tian", {{10,100,1000}})',
)
def CB_CONVERGENCE(inputs: Inputs) -> Result:
    """Table of a convertible's price by step count and tree, with the converged value beside it. Under blended
    with a hard call, the trees settle below it."""
    case = case_of({**inputs, "steps": None})
    if case.credit.has_stochastic_rates and inputs["tree"] is STUDY_TREES:
        inputs["tree"] = ("crr",)

    def price(tree: Tree | None) -> float:
        return case.bond.quoted(value_bond(case.bond, case.market, case.credit, tree).price, case.quote)

    return tree_convergence(inputs, price)
