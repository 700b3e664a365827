"""Looking up market inputs, and building curves from quotes."""

from dataclasses import replace
from functools import partial
from itertools import chain

from udfs.cells import clauses, curves, names, numbers, surfaces, times
from udfs.cells.values import checked_rows, is_range
from udfs.declare import Arg, Inputs, Result, undated, worksheet
from udfs.inputs import arguments as A
from udfs.inputs.clause_labels import INTERPOLATION
from xlcb import Curve, cds_curve, rate_curve
from xlcb.base import limits
from xlcb.base.errors import check_amount, check_between
from xlcb.market.bootstrap import LINEAR, QUOTE_KINDS
from xlcb.market.curves import value_at


def _maturity(inputs: Inputs) -> float:
    check_between("maturity in years", inputs["maturity"], 0, limits.YEARS)
    return inputs["maturity"]


@worksheet(
    Arg(
        "curve",
        partial(curves.number_or_curve, curves.ANY),
        "Tenor and value pairs, down or across. The result is in their unit.",
    ),
    A.MATURITY,
    A.VALUATION_DATE,
    example='CURVE_VALUE({1,0.02;5,0.03}, "18M")',
)
def CURVE_VALUE(inputs: Inputs) -> float:
    """A curve's value at maturity: linear between its tenors and flat beyond its ends."""
    return value_at(inputs["curve"], _maturity(inputs))


@worksheet(
    Arg("surface", surfaces.surface, "Vols with strikes as % of spot across the top and tenors down the side."),
    Arg(
        "moneyness",
        undated(numbers.fraction),
        "Strike as % of spot; 110 and 110% read alike. If the surface is in cash, the strike.",
    ),
    A.MATURITY,
    A.VALUATION_DATE,
    example='SURFACE_VOL({"",80,120;1,0.3,0.2;3,0.28,0.22}, 110%, 2)',
)
def SURFACE_VOL(inputs: Inputs) -> float:
    """A surface's volatility at a strike and maturity: bilinear inside it and flat outside."""
    check_amount("moneyness", inputs["moneyness"])
    return inputs["surface"].vol_at("surface", inputs["moneyness"], _maturity(inputs))


@worksheet(
    Arg("quotes", lambda name, value, today: value, "Tenors and their quotes, down or across. Rates are decimals."),
    A.choice(
        "kind",
        QUOTE_KINDS,
        "What the quotes are",
        {"discount": "discount factor,discount factors,df", "zero": "zero rates", "par": "par rates,swap"},
    ),
    Arg(
        "frequency",
        undated(names.frequency),
        "How often a year a zero rate compounds, or a par rate pays. Default 1.",
        1,
    ),
    A.VALUATION_DATE,
    Arg(
        "day_count",
        undated(clauses.day_count),
        "Of par quotes, such as ACT/360 for SOFR and €STR swaps. Default: each period is a plain fraction of a year.",
        None,
    ),
    replace(INTERPOLATION, help="How the result will be read: linear (default) or flat forward.", default=LINEAR),
    example='RATE_CURVE({1,0.02;2,0.025;5,0.03}, "par")',
)
def RATE_CURVE(inputs: Inputs) -> Result:
    """Rows of years and continuous zero rate, from discount factors, zero rates or par rates."""
    kind, cells, today = inputs["kind"], inputs["quotes"], inputs["valuation_date"]
    cells = curves.of_one_day("quotes", cells, today)
    quotes = curves.number_or_curve(curves.QUOTES[kind], "quotes", cells, today)
    has_tom_next = is_range(cells) and any(map(times.is_tom_next, chain(*checked_rows("quotes", cells))))
    if has_tom_next and kind != "discount" and isinstance(quotes, Curve) and quotes.tenors[:2] == (1 / 365, 2 / 365):
        first, second, *rest = quotes.values  # T/N is the rate of the second day alone
        quotes = quotes.with_values((first, (first + second) / 2, *rest))
    return rate_curve(quotes, kind, inputs["frequency"], inputs["day_count"], today, inputs["interpolation"]).points


@worksheet(
    Arg(
        "quotes",
        lambda name, value, today: value,
        "Tenors and par CDS spreads (0.01 or 100bp), down or across. With coupon, points upfront (0.05 or 5%).",
    ),
    A.RATE,
    Arg("recovery", A.NUMBER, "Fraction of face paid on default. Default 0.4; for 0, type 0%.", 0.4),
    A.VALUATION_DATE,
    Arg("coupon", A.NUMBER, "The running coupon (100bp or 500bp) of standard contracts, which end on IMM dates.", None),
    replace(
        INTERPOLATION, help="How the result will be read. Default: linear, but flat forward with coupon.", default=None
    ),
    example="CDS_CURVE({1,0.01;3,0.015;5,0.02}, 3%)",
)
def CDS_CURVE(inputs: Inputs) -> Result:
    """Rows of years and spread as the bonds take it, from par CDS spreads or points upfront: quarterly, ACT/360, with
    accrued premium."""
    coupon, today = inputs["coupon"], inputs["valuation_date"]
    quotes = curves.number_or_curve(
        curves.UPFRONTS if coupon is not None else curves.SPREADS, "quotes", inputs["quotes"], today
    )
    return cds_curve(quotes, inputs["rate"], inputs["recovery"], coupon, today, inputs["interpolation"]).points
