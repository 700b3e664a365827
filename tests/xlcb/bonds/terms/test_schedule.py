"""Coupons, accrued interest, holidays and settlement against QuantLib."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

from xlcb import Convertible, Credit, Dates, Market, Tree, value_bond, years_between, yield_to_maturity

CALENDARS = {
    "TARGET": ql.TARGET(),
    "US": ql.UnitedStates(ql.UnitedStates.Settlement),
    "NYSE": ql.UnitedStates(ql.UnitedStates.NYSE),
    "UK": ql.UnitedKingdom(),
    "Japan": ql.Japan(),
    "weekends only": ql.WeekendsOnly(),
}
ROLLS = {"unadjusted": ql.Unadjusted, "following": ql.Following, "modified following": ql.ModifiedFollowing}
DAY_COUNTS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
}
day = ql.Date.from_date


def both(seed):
    """One random straight bond, ours and QuantLib's, valued away from the days by which holidays move a payment."""
    random = np.random.default_rng(seed)
    calendar, roll, day_count = (str(random.choice(list(names))) for names in (CALENDARS, ROLLS, DAY_COUNTS))
    frequency, lag = int(random.choice([1, 2, 4])), int(random.choice([0, 2, 3]))
    first = date(2025, int(random.integers(1, 13)), int(random.integers(1, 28)))
    issue = first - timedelta(int(random.uniform(0.2, 1.8) * 365 / frequency))
    maturity = first.replace(year=2029) - timedelta(int(random.choice([0, 0, 40])))
    schedule = ql.Schedule(
        day(issue), day(maturity), ql.Period(12 // frequency, ql.Months), ql.NullCalendar(), ql.Unadjusted,
        ql.Unadjusted, ql.DateGeneration.Forward, False, day(first),
    )  # fmt: skip
    today = issue + timedelta(int(random.uniform(0, 2) ** 2 * 365))
    while any(0 <= abs(day(today) - due) <= 9 for due in schedule):
        today += timedelta(3)
    rates = [0.03 if start < day(first) + 400 else 0.05 for start in list(schedule)[:-1]]
    theirs = ql.FixedRateBond(
        lag, 100, schedule, rates, DAY_COUNTS[day_count], ROLLS[roll], paymentCalendar=CALENDARS[calendar]
    )
    dates, since = Dates(today, maturity, day_count, calendar, roll, lag), years_between(today, first)
    ours = Convertible(
        0, dates.years, 0.03, 100, frequency, issue=years_between(today, issue), dates=dates, first_coupon=since,
        coupon_steps=((since + 400 / 365, 0.05),),
    )  # fmt: skip
    return ours, theirs, CALENDARS[calendar].advance(day(today), lag, ql.Days) if lag else day(today)


@pytest.mark.parametrize("seed", range(60))
def test_coupons_accrued_and_value_at_settlement(seed):
    ours, theirs, settlement = both(seed)
    today = day(ours.dates.valuation)
    flows = [((flow.date() - today) / 365, flow.amount()) for flow in theirs.cashflows() if flow.date() > settlement]
    assert day(ours.dates.settlement) == settlement
    assert np.array(ours.coupons()) == approx(np.array(flows[:-1]))
    assert ours.accrued() == approx(theirs.accruedAmount(settlement))
    lag = (settlement - today) / 365
    expected = sum(amount * math.exp(-0.05 * time) for time, amount in flows) * math.exp(0.04 * lag)
    for tree in (None, Tree("crr", 20)):
        assert value_bond(ours, Market(100, 0.04, 0.3, 0, 0.01), Credit("tf"), tree).price == approx(expected, abs=1e-6)
    at_five = sum(amount * math.exp(-0.05 * (time - lag)) for time, amount in flows)
    assert yield_to_maturity(ours, at_five) == approx(ours.frequency * math.expm1(0.05 / ours.frequency))


BANKS = {
    "SIFMA": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "Germany": ql.Germany(ql.Germany.Settlement),
    "Canada": ql.Canada(ql.Canada.Settlement),
    "Switzerland": ql.Switzerland(),
    "Australia": ql.Australia(ql.Australia.Settlement),
}


@pytest.mark.parametrize("name", CALENDARS | BANKS)
def test_business_days(name):
    for today in (date(2024, 1, 1) + timedelta(k) for k in range(0, 6 * 365, 2)):
        ours = Dates(today, date(2040, 1, 1), calendar=name, settlement_days=2).settlement
        # New South Wales moves a weekend's Anzac Day to the Monday in 2026 and 2027, which QuantLib does not know.
        if name != "Australia" or (today.year, today.month) not in ((2026, 4), (2027, 4)):
            assert day(ours) == (CALENDARS | BANKS)[name].advance(day(today), 2, ql.Days)


@pytest.mark.parametrize("days_before", [11, 10, 3, 0])
@pytest.mark.parametrize("coupon_day", [date(2025, 5, 15), date(2030, 5, 15) - timedelta(181)])
def test_ex_coupon(days_before, coupon_day):
    today, maturity = coupon_day - timedelta(days_before), date(2030, 5, 15)
    schedule = ql.MakeSchedule(day(date(2024, 5, 15)), day(maturity), ql.Period(ql.Semiannual))
    theirs = ql.FixedRateBond(
        0, 100, schedule, [0.04], DAY_COUNTS["ACT/ACT"], ql.Unadjusted, exCouponPeriod=ql.Period(10, ql.Days),
        exCouponCalendar=ql.NullCalendar(),
    )  # fmt: skip
    dates = Dates(today, maturity)
    ours = Convertible(0, dates.years, 0.04, dates=dates, ex_coupon_days=10)
    assert ours.accrued() == approx(theirs.accruedAmount(day(today)))
    assert (ours.coupons()[0][0] < 0.1) == (days_before > 10)


@pytest.mark.parametrize("today", [date(2025, 3, 31), date(2024, 2, 29), date(2025, 2, 27), date(2025, 8, 30)])
def test_us_30_360_around_february(today):
    dates = Dates(today, date(2030, 8, 31), "30/360 US")
    start = max(
        d for year in range(2023, 2026) for d in (date(year, 3, 1) - timedelta(1), date(year, 8, 31)) if d <= today
    )
    expected = 4 * DAY_COUNTS["30/360 US"].yearFraction(day(start), day(today))
    assert Convertible(0, dates.years, 0.04, dates=dates).accrued() == approx(expected)
