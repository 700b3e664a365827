"""Closed forms: Black-Scholes for each payoff, barriers by reflection, and the one-touch."""

import math

from xlcb.market.curves import value_at, vol_at
from xlcb.market.inputs import Market
from xlcb.market.surfaces import LocalVol
from xlcb.options.contract import Option


def has_closed_form(option: Option, market: Market) -> bool:
    """Whether `closed_form` values this option, in this market and in those that Greeks bump it to."""
    if market.dividends_until(option.maturity) or isinstance(market.vol, LocalVol):
        return False
    if option.exercise == "european" and not option.barrier:
        return True
    rate, div_yield, vol = market.rate, market.div_yield, market.vol
    if not (isinstance(rate, int | float) and isinstance(div_yield, int | float) and isinstance(vol, int | float)):
        return False
    if option.exercise == "european" and option.barrier:
        level = option.barrier.level
    elif option.exercise == "american" and not option.barrier and option.payoff == "digital" and rate >= 0:
        level = option.strike
    elif option.exercise == "american" and not option.barrier and option.payoff == "vanilla":
        # Exercise never pays early when the carry given up is negative.
        earned, lost = (div_yield, rate) if option.kind == "call" else (rate, div_yield)
        return earned <= 0 and earned < lost - 1e-4 and (option.kind == "call" or earned < -1e-4)
    else:
        return False
    if vol < 0.005 or level <= 0:
        return False
    tilt = (rate - div_yield) / vol**2 - 0.5
    speed = tilt * tilt + 2 * rate / vol**2
    return speed > 1e-2 and (abs(tilt) + math.sqrt(speed)) * abs(math.log(level / market.spot)) < 250


def closed_form(option: Option, market: Market) -> float:
    """The value, for a spot that has touched no barrier."""
    time, spot = option.maturity, market.spot
    rate = value_at(market.rate, time) * time
    variance = vol_at(market.share_vol, time) ** 2 * time
    drift = rate - value_at(market.div_yield, time) * time - variance / 2
    discount = math.exp(-rate)

    def moment(start: float, power: float, low: float, high: float) -> float:
        """E[S^power; low < S < high] for a share that starts at `start`."""
        if low >= high:
            return 0.0
        mean = math.log(start) + drift
        bounds = [(math.log(level) if level > 0 else -math.inf) - mean - power * variance for level in (low, high)]
        if variance < 1e-30:
            mass = sum(sign * (0.5 if abs(x) < 1e-11 else x > 0) for sign, x in zip((-1, 1), bounds, strict=True))
        else:
            mass = _normal_between(*(bound / math.sqrt(variance) for bound in bounds))
        return math.exp(power * mean + power * power * variance / 2) * mass

    def payoff(start: float, low: float = 0.0, high: float = math.inf) -> float:
        if option.kind == "call":
            low = max(low, option.strike_share)
        else:
            high = min(high, option.strike_share)
        if option.payoff == "digital":
            return option.cash * moment(start, 0, low, high)
        return option.sign * (moment(start, option.power, low, high) - option.strike * moment(start, 0, low, high))

    if option.exercise == "american" and option.payoff == "digital":
        return option.cash * _touch(spot, option.strike, option.kind == "put", rate, drift, variance)
    barrier = option.barrier
    if barrier is None:
        return max(discount * payoff(spot), 0.0)
    live = (barrier.level, math.inf) if barrier.is_down else (0.0, barrier.level)
    image, weight = barrier.level**2 / spot, (barrier.level / spot) ** (2 * drift / variance)
    untouched = payoff(spot, *live) - weight * payoff(image, *live)
    if not barrier.knocks_in:
        touch = _touch(spot, barrier.level, barrier.is_down, rate, drift, variance) if barrier.rebate else 0.0
        return discount * untouched + barrier.rebate * touch
    never_in = moment(spot, 0, *live) - weight * moment(image, 0, *live)
    return discount * (payoff(spot) - untouched + barrier.rebate * never_in)


def _normal_between(low: float, high: float) -> float:
    """N(high) − N(low), taken in the tail where it loses no digits."""
    if low > 0:
        low, high = -high, -low
    return (math.erfc(-high / math.sqrt(2)) - math.erfc(-low / math.sqrt(2))) / 2


def _touch(spot: float, level: float, is_down: bool, rate: float, drift: float, variance: float) -> float:
    """The value of 1 paid when the share first reaches `level`. Rate, drift and variance are totals to expiry."""
    distance, side = math.log(level / spot), 1 if is_down else -1
    speed = math.sqrt(max(drift * drift + 2 * rate * variance, 0.0))
    return sum(
        math.exp(distance * (drift + root) / variance)
        * _normal_between(-math.inf, side * (distance + root) / math.sqrt(variance))
        for root in (speed, -speed)
    )
