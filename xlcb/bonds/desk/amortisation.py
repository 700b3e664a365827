"""An issuer's accounts: the proceeds split into debt and equity, and the debt carried at its effective rate."""

import math
from itertools import pairwise
from typing import NamedTuple

from xlcb.base.errors import InputError, check_between, check_choice
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import Figures
from xlcb.market.curves import SAME_TIME

ACCOUNTING = IAS_32, ASC_470_20 = "IAS 32", "ASC 470-20"
_MOST_COSTS = 0.2  # of the proceeds


class Period(NamedTuple):
    """Per bond. The first is the issue itself."""

    time: float
    opening: float | None
    interest: float | None
    coupon: float | None
    closing: float
    equity: float
    rate: float  # a year, compounded as often as the coupon is paid


def _coupons_until(bond: Convertible, end: float) -> dict[float, float]:
    due = {time: coupon for time, coupon in bond.schedule.due if time < end + SAME_TIME}
    return due if due and max(due) > end - SAME_TIME else due | {end: 0.0}


def _periods(bond: Convertible, time: float) -> float:
    """From settlement, by the bond's day count. Each coupon's period counts for what its interest does."""
    stops = [bond.schedule.settlement, *(due for due, _ in bond.schedule.due if due < time - SAME_TIME), time]
    return bond.frequency * sum(bond.schedule.fraction(start, end) for start, end in pairwise(stops))


def _anniversaries(bond: Convertible, end: float) -> list[float]:
    """Of `end`, before it and after settlement."""
    counts = range(1 - math.ceil(end - bond.schedule.settlement - 0.01), 0)
    return list(map(bond.dates.regular_times(end, 12), counts)) if bond.dates else [end + k for k in counts]


def _log_growth(bond: Convertible, debt: float, end: float, repayment: float) -> float:
    """Per coupon period."""
    from scipy.optimize import brentq

    flows = [(_periods(bond, time), cash) for time, cash in [*_coupons_until(bond, end).items(), (end, repayment)]]

    def miss(growth: float) -> float:
        return sum(cash * math.exp(-growth * count) for count, cash in flows) - debt

    if not miss(-0.4) > 0 > miss(5.0):
        raise InputError("table is amortisation, but no interest rate gives the debt its value; check the spread.")
    return float(brentq(miss, -0.4, 5.0, xtol=1e-15))


def amortisation(figures: Figures, issue_costs: float = 0.0, accounting: str = IAS_32) -> list[Period]:
    """The debt runs to maturity, or to the put that yields a holder more. `issue_costs` is a fraction of the proceeds.

    Under IAS 32 the debt is the bond floor, and shares the costs with the equity. Under ASC 470-20 all is debt.
    """
    check_between("issue_costs, a fraction of the proceeds,", issue_costs, 0, _MOST_COSTS)
    check_choice("accounting", accounting, ACCOUNTING)
    bond = figures.bond.projected(figures.market)
    if bond.is_perpetual or bond.is_mandatory:
        raise InputError("table is amortisation, but a perpetual or a mandatory is never repaid; use cashflows.")
    debt = (1 - issue_costs) * (figures.floor if accounting == IAS_32 else figures.dirty)
    equity, today = (1 - issue_costs) * figures.dirty - debt, bond.schedule.settlement
    puts = [(time, bond.put_amount(price, time)) for time, price in bond.live_puts()]
    endings = [(bond.end, bond.repayment), *(put for put in puts if put[0] > today + SAME_TIME)]
    growth, end = max((_log_growth(bond, debt, *ending), ending[0]) for ending in endings)
    coupons, rate = _coupons_until(bond, end), bond.frequency * math.expm1(growth)
    if len(coupons) == 1:  # a zero accrues year by year all the same
        coupons = dict.fromkeys(_anniversaries(bond, end), 0.0) | coupons
    rows, before = [Period(today, None, None, None, debt, equity, rate)], 0.0
    for time, coupon in coupons.items():
        opening, periods = rows[-1].closing, _periods(bond, time)
        interest, before = opening * math.expm1(growth * (periods - before)), periods
        rows.append(Period(time, opening, interest, coupon, opening + interest - coupon, equity, rate))
    return rows
