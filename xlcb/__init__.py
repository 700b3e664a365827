"""Convertible bonds and options on lattices. This package knows nothing of cells or Excel; see docs/python.md."""

from xlcb.bonds.analytics import bond_floor, explain, scenarios, yield_to_maturity
from xlcb.bonds.contract import Call, Convertible, Credit, Put
from xlcb.bonds.engines.tree.nodes import bond_grid
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.terms.called import Called
from xlcb.bonds.terms.counting import TriggerDays
from xlcb.bonds.terms.dates import Dates, years_between
from xlcb.bonds.terms.make_whole import MakeWhole, takeover_ratio
from xlcb.bonds.terms.resets import Reset
from xlcb.bonds.terms.schedule import CouponStep
from xlcb.bonds.valuation import BondValuation
from xlcb.bootstrap import cds_curve, rate_curve
from xlcb.dax.market import dax_market
from xlcb.errors import InputError, OutOfRange
from xlcb.greeks import Bumps, Valuation
from xlcb.implied import bond_implied_spread, bond_implied_vol, option_implied_vol
from xlcb.market import Curve, Dividend, Market, VolSurface
from xlcb.options.contract import Barrier, Option
from xlcb.options.pricing import option_grid, value_option
from xlcb.rainbow.contract import Basket, Rainbow
from xlcb.rainbow.methods import Method
from xlcb.rainbow.pricing import rainbow_price, rainbow_slice
from xlcb.rates import RateTree, rate_tree
from xlcb.trees import Tree
from xlcb.version import __version__

__all__ = [
    "Barrier", "Basket", "BondValuation", "Bumps", "Call", "Called", "Convertible", "CouponStep", "Credit", "Curve",
    "Dates", "Dividend", "InputError", "MakeWhole", "Market", "Method", "Option", "OutOfRange", "Put", "Rainbow",
    "RateTree", "Reset", "Tree", "TriggerDays", "Valuation", "VolSurface", "__version__", "bond_floor", "bond_grid",
    "bond_implied_spread", "bond_implied_vol", "cds_curve", "dax_market", "explain", "option_grid",
    "option_implied_vol", "rainbow_price", "rainbow_slice", "rate_curve", "rate_tree", "scenarios", "takeover_ratio",
    "value_bond", "value_option", "years_between", "yield_to_maturity",
]  # fmt: skip
