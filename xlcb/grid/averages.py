"""A payment that hangs on an average of closes, without a state for that average.

While the period runs, the grid's price stands for what the average is expected to be. Each close that passes fixes a
part of it, so its variance fades, and the delivery is a function of that one price. docs/method.md has the formulas.
"""

import math
from typing import Final

from xlcb.base.rights import SHARES_AT_AVERAGE, UNBOUNDED, Period, Right
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import SPREAD_CAP, Dynamics, Step, mean_discount, totals
from xlcb.grid.local import multiple_at, span_before
from xlcb.grid.work import DELIVERED, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, broadcast, larger, smaller, square_root, store
from xlcb.market.curves import SAME_TIME

# On a path whose average ends on the kink, a close strays from it with about a sixth of the period's variance. With
# this much of that variance under its root, a hyperbola has the same height as the mean of such a close's excess.
_STRAYING: Final = 0.106
_ERROR: Final = 5e-4  # of the value, inside the period; docs/accuracy.md has the measured errors


def error_of(period: Period) -> float:
    """Of this method, as a share of the value. It fades as more of the variance lies before the period."""
    return _ERROR * math.sqrt(period.lags.item(-1) / period.delivery) if len(period.lags) else 0.0


@inlined
def _to_come(period: Period, early_lag: float, late_lag: float) -> tuple[float, float]:
    """The integrals of u and of u² between two lags, where u is the share of the period's lags that is still ahead."""
    count, plain, squared = len(period.lags), 0.0, 0.0
    for k in range(count):
        years = max(early_lag - max(period.lags[k], late_lag), 0.0)
        plain += years / count
        squared += years * (2 * k + 1) / count**2
    return plain, squared


@inlined
def _variance_over(dynamics: Dynamics, delivery: float, span: float) -> Lanes:
    return totals(dynamics, delivery).variance - totals(dynamics, delivery - span).variance


@inlined
def _kept_as_shares(period: Period, dynamics: Dynamics, delivery: float) -> Lanes:
    """The part of today's exposure that outlasts the closes, as shares, on the paths that end near the kink."""
    if period.cash_price == UNBOUNDED:
        return broadcast(0.0)
    excess = 1 - period.cash_price / max(period.kink, period.cash_price / 2)
    variance = _variance_over(dynamics, delivery, period.lags[len(period.lags) - 1])
    of_a_close = (square_root(variance * _STRAYING + excess * excess) + excess) * 0.5
    return (of_a_close * period.left + period.shares) * (1 / (period.left + period.shares))


@kernel
def faded(period: Period, dynamics: Dynamics, step: Step, early: float, late: float, delivery: float) -> Step:
    """The step from `early` to `late`, with the variance that the closes which have passed by then still leave."""
    plain, squared = _to_come(period, delivery - early, delivery - late)
    kept = _kept_as_shares(period, dynamics, delivery)
    fading = 1.0 - kept
    weight = kept * kept + fading * (kept * (2 * plain) + fading * squared) * (1 / (late - early))
    return Step(step.rate, step.spread, step.variance * weight, step.drift, step.income)


@inlined
def _dividends_missed(claim: Claim, delivery: float) -> float:
    """The mean, over the closes to come, of the cash dividends that go ex after each."""
    lags, missed = claim.period.lags, 0.0
    for date in claim.dates:
        if date.dividend and date.time < delivery + SAME_TIME:
            for lag in lags:
                if delivery - lag < date.time - SAME_TIME:
                    missed += date.dividend / len(lags)
    return missed


@kernel
def set_delivered(claim: Claim, dynamics: Dynamics, work: Work, right: Right, delivery: float, scale: float) -> None:
    """Fill DELIVERED with what an averaged right's shares come to, by the grid's price on the day of delivery."""
    period, size = claim.period, len(work.nodes)
    span = period.lags[len(period.lags) - 1] if len(period.lags) else 0.0
    plain, squared = _to_come(period, span, 0.0)
    mean_lag, dividends = span - plain, _dividends_missed(claim, delivery)
    middle, end = totals(dynamics, delivery - mean_lag), totals(dynamics, delivery)
    spread = end.spread - middle.spread
    covariance = broadcast(0.0)  # of the average and the last price, beyond what the faded variance gives
    if right.averaged == SHARES_AT_AVERAGE and span:
        covariance = _variance_over(dynamics, delivery, span) * ((plain - squared) / span)
    for j in range(size):
        price = work.nodes[j].price * scale
        growth = end.drift - middle.drift  # in logs, from the average to the last price
        if dynamics.k_factor:
            factor = (price / dynamics.reference) ** -dynamics.k_factor
            at_node = smaller(spread * factor, larger(spread, SPREAD_CAP * mean_lag))
            growth = growth + (at_node - spread) * (dynamics.drop / dynamics.loss)
        if len(dynamics.knots):
            growth = growth - covariance * multiple_at(dynamics, span_before(dynamics, delivery), price)
        else:
            growth = growth - covariance
        average = (1.0 - growth * mean_discount(growth)) * price + dividends
        in_cash = smaller(average, period.cash_price)
        to_come = in_cash + (1.0 - in_cash / average) * price
        per_share = to_come * period.left + (period.cash + period.shares * price)
        worth = broadcast(price) / per_share if right.averaged == SHARES_AT_AVERAGE else per_share
        store(work.scratch, DELIVERED * size + j, worth * right.shares)
