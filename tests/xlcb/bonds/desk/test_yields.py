"""Street yields against QuantLib and Excel's published rules."""

from datetime import date

import pytest
import QuantLib as ql
from pytest import approx

from tests.support.samples import day
from xlcb import Call, Convertible, Dates, Put, years_between
from xlcb.bonds.desk import yields


def dated(today, maturity, coupon, day_count, **terms):
    dates = Dates(today, maturity, day_count)
    return Convertible(1, dates.years, coupon, dates=dates, **terms)


def test_the_example_in_excels_help_for_yield():
    bond = dated(date(2008, 2, 15), date(2016, 11, 15), 0.0575, "30/360 US")
    assert yields.to_maturity(bond, bond.dirty(95.04287, "percent")) == approx(0.065, abs=1e-7)


@pytest.mark.parametrize("price", [3, 18, 92, 100, 160, 400])
@pytest.mark.parametrize(
    ("name", "theirs"),
    [("30/360", ql.Thirty360(ql.Thirty360.BondBasis)), ("ACT/ACT", ql.ActualActual(ql.ActualActual.ISMA))],
)
def test_distressed_and_negative_yields_equal_quantlibs(name, theirs, price):
    today, maturity = date(2025, 2, 26), date(2027, 11, 15)
    schedule = ql.MakeSchedule(day(date(2023, 11, 15)), day(maturity), ql.Period(ql.Semiannual))
    peer, bond = ql.FixedRateBond(0, 100, schedule, [0.05], theirs, ql.Unadjusted), dated(today, maturity, 0.05, name)
    ours = yields.to_maturity(bond, bond.dirty(price, "percent"))
    assert peer.cleanPrice(ours, theirs, ql.Compounded, ql.Semiannual, day(today)) == approx(price, rel=1e-9)


def test_the_last_period_is_simple():
    bond = dated(date(2025, 10, 12), date(2025, 11, 15), 0.04, "30/360")
    assert yields.to_maturity(bond, 93) == approx((102 / 93 - 1) * 360 / 33)


def test_yields_to_call_put_and_worst_are_those_of_shorter_bonds():
    today, first, second = date(2025, 2, 26), date(2027, 5, 15), date(2028, 11, 15)
    call, put = (years_between(today, when) for when in (first, second))
    bond = dated(today, date(2030, 11, 15), 0.04, "30/360", calls=(Call(call, 9, 1.02),), puts=(Put(put, 1.01),))
    for measure, end, redemption in ((yields.to_call, first, 1.02), (yields.to_put, second, 1.01)):
        assert measure(bond, 110) == approx(
            yields.to_maturity(dated(today, end, 0.04, "30/360", redemption=redemption), 110)
        )
    assert yields.to_worst(bond, 115) == yields.to_call(bond, 115) and yields.to_worst(bond, 90) == yields.to_maturity(
        bond, 90
    )
    assert yields.current(bond, bond.dirty(80, "percent")) == approx(0.05)
