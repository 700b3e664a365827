"""The vol, the spread or the issuer's behaviour at which a bond is worth its price."""

from dataclasses import replace
from functools import partial

from xlcb.base.errors import InputError, OutOfRange, check_rate
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk import yields
from xlcb.bonds.pricing import value_bond
from xlcb.lattice.trees import Tree
from xlcb.market.credit import BLENDED, Credit
from xlcb.market.curves import value_at
from xlcb.market.inputs import FLAT, Market
from xlcb.measures.implied import SPREADS, ValuationAt, by_search, implied_level

_USUAL_VOL, _USUAL_SPREAD = 0.4, 0.01
_OF_THE_COUPONS = (
    "face", "frequency", "redemption", "issue", "dates", "first_coupon", "coupon_steps", "floating_margin",
    "floating_from",
)  # fmt: skip
TERM_TRIALS = {
    "call_delay": (0.0, 0.02, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0),
    "takeover_rate": (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 0.999),
}


def bond_implied_vol(
    price: float,
    bond: Convertible,
    market: Market,
    credit: Credit = BLENDED,
    tree: Tree | None = None,
    quote: str = "dirty",
) -> float:
    """The flat vol at which `bond` is quoted at `price`.

    A mandatory's price can have two; the one that is nearer to the market's own vol is given. Under net and local the
    market's quotes move in parallel, and their level at the conversion price and maturity is given.
    """
    valuation_at, quoted = _bond_at("vol", bond, market, credit, tree), partial(bond.quoted, quote=quote)
    given = market.vol_quoted(bond.strike(market), bond.end)
    near = given if bond.is_mandatory else 0.0
    start = None if market.vol_model == FLAT else given or _USUAL_VOL
    return implied_level("vol", price, valuation_at, quoted, tree, near or None, start)


def bond_implied_spread(
    price: float,
    bond: Convertible,
    market: Market,
    credit: Credit = BLENDED,
    tree: Tree | None = None,
    quote: str = "dirty",
) -> float:
    """The flat spread at which `bond` is quoted at `price`. The market's own is only where a search may start."""
    valuation_at = _bond_at("spread", bond, market, credit, tree)
    start = None if market.vol_model == FLAT else value_at(market.spread, bond.end) or _USUAL_SPREAD
    return implied_level("spread", price, valuation_at, partial(bond.quoted, quote=quote), tree, start=start)


def spread_at_yield(bond: Convertible, market: Market, credit: Credit, straight_yield: float) -> float:
    """The flat spread at which the bond's coupons and redemption alone have this yield to maturity, in the model."""
    check_rate("straight_yield", straight_yield)
    terms = {name: getattr(bond, name) for name in _OF_THE_COUPONS}
    straight, credit = Convertible(0.0, bond.maturity, bond.coupon, **terms), replace(credit, k_factor=0.0)

    def yield_at(spread: float) -> float:
        price = value_bond(straight, market.unchecked(spread=spread), credit).price
        if (found := yields.to_maturity(straight.projected(market), price)) is None:
            raise OutOfRange("straight_yield is too high for any spread; check it.")
        return found

    return by_search("spread", yield_at, straight_yield, SPREADS, 1, None, sought="straight_yield")


def with_term(bond: Convertible, name: str, level: float) -> Convertible:
    return replace(bond, **{name: level})  # type: ignore[arg-type]


def implied_term(
    name: str, price: float, bond: Convertible, market: Market, credit: Credit, tree: Tree | None, quote: str
) -> float:
    """The lowest call_delay or flat takeover_rate at which `bond` is quoted at `price`."""
    if name == "call_delay" and not any(call.end > call.start for call in bond.live_calls()):
        raise InputError("calibrate is call_delay, but the bond has no call window left; calibrate another input.")

    def quoted(level: float) -> float:
        return bond.quoted(value_bond(with_term(bond, name, level), market, credit, tree).price, quote)

    return by_search(name, quoted, price, TERM_TRIALS[name], 0, None)


def _bond_at(name: str, bond: Convertible, market: Market, credit: Credit, tree: Tree | None) -> ValuationAt:
    return lambda level: value_bond(bond, market.at_level(name, level, bond.strike(market), bond.end), credit, tree)
