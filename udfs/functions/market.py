"""Looking up market inputs, and building curves from quotes."""

from functools import partial

from udfs.cells import curves, names, numbers, surfaces
from udfs.declare import Arg, Inputs, Result, undated, worksheet
from udfs.inputs import arguments as A
from xlcb import cds_curve, rate_curve
from xlcb.base import limits
from xlcb.base.errors import check_amount, check_between
from xlcb.market.bootstrap import QUOTE_KINDS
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
    example='RATE_CURVE({1,0.02;2,0.025;5,0.03}, "par")',
)
def RATE_CURVE(inputs: Inputs) -> Result:
    """Rows of years and continuous zero rate, from discount factors, zero rates or par rates."""
    quotes = curves.number_or_curve(curves.QUOTES[inputs["kind"]], "quotes", inputs["quotes"], inputs["valuation_date"])
    return rate_curve(quotes, inputs["kind"], inputs["frequency"]).points


@worksheet(
    Arg(
        "quotes",
        partial(curves.number_or_curve, curves.SPREADS),
        "Tenors and par CDS spreads (0.01 or 100bp), down or across.",
    ),
    A.RATE,
    Arg("recovery", A.NUMBER, "Fraction of face paid on default. Default 0.4; for 0, type 0%.", 0.4),
    A.VALUATION_DATE,
    example="CDS_CURVE({1,0.01;3,0.015;5,0.02}, 3%)",
)
def CDS_CURVE(inputs: Inputs) -> Result:
    """Rows of years and spread as the bonds take it, from par CDS spreads: quarterly, ACT/360, with accrued premium."""
    return cds_curve(inputs["quotes"], inputs["rate"], inputs["recovery"]).points
