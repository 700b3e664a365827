"""The vol or the spread at which a bond is worth its price."""

from functools import partial

from xlcb.bonds.contract import Convertible
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.valuation import BondValuation
from xlcb.lattice.trees import Tree
from xlcb.market.credit import BLENDED, Credit
from xlcb.market.curves import vol_at
from xlcb.market.inputs import Market
from xlcb.measures.implied import ValuationAt, implied_level


def bond_implied_vol(
    price: float,
    bond: Convertible,
    market: Market,
    credit: Credit = BLENDED,
    tree: Tree | None = None,
    quote: str = "dirty",
) -> float:
    """The flat vol at which `bond` is quoted at `price`.

    A mandatory's price can have two. Then, and only then, the market's own vol is used: the nearer one is given.
    """
    valuation_at, quoted = _bond_at("vol", bond, market, credit, tree), partial(bond.quoted, quote=quote)
    near = vol_at(market.vol, bond.maturity) if bond.is_mandatory else 0.0
    return implied_level("vol", price, valuation_at, quoted, tree, near or None)


def bond_implied_spread(
    price: float,
    bond: Convertible,
    market: Market,
    credit: Credit = BLENDED,
    tree: Tree | None = None,
    quote: str = "dirty",
) -> float:
    """The flat spread at which `bond` is quoted at `price`. The market's own spread is not used."""
    valuation_at = _bond_at("spread", bond, market, credit, tree)
    return implied_level("spread", price, valuation_at, partial(bond.quoted, quote=quote), tree)


def _bond_at(name: str, bond: Convertible, market: Market, credit: Credit, tree: Tree | None) -> ValuationAt:
    first: list[BondValuation] = []  # the rest share its set-up

    def valuation_at(level: float) -> BondValuation:
        moved = market.unchecked(**{name: level})
        if first:
            return first[0].in_market(moved)
        first.append(value_bond(bond, moved, credit, tree))
        return first[0]

    return valuation_at
