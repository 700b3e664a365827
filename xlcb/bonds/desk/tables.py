"""Tables of one bond: by share price, by curve point and by offer price. Each starts with its header."""

from collections.abc import Sequence
from typing import Any

from xlcb.base import limits
from xlcb.bonds.desk.analytics import on_takeover, readings, straight_bond
from xlcb.bonds.desk.case import Figures
from xlcb.market.curves import Curve

Table = list[list[Any]]
_RUNGS = 16
LADDER_ROWS = _RUNGS + 1  # with the spot
_BUMP = 5e-4
_PREMIUMS = (-0.2, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2)


def _usual_rungs(spot: float, strike: float) -> set[float]:
    """Even share prices to well past the conversion price, and the spot."""
    top = max(spot, strike)
    spots = {float(f"{top * (k + 1) / 10:.12g}") for k in range(_RUNGS)} - {float(f"{spot:.12g}")}
    return spots | ({spot} if len(spots) == _RUNGS else {spot, top * (_RUNGS + 1) / 10})


def ladder(figures: Figures, share_prices: Sequence[float] = ()) -> Table:
    """By rising share price. Price, parity and floor are quoted."""
    valuation, bond, market, quote = figures.valuation, figures.bond, figures.market, figures.case.quote
    spots = set(share_prices) or _usual_rungs(market.spot, bond.strike(market) if bond.conversion_ratio else 0.0)
    scale, deadline = 100 / bond.face if quote == "percent" else 1, limits.Deadline("table: the ladder")

    moves = [(spot, 0.0) for spot in sorted(spots)]
    found = readings(valuation, moves, deadline, has_slopes=True)
    floors = [figures.floor] * len(moves)
    if valuation.credit.k_factor:
        floors = [reading.price for reading in readings(straight_bond(valuation), moves, deadline)]
    parity = scale * figures.parity / market.spot
    rungs = (
        [spot, bond.quoted(price, quote), parity * spot, bond.quoted(floor, quote), delta, gamma]
        for (spot, _), (price, delta, gamma), floor in zip(moves, found, floors, strict=True)
    )
    return [["share price", "price", "parity", "floor", "delta", "gamma"], *rungs]


def buckets(figures: Figures) -> Table:
    """Rho per 1.00 and CS01 by the points of the two curves. A flat input has one point, at maturity."""
    valuation, market, rows = figures.valuation, figures.market, dict[float, list[float]]()
    bond, deadline = figures.bond, limits.Deadline("table: the buckets")
    for column, name, unit, whole in ((0, "rate", 1.0, "rho"), (1, "spread", 1e-4, "cs01")):
        curve = getattr(market, name)
        if not isinstance(curve, Curve):
            rows.setdefault(bond.last_day, [0.0, 0.0])[column] = getattr(valuation, whole)
            continue
        for k, tenor in enumerate(curve.tenors):
            deadline.check()
            shifts = _BUMP, -_BUMP if name == "rate" or curve.values[k] > _BUMP else 0.0
            bumped = (
                curve.with_values((*curve.values[:k], curve.values[k] + shift, *curve.values[k + 1 :]))
                for shift in shifts
            )
            slope = 0.0
            if k == 0 or bond.is_perpetual or curve.tenors[k - 1] < bond.schedule.paid(bond.last_day):
                up, down = (valuation.in_market(market.unchecked(**{name: moved})).price for moved in bumped)
                slope = (up - down) / (shifts[0] - shifts[1]) * unit
            rows.setdefault(tenor, [0.0, 0.0])[column] = slope
    return [["tenor", "rho", "cs01"], *([tenor, *row] for tenor, row in sorted(rows.items()))]


def takeover(figures: Figures) -> Table:
    """What one bond gets today by offer price: its shares with any ratchet or make-whole, or par and accrued."""
    bond, market = figures.needs("spot", "conversion_ratio", "maturity", "coupon").bond, figures.case.market
    offers = (market.spot * (1 + premium) for premium in _PREMIUMS)
    return [["offer price", "amount", "shares"], *([offer, *on_takeover(bond, offer, market.fx)] for offer in offers)]
