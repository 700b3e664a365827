"""Every figure that can be asked of a position by name. Money is in its own currency, unless the name says not."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from xlcb.base.errors import NoFigure, too_extreme
from xlcb.bonds.terms.closes import CLOSES
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.portfolio.convertible_measures import APPENDED, BOND_MEASURES
from xlcb.portfolio.instrument import SHARE, Measure, Size
from xlcb.portfolio.positions import Failure, Held


def _base_value(held: Held, quantity: float) -> float:
    if held.position.base_fx is None:
        raise NoFigure("base_fx is blank; give the base currency per unit of the bond's, and 1 for the base itself.")
    return quantity * held.priced.dirty * held.position.base_fx


def _net_delta(held: Held, quantity: float) -> float:
    """In shares. Selling this many leaves the position flat."""
    return quantity * held.hedge_shares + held.position.stock_position


def _cash_gamma(held: Held, quantity: float) -> float:
    """The worth of the shares that a rise of 1% adds to the delta."""
    return quantity * held.priced.valuation.gamma * held.instrument.market.spot**2 / 100


def _jump_to_default(held: Held, quantity: float) -> float:
    value, drop = held.priced.on_default()
    return quantity * (value - held.priced.dirty) - held.position.stock_position * held.share_price * drop


def _carry(held: Held, quantity: float, shares: float) -> float:
    """Per year, with the share unchanged: the instrument's own, dividend yields, the fee to borrow, and funding."""
    market, in_shares = held.instrument.market, shares * held.share_price
    div_yield, fee = value_at(market.div_yield, SAME_TIME), value_at(market.borrow, SAME_TIME)
    own = 0.0 if held.instrument.nature == SHARE else quantity  # a line of shares is among `shares`
    earned = own * held.priced.carry() + in_shares * div_yield + min(in_shares, 0.0) * fee
    return earned - held.position.funding * (own * held.priced.dirty + in_shares)


def _breakeven_move(held: Held) -> float | None:
    """Of the share on each trading day, at which a fully hedged unit's gamma pays for its carry; 0 if that pays."""
    if not (held.instrument.nature.has_a_share and (gamma := held.priced.valuation.gamma) > 0):
        return None
    cost = max(-_carry(held, 1.0, -held.hedge_shares), 0.0)
    return math.sqrt(2 * cost / (CLOSES * gamma)) / held.instrument.market.spot


def _per_unit(name: str, held: Held, quantity: float) -> float:
    return quantity * (held.priced.figure(name) or 0.0)


def _money(name: str, unit: str, compute: Callable[[Held, float], float]) -> Measure:
    return Measure(name, unit, Size.TOTAL, compute, is_money=True)


def _by_name(*measures: Measure) -> dict[str, Measure]:
    return {measure.name: measure for measure in measures}


PER_UNIT = BOND_MEASURES | _by_name(Measure("breakeven move", "a trading day", Size.FRACTION, _breakeven_move))
OF_THE_POSITION = _by_name(
    _money("position value", "dirty", lambda held, quantity: quantity * held.priced.dirty),
    Measure("position hedge shares", "to sell", Size.TOTAL, lambda held, quantity: quantity * held.hedge_shares),
    _money(
        "position delta", "in shares' value", lambda held, quantity: quantity * held.hedge_shares * held.share_price
    ),
    _money("position vega", "per point", partial(_per_unit, "vega per point")),
    _money("position cs01", "per bp", partial(_per_unit, "cs01")),
)
WITH_ITS_SHARES = _by_name(
    Measure("base value", "base currency", Size.TOTAL, _base_value),  # which alone leaves the shares out
    Measure("net delta", "shares to sell", Size.TOTAL, _net_delta),
    _money("cash delta", "net of shares", lambda held, quantity: _net_delta(held, quantity) * held.share_price),
    _money("cash gamma", "per 1%", _cash_gamma),
    _money("net jump to default", "from the market, net of shares", _jump_to_default),
    _money("net carry", "per day", lambda held, quantity: _carry(held, quantity, held.position.shares_held) / 365),
)
MEASURES = PER_UNIT | WITH_ITS_SHARES | OF_THE_POSITION
_APPENDED = _by_name(*APPENDED)
OF_ONE_BOND = (*(name for name in PER_UNIT if name not in _APPENDED), *WITH_ITS_SHARES, *_APPENDED)
"""The rows of CB_VALUE's "all". Users' formulas point at them, so a new one goes last."""


def measured(held: Held, name: str) -> float | None:
    """None if the instrument has no such figure, or if it needs a quantity and the position has none."""
    if name in BOND_MEASURES:
        return held.priced.figure(name)
    if name in PER_UNIT:
        return PER_UNIT[name].compute(held)
    quantity = held.position.held
    return None if quantity is None else MEASURES[name].compute(held, quantity)


def figures_of(held: Held, names: Iterable[str]) -> dict[str, float | Failure | None]:
    """A figure that cannot be given, such as a vol that no price implies, fails alone."""
    found: dict[str, float | Failure | None] = {}
    for name in names:
        try:
            found[name] = figure = measured(held, name)
        except NoFigure as error:
            found[name] = Failure(str(error), error.with_traceback(None))
        else:
            if figure is not None and not math.isfinite(figure):
                raise too_extreme()
    return found
