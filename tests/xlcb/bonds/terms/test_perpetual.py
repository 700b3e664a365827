"""Perpetuals, against closed forms and a separate lattice."""

import math
from dataclasses import replace
from datetime import date

import pytest
from pytest import approx

import xlcb
from benchmarks.behaviour import ours
from benchmarks.waiting_lattice import Bond, lattice_price
from tests.support.clause_cases import MARKET, price
from tests.support.samples import PERPETUAL
from xlcb import Call, Credit, Curve, Dates, InputError, Market
from xlcb.bonds.desk import yields
from xlcb.market.curves import value_at


@pytest.mark.parametrize(
    "changes",
    [{}, {"call": (3, 100, 7)}, {"model": "tf"}, {"div_yield": 0.0}, {"call": (3, 100, 7), "reset": (-5, None, 3.0)}],
    ids=str,
)
@pytest.mark.slow
@pytest.mark.sampled
def test_a_perpetual_against_a_separate_lattice(changes):
    bond = Bond(80, math.inf, 0.08, 0.05, 0.05, 0.22, 0.04, 4)._replace(**changes)
    assert ours(bond).price == approx(lattice_price(bond, 1), abs=0.01)


@pytest.mark.parametrize("rate", [0.03, Curve((1, 30, 60), (0.01, 0.04, 0.03))])
def test_a_straight_perpetual_is_its_coupons(rate):
    def discount(time):
        return math.exp(-(value_at(rate, time) + 0.02) * time)

    expected = sum(1.5 * discount(k / 4) for k in range(1, 4000))
    found = price(replace(PERPETUAL, conversion_ratio=0), replace(MARKET, rate=rate), Credit("tf"))
    assert found == approx(expected, abs=0.01)


def test_a_dated_perpetual_runs_from_any_of_its_coupon_dates():
    dates = Dates(date(2025, 2, 10), None, "30/360")
    each = [replace(PERPETUAL, dates=dates, first_coupon=days / 365) for days in (-57, 33, 124 + 1)]
    assert [bond.accrued() for bond in each] == approx([6 * 55 / 360] * 3)
    assert each[0].coupons()[:70] == each[1].coupons()[:70] == each[2].coupons()[:70]
    assert each[0].coupons()[0] == approx((33 / 365, 1.5))
    assert yields.to_maturity(PERPETUAL, 80) == approx(6 / 80) == xlcb.yield_to_maturity(PERPETUAL, 80)


def test_a_perpetual_keeps_a_late_date_and_may_be_called_for_good():
    straight = replace(PERPETUAL, conversion_ratio=0)
    paid = sum(1.5 * math.exp(-0.05 * k / 4) for k in range(1, 161))
    called = replace(straight, calls=(Call(40, math.inf, 1.0),))
    assert price(called, Market(100, 0.05, 0.3), Credit("tf")) == approx(paid + 100 * math.exp(-2), abs=0.001)
    assert price(replace(PERPETUAL, called=(1.3, 1.0))) == approx(
        price(replace(PERPETUAL, maturity=5, called=(1.3, 1)))
    )


@pytest.mark.parametrize(
    ("terms", "error"), [({"call_delay": 1.0}, 0.01), ({"call_notice": 30}, 0.01), ({"trigger_days": (20, 30)}, 0.05)]
)
@pytest.mark.slow
def test_a_perpetuals_value_does_not_hang_on_its_horizon(terms, error):
    """Counted days have the larger error that docs/accuracy.md gives."""
    bond, market = replace(PERPETUAL, calls=(Call(3, math.inf, 1, 1.3),), **terms), replace(MARKET, div_yield=0.03)
    assert price(bond, market) == approx(price(replace(bond, horizon=80), market), abs=error)


def test_a_perpetual_is_refused_where_it_has_no_meaning():
    with pytest.raises(InputError, match="give model as hazard or tf"):
        price(PERPETUAL, credit=Credit())
    with pytest.raises(InputError, match="a plain tree cannot follow"):
        price(PERPETUAL, tree=xlcb.Tree("crr", 100))
    with pytest.raises(InputError, match="too little to value"):
        price(PERPETUAL, Market(100, -0.002, 0.3, 0.0, 0.003))
