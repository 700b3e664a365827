"""What a desk reads off a valuation: the floor, the yield, scenarios and P&L explained."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from xlcb.base import limits
from xlcb.base.errors import OutOfRange
from xlcb.base.parallel import thread_map
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk import yields
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.valuation import BondValuation
from xlcb.market.curves import values_of
from xlcb.market.inputs import FLAT, Market
from xlcb.market.surfaces import VolSurface
from xlcb.measures.greeks import Reading


def straight_bond(valuation: BondValuation) -> BondValuation:
    """The bond without its conversion right. Only under a k-factor does its value depend on the share."""
    bond, credit = valuation.bond, replace(valuation.credit, reference_spot=valuation.reference_spot)
    straight = replace(bond, conversion_ratio=0.0, coupons_only=bond.is_mandatory, deal=None)
    if credit.k_factor:
        return value_bond(straight, valuation.fitted(valuation.market), credit, valuation.tree)
    market = valuation.market.unchecked(dividends=(), vol_model=FLAT)
    if isinstance(market.vol, VolSurface):
        market = market.unchecked(vol=market.vol_quoted(math.inf, straight.end))
    return value_bond(straight, market, credit, valuation.tree)


def bond_floor(valuation: BondValuation) -> float:
    """The dirty value without the conversion right. Puts and untriggered calls remain, and so does a k-factor."""
    return straight_bond(valuation).price


def yield_to_maturity(bond: Convertible, dirty_price: float) -> float | None:
    """The yield if held and redeemed, compounded as often as the coupon is paid. None if there is none to quote."""
    from scipy.optimize import brentq

    if bond.maximum_ratio:
        return None
    if bond.is_perpetual:
        return yields.to_maturity(bond, dirty_price)
    flows = [*bond.coupons(), (bond.schedule.paid(bond.end), bond.repayment)]
    flows = [(time - bond.schedule.settlement, amount) for time, amount in flows]

    def miss(rate: float) -> float:
        return sum(amount * math.exp(-rate * time) for time, amount in flows) - dirty_price

    reach = min(600 / bond.end, 50.0)
    if not miss(-reach) > 0 > miss(reach):
        return None
    return bond.frequency * math.expm1(brentq(miss, -reach, reach, xtol=1e-14, maxiter=500) / bond.frequency)


def _shocked(market: Market, spot_shift: float, vol_shift: float, plural: str = "") -> Market:
    if not -1 < spot_shift <= 10:
        raise OutOfRange(f"spot_shift{plural}: {spot_shift:.10g} is no relative move; give a decimal, such as -0.1.")
    if not 0 <= min(values_of(market.vol)) + vol_shift <= max(values_of(market.vol)) + vol_shift <= 5:
        raise OutOfRange(f"vol_shift{plural}: {vol_shift:.10g} takes vol outside 0 to 5; give a decimal, such as 0.05.")
    return market.moved(spot=spot_shift, vol=vol_shift)


def readings(
    valuation: BondValuation, moves: Sequence[tuple[float, float]], deadline: limits.Deadline, has_slopes: bool = False
) -> list[Reading]:
    """At each spot and vol shift. Delta and gamma may be NaN, unless `has_slopes`."""
    market = valuation.market
    shared = valuation.shared_readings(*(list(dict.fromkeys(column)) for column in zip(*moves, strict=True)))
    shared.pop((market.spot, 0.0), None)  # so that today's figures are the same everywhere

    def alone(move: tuple[float, float]) -> Reading:
        deadline.check()
        spot, vol = move
        moved = valuation.in_market(market.moved(vol=vol).at_spot(spot)) if move != (market.spot, 0) else valuation
        return Reading(moved.price, *((moved.delta, moved.gamma) if has_slopes else (math.nan, math.nan)))

    rest = [move for move in moves if move not in shared]
    shared.update(zip(rest, (thread_map if len(rest) > 2 else map)(alone, rest), strict=True))
    return [shared[move] for move in moves]


def scenarios(valuation: BondValuation, spot_shifts: Sequence[float], vol_shifts: Sequence[float]) -> list[list[float]]:
    """Dirty prices: one row per relative move of the spot, one column per absolute move of the vol."""
    width, cells = len(vol_shifts), len(spot_shifts) * len(vol_shifts)
    steps = valuation.tree.steps if valuation.tree else 0
    limits.check_table("spot_shifts by vol_shifts", cells, cells * steps)
    market, deadline = valuation.market, limits.Deadline("spot_shifts: the table")
    spots = [_shocked(market, shift, 0.0, "s").spot for shift in spot_shifts]
    for shift in vol_shifts:
        valuation.fitted(_shocked(market, 0.0, shift, "s")).vol_until(valuation.bond.end)
    prices = [reading.price for reading in readings(valuation, list(product(spots, vol_shifts)), deadline)]
    return [prices[start : start + width] for start in range(0, cells, width)]


def explain(valuation: BondValuation, spot_shift: float, vol_shift: float) -> dict[str, float]:
    """The change in dirty price as Taylor terms, beside the exact change."""
    exact = valuation.in_market(_shocked(valuation.market, spot_shift, vol_shift)).price - valuation.price
    move = spot_shift * valuation.market.spot
    terms = {
        "delta": valuation.delta * move,
        "gamma": valuation.gamma * move * move / 2,
        "vega": valuation.vega * vol_shift,
    }
    total = sum(terms.values())
    return {**terms, "sum": total, "exact": exact, "residual": exact - total}


def takeover_ratio(bond: Convertible, price: float, fx: float = 1.0) -> float:
    """The shares that one bond converts into, if the issuer is taken over today at `price` a share."""
    return bond.takeover_shares(price, fx)


def on_takeover(bond: Convertible, price: float, fx: float) -> tuple[float, float]:
    """What one bond then gets, and its shares. A mandatory has no put at par."""
    shares = bond.takeover_shares(price, fx)
    return max(shares * price * fx, 0.0 if bond.is_mandatory else bond.face + bond.accrued(bond.settlement)), shares
