"""The true rule of an observation period, simulated close by close. It shares no code with the library.

The model is hazard, with a share that is lost on default and a recovery of 40% of a face of 100.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import norm, qmc

FACE, RECOVERY, PATHS = 100.0, 0.4, 2**15


class World(NamedTuple):
    rate: float
    spread: float
    vol: float
    div_yield: float = 0.0

    @property
    def hazard(self):
        return self.spread / (1 - RECOVERY)

    @property
    def drift(self):
        return self.rate - self.div_yield + self.hazard

    def survives(self, time):
        return math.exp(-(self.rate + self.hazard) * time)

    def recovered(self, end):
        return RECOVERY * FACE * self.hazard * (1 - self.survives(end)) / (self.rate + self.hazard)


def growths(world, times, tilt=0.0, paths=PATHS):
    """By path and time: the share over today's, until default. A tilt of 1 gives the share's own measure."""
    steps = np.diff(times, prepend=0.0)
    shocks = norm.ppf(qmc.Sobol(len(times), seed=7).random(paths)) * world.vol * np.sqrt(steps)
    return np.exp(np.cumsum(shocks + (world.drift + (tilt - 0.5) * world.vol**2) * steps, axis=1))


def _delivered(kind, parities, last):
    """`parities` is by path and close, and `last` is the parity on the day of delivery."""
    if kind == "cash":
        return parities.mean(axis=1)
    return np.minimum(parities, FACE).mean(axis=1) + np.maximum(1 - FACE / parities, 0).mean(axis=1) * last


def _mean_delivered(kind, world, parity, known, times, end):
    """In closed form, so that only the bounded put is left to the paths."""
    cap, forward = FACE if kind == "net share" else math.inf, parity * math.exp(world.drift * end)
    total = sum(min(close, cap) + max(1 - cap / close, 0) * forward for close in known)
    for time in times:
        mean, deviation = parity * math.exp(world.drift * time), world.vol * math.sqrt(time)
        high = math.log(mean / FACE) / deviation + deviation / 2
        over = mean * norm.cdf(high) - FACE * norm.cdf(high - deviation) if kind == "net share" else 0.0
        total += mean + over * math.expm1(world.drift * (end - time))
    return total / (len(known) + len(times))


def settled(kind, world, parity, times, end, redemption, known=(), paths=None):
    """Today's value of the larger of the delivery and `redemption` at `end`, and of default until then."""
    paths = parity * (growths(world, [*times, end]) if paths is None else paths)
    closes = np.hstack([np.tile(known, (len(paths), 1)), paths[:, :-1]])
    put = np.maximum(redemption - _delivered(kind, closes, paths[:, -1]), 0).mean()
    return world.survives(end) * (_mean_delivered(kind, world, parity, known, times, end) + put) + world.recovered(end)


def mandatory(world, spot, times, end, fewest, most, known=()):
    """Today's value of the shares that the average sets."""
    paths = spot * growths(world, times, tilt=1.0)
    average = (sum(known) + paths.sum(axis=1)) / (len(known) + len(times))
    return spot * math.exp(-world.div_yield * end) * np.clip(FACE / average, fewest, most).mean()


def closes_until(end, count=40, gap=0):
    """Those of an undated bond that are still to come."""
    return [time for days in range(gap + count - 1, gap - 1, -1) if (time := end - days / 252) > 1e-9]


def coupons(world, yearly, end):
    """Half-yearly ones before `end`, without that of `end` itself."""
    return sum(yearly / 2 * world.survives(time) for time in np.arange(end - 0.5, 1e-9, -0.5))
