"""From read arguments to a market, a tree and its bumps."""

from typing import Any

from udfs.cells.surfaces import Surface
from udfs.declare import Inputs
from xlcb import Bumps, Market, Tree
from xlcb.lattice.trees import SHAPE_RANGES
from xlcb.market.inputs import FLAT
from xlcb.measures.greeks import USUAL_BUMPS


def picked(options: Inputs, *names: str) -> Inputs:
    return {name: options[name] for name in names if name in options} if options else {}


def market_of(inputs: Inputs, strike: float, **terms: Any) -> Market:
    """Unless the vol is to be fitted, a surface is read here, once, at the strike and maturity."""
    spot, vol = inputs["spot"], inputs.get("vol", 0.0)
    marked_spot = inputs["options"].get("marked_spot", spot)
    if terms.get("vol_model", FLAT) != FLAT:
        vol = vol.as_quoted("vol", marked_spot) if isinstance(vol, Surface) else vol
        terms["fitted_at"] = None if marked_spot == spot else marked_spot
    elif isinstance(vol, Surface):
        spot_value = marked_spot * terms.get("fx", 1.0)
        vol = vol.at_spot("vol", marked_spot).at(strike / spot_value if spot_value > 0 else 1.0, inputs["maturity"])
    return Market(
        spot, inputs["rate"], vol, inputs["div_yield"], inputs.get("spread", 0.0), inputs["dividends"], **terms
    )


def tree_of(inputs: Inputs) -> Tree | None:
    if inputs["steps"] is None:
        return None
    return Tree(inputs["tree"], inputs["steps"], **picked(inputs["options"], *SHAPE_RANGES))


def bumps_of(options: Inputs) -> Bumps:
    if not options:
        return USUAL_BUMPS
    return Bumps(options.get("spot_bump", USUAL_BUMPS.spot), options.get("vol_bump", USUAL_BUMPS.vol))
