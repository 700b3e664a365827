"""Looking up market inputs."""

from udfs import arguments as A
from udfs.cells import numbers, tables
from udfs.declare import Arg, Inputs, Result, undated, worksheet
from xlcb import limits
from xlcb.errors import check_amount, check_between
from xlcb.market import value_at


def _maturity(inputs: Inputs) -> float:
    check_between("maturity in years", inputs["maturity"], 0, limits.YEARS)
    return inputs["maturity"]


@worksheet(
    Arg("curve", tables.number_or_curve, "Tenor and value pairs, down or across, in any unit."),
    A.MATURITY,
    A.VALUATION_DATE,
    example='CURVE_VALUE({1,0.02;5,0.03}, "18M")',
)
def CURVE_VALUE(inputs: Inputs) -> Result:
    """A curve's value at maturity: linear between its tenors and flat beyond its ends."""
    return value_at(inputs["curve"], _maturity(inputs))


@worksheet(
    Arg("surface", tables.surface, "Vols with strikes as % of spot across the top and tenors down the side."),
    Arg("moneyness", undated(numbers.fraction), "Strike as % of spot; 110 and 110% read alike."),
    A.MATURITY,
    A.VALUATION_DATE,
    example='SURFACE_VOL({"",80,120;1,0.3,0.2;3,0.28,0.22}, 110%, 2)',
)
def SURFACE_VOL(inputs: Inputs) -> Result:
    """A surface's volatility at a strike and maturity: bilinear inside it and flat outside."""
    check_amount("moneyness", inputs["moneyness"])
    return inputs["surface"].at(inputs["moneyness"], _maturity(inputs))
