"""Floating coupons."""

import math
from dataclasses import replace
from datetime import date

from pytest import approx

from tests.support.clause_cases import PLAIN, price
from xlcb import Convertible, Credit, Curve, Dates, Market, value_bond
from xlcb.bonds.desk import yields


def test_a_floater_without_a_margin_or_a_spread_is_worth_par_after_its_fixed_coupon():
    curve, dates = Curve((0.5, 2, 5), (0.01, 0.04, 0.03)), Dates(date(2025, 2, 10), date(2029, 3, 15), "ACT/360")
    bond = Convertible(0, dates.years, 0.05, frequency=4, dates=dates, floating_margin=0.0)
    first, ours = 33 / 365, value_bond(bond, Market(100, curve, 0.3), Credit("tf"))
    expected = (100 + 5 * 90 / 360) * math.exp(-0.01 * first)
    assert (ours.price, ours.rho) == approx((expected, -first * expected), abs=0.001)
    assert yields.to_maturity(bond.projected(ours.market), 100) < 0.04 < yields.to_maturity(bond, 100)


def test_a_floating_coupon_stops_at_0():
    assert price(replace(PLAIN, floating_margin=-0.1)) == approx(price(replace(PLAIN, coupon_steps=((0.1, 0),))))
