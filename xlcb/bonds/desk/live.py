"""What a live sheet asks for again and again, kept by its inputs: valuations, floors and implied inputs."""

from dataclasses import replace
from itertools import compress, repeat
from typing import Any

from xlcb.base.errors import InputError
from xlcb.base.kept import Kept, kept
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk import analytics
from xlcb.bonds.desk.implied import TERM_TRIALS, bond_implied_spread, bond_implied_vol, implied_term, spread_at_yield
from xlcb.bonds.engines.ascot import OverRecall
from xlcb.bonds.engines.ticks import Anchor, anchor_price
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.valuation import BondValuation
from xlcb.lattice.trees import Tree
from xlcb.market.credit import Credit
from xlcb.market.curves import Tabulated
from xlcb.market.inputs import FLAT, LOCAL, Market
from xlcb.measures.greeks import USUAL_BUMPS, Bumps

_ANY_VOL = 0.3
# In bytes. A valuation grows after it is kept, so its size is foretold from its inputs; a test holds these to it.
_TERMS, _TERMS_PER_ROW = 6_000, 300
_SOLVE, _SOLVE_PER_ROW, _COUNT_PER_YEAR = 12_000, 1_000, 3_500
_FIT_PER_QUOTE = 1_500
_FIT_ON_A_MESH = 50_000  # under local, or where dividends or a k-factor leave no closed form


def _rows(bond: Convertible, market: Market) -> int:
    """Of every schedule and curve."""
    terms = *vars(bond).values(), *vars(market).values()
    rows = sum(map(len, compress(terms, map(isinstance, terms, repeat(tuple)))))
    curves = market.rate, market.vol, market.spread
    rows += sum([len(curve.values) for curve in curves if isinstance(curve, Tabulated)]) // 4
    table = len(bond.make_whole.times) * len(bond.make_whole.prices) // 4 if bond.make_whole else 0
    return rows + table + int(bond.last_day * bond.frequency)


def _size_of_terms(key: tuple[Any, ...], _: object) -> int:
    return _TERMS + _TERMS_PER_ROW * _rows(*key[:2])


def _size_of_valuation(key: tuple[Any, ...], _: object) -> int:
    bond, market, credit = key[:3]
    size = _TERMS + _SOLVE + (_TERMS_PER_ROW + _SOLVE_PER_ROW) * _rows(bond, market)
    if bond.trigger_days:
        size += int(_COUNT_PER_YEAR * bond.last_day * max(20 / bond.trigger_days.needed, 1))
    if market.vol_model != FLAT:
        quotes = len(market.vol.values) if isinstance(market.vol, Tabulated) else 1
        is_on_a_mesh = market.vol_model == LOCAL or market.dividends or credit.k_factor
        size += _FIT_PER_QUOTE * quotes + (_FIT_ON_A_MESH if is_on_a_mesh else 0)
    return size


_valuation = Kept(value_bond, 24, _size_of_valuation)
over_recall = Kept(OverRecall, 12, _size_of_valuation)
_anchor = Kept(Anchor, 120, _size_of_valuation)  # enough for 2,000 usual bonds


def value_marked(
    bond: Convertible, market: Market, credit: Credit, tree: Tree | None, bumps: Bumps, marked_spot: float | None
) -> BondValuation:
    """As value_bond, but equal inputs share one valuation; and with `marked_spot`, nearby spots share one solve."""
    if marked_spot and not (tree or credit.has_stochastic_rates or bond.deal):
        anchor = _anchor(bond, market.at_spot(anchor_price(marked_spot, market.spot)), credit)
        if valuation := anchor.valuation_in(market):
            return valuation
    return _valuation(bond, market, credit, tree, bumps)


@kept(24, _size_of_terms)
def bond_floor(bond: Convertible, market: Market, credit: Credit, tree: Tree | None) -> float:
    return analytics.bond_floor(value_bond(bond, market, credit, tree, USUAL_BUMPS))


_spread_at_yield = Kept(spread_at_yield, 8, _size_of_terms)


def at_straight_yield(bond: Convertible, market: Market, credit: Credit, straight_yield: float) -> Market:
    """With the spread that stands for that yield. It hangs on nothing of the share's."""
    rates = Market(1.0, market.rate, _ANY_VOL, compounding=market.compounding, interpolation=market.interpolation)
    spread = _spread_at_yield(bond, rates, replace(credit, reference_spot=None), straight_yield)
    return market.unchecked(spread=spread)


@kept(32, _size_of_terms)
def _implied_or_refused(
    bond: Convertible, market: Market, credit: Credit, tree: Tree | None, name: str, price: float, quote: str
) -> float | InputError:
    """A refusal is kept too, as it takes the longest search."""
    try:
        if name in TERM_TRIALS:
            return implied_term(name, price, bond, market, credit, tree, quote)
        return (bond_implied_vol if name == "vol" else bond_implied_spread)(price, bond, market, credit, tree, quote)
    except InputError as error:
        return type(error)(*error.args)  # without the frames of its traceback


def implied(
    name: str, price: float, bond: Convertible, market: Market, credit: Credit, tree: Tree | None, quote: str
) -> float:
    """The level of vol, spread, call_delay or takeover_rate at which the bond is quoted at `price`."""
    if isinstance(found := _implied_or_refused(bond, market, credit, tree, name, price, quote), InputError):
        raise type(found)(*found.args)
    return found
