"""Convertible bonds and options on lattices. This package knows nothing of cells or Excel; see docs/python.md."""

from xlcb.base.errors import InputError, OutOfRange
from xlcb.base.version import __version__
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.analytics import bond_floor, explain, scenarios, takeover_ratio, yield_to_maturity
from xlcb.bonds.desk.implied import bond_implied_spread, bond_implied_vol
from xlcb.bonds.desk.tree_grids import bond_grid
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.terms.bond import Call, Put
from xlcb.bonds.terms.called import Called
from xlcb.bonds.terms.conversion_steps import ConversionStep
from xlcb.bonds.terms.counting import TriggerDays
from xlcb.bonds.terms.dates import Dates
from xlcb.bonds.terms.deal import Deal
from xlcb.bonds.terms.dividends import Threshold
from xlcb.bonds.terms.make_whole import MakeWhole
from xlcb.bonds.terms.put_window import PutWindow
from xlcb.bonds.terms.schedule import CouponStep
from xlcb.bonds.terms.timeline import Reset
from xlcb.bonds.valuation import BondValuation
from xlcb.dax.market import dax_market
from xlcb.lattice.rates import RateTree, rate_tree
from xlcb.lattice.trees import Tree
from xlcb.market.bootstrap import rate_curve
from xlcb.market.cds import cds_curve
from xlcb.market.credit import Credit
from xlcb.market.curves import Curve
from xlcb.market.day_counts import years_between
from xlcb.market.inputs import Distressed, Dividend, Market
from xlcb.market.surfaces import VolSurface
from xlcb.measures.greeks import Bumps, Valuation
from xlcb.options.contract import Barrier, Option
from xlcb.options.implied import option_implied_vol
from xlcb.options.pricing import option_grid, value_option
from xlcb.rainbow.contract import Basket, Rainbow
from xlcb.rainbow.methods import Method
from xlcb.rainbow.pricing import rainbow_price, rainbow_slice

__all__ = [
    "Barrier", "Basket", "BondValuation", "Bumps", "Call", "Called", "ConversionStep", "Convertible", "CouponStep",
    "Credit", "Curve", "Dates", "Deal", "Distressed", "Dividend", "InputError", "MakeWhole", "Market", "Method",
    "Option", "OutOfRange", "Put", "PutWindow", "Rainbow", "RateTree", "Reset", "Threshold", "Tree", "TriggerDays",
    "Valuation", "VolSurface",
    "__version__", "bond_floor", "bond_grid", "bond_implied_spread", "bond_implied_vol", "cds_curve", "dax_market",
    "explain", "option_grid", "option_implied_vol", "rainbow_price", "rainbow_slice", "rate_curve", "rate_tree",
    "scenarios", "takeover_ratio", "value_bond", "value_option", "years_between", "yield_to_maturity",
]  # fmt: skip
