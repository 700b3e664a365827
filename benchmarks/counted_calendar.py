"""Counted days on a real calendar, with notice, against a simulation of the true rule, over a quarter.

The share has no dividend, so the issuer gives notice on the first close that it may. Under hazard, both the called bond
and the bond without a call have closed forms, and a path only has to find that close.
"""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import holidays
import numba
import numpy as np
from scipy.special import ndtr

from xlcb import Call, Convertible, Credit, Dates, Market, TriggerDays, value_bond

MATURITY = date(2028, 4, 14)
_COUPON_DAYS = [date(year, month, 14) for year in range(2025, 2029) for month in (4, 10)][:-1]
_RATE, _SPREAD, _COUPON = 0.035, 0.02, 2.0
_HAZARD = _SPREAD / 0.6
_CLOSED = holidays.financial_holidays("XNYS", years=range(2025, 2029))


class Case(NamedTuple):
    """A 4% bond of face 100 on one share, with a trigger of 130 and a recovery of 40."""

    today: date
    days_above: int
    needed: int = 20
    span: int = 30
    spot: float = 136.0
    vol: float = 0.3
    notice: int = 45


def trading_days(start: date, end: date) -> list[date]:
    days = (start + timedelta(k) for k in range((end - start).days + 1))
    return [day for day in days if day.weekday() < 5 and day not in _CLOSED]


@numba.njit(nogil=True)
def _notices(gaps, moves, start, drift, needed, span, days_above, paths, random):
    """For each path, the close at which the count is first full, and the log of the share over the trigger; or -1."""
    closes, logs, met = np.full(paths, -1), np.zeros(paths), np.zeros(span + len(gaps), np.int64)
    met[span - days_above : span] = 1
    for path in range(paths):
        count, log = days_above, start
        for k in range(len(gaps)):
            log += drift * gaps[k] + moves[k] * random.standard_normal()
            met[span + k] = log >= 0
            count += met[span + k] - met[k]
            if count >= needed:
                closes[path], logs[path] = k, log
                break
    return closes, logs


def _over_the_share(case: Case, now: np.ndarray, share: np.ndarray, end: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """Seen from today: what a bond that is repaid with `cash` at `end` is worth at `now`, beyond its share."""
    rate, left = _RATE + _HAZARD, end - now
    deviation = case.vol * np.sqrt(left)
    d = (np.log(share / cash) + rate * left) / deviation + deviation / 2
    put = cash * np.exp(-rate * left) * ndtr(deviation - d) - share * ndtr(-d)
    paid = ((day - case.today).days / 365 for day in _COUPON_DAYS[:-1])
    coupons = sum(_COUPON * math.exp(-rate * time) * (now + 1e-9 < time) * (time < end - 1e-9) for time in paid)
    return coupons + np.exp(-rate * now) * (put - 40 * _HAZARD * np.expm1(-rate * left) / rate)


def _accrued(day: date) -> float:
    """On a coupon date it is the whole coupon, which a call on that day keeps from a holder who converts."""
    start, end = max(own for own in _COUPON_DAYS if own < day), min(own for own in _COUPON_DAYS if own >= day)
    return _COUPON * (day - start).days / (end - start).days


def simulated(case: Case, paths: int) -> tuple[float, float]:
    """The dirty price and its standard error."""
    days = trading_days(case.today + timedelta(1), MATURITY - timedelta(case.notice + 1))
    times = np.array([(day - case.today).days / 365 for day in days])
    cash = np.array([100 + _accrued(day + timedelta(case.notice)) for day in days])
    drift, random = _RATE + _HAZARD - case.vol**2 / 2, np.random.default_rng(1)
    rule = case.needed, case.span, case.days_above
    gaps = np.diff(times, prepend=0.0)
    closes, logs = _notices(gaps, case.vol * np.sqrt(gaps), math.log(case.spot / 130), drift, *rule, paths, random)
    now, share, last = times[closes], 130 * np.exp(logs), np.array((MATURITY - case.today).days / 365)
    called = _over_the_share(case, now, share, now + case.notice / 365, cash[closes])
    lost = (_over_the_share(case, now, share, last, np.array(100 + _COUPON)) - called) * (closes >= 0)
    uncalled = case.spot + _over_the_share(case, np.array(0.0), np.array(case.spot), last, np.array(100 + _COUPON))
    return float(uncalled - lost.mean()), float(lost.std() / paths**0.5)


def ours(case: Case) -> float:
    dates = Dates(case.today, MATURITY, calendar="NYSE")
    bond = Convertible(
        1, dates.years, 0.04, calls=(Call(0, dates.years, 1.0, 1.3),), dates=dates, call_notice=case.notice,
        trigger_days=TriggerDays(case.needed, case.span), days_above=case.days_above,
    )  # fmt: skip
    return value_bond(bond, Market(case.spot, _RATE, case.vol, 0, _SPREAD), Credit("hazard")).price


def table() -> Iterator[str]:
    yield "| Rule | Share | Cases | Worst error | Median error |\n|---|---|---|---|---|"
    for needed, span, spot in ((20, 30, 136), (20, 20, 139), (15, 30, 132)):
        days = trading_days(date(2025, 7, 1), date(2025, 9, 30))
        cases = [Case(day, count, needed, span, spot) for day in days for count in range(needed)]
        errors = [abs(ours(case) - simulated(case, 100_000)[0]) for case in cases]
        yield f"| {needed} of {span} | {spot} | {len(cases):,} | {max(errors):.3f} | {np.median(errors):.3f} |"
