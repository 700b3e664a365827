"""Settlement over an observation period, against a simulation of the true rule."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import CubicSpline
from scipy.stats import norm

from tests.support import settlement_simulation as S
from tests.support.clause_cases import HAZARD, price
from xlcb import Call, Convertible, Credit, Dates, InputError, MakeWhole, Market, Tree, value_bond
from xlcb.bonds.desk.restating import aged

WORLD = S.World(rate=0.04, spread=0.024, vol=0.45)
KINDS = pytest.mark.parametrize("kind", ["net share", "cash"])
NEAR, FAR = 0.05, 0.02  # points: within a few months of the period, and a year or more from it


def market(spot, world=WORLD):
    return Market(spot, world.rate, world.vol, world.div_yield, world.spread)


def bond(kind, maturity, **more):
    return Convertible(1, maturity, 0.02, settled_in=kind, averaging_days=40, **more)


@KINDS
@pytest.mark.parametrize(
    ("maturity", "gap", "allowed"), [(5, 0, FAR), (1.2, 2, FAR), (0.3, 2, NEAR), (40 / 252, 0, NEAR)]
)
@pytest.mark.parametrize("spot", [85, 102, 150])
def test_before_the_period(kind, maturity, gap, allowed, spot):
    expected = S.settled(kind, WORLD, spot, S.closes_until(maturity, gap=gap), maturity, 101)
    ours = price(bond(kind, maturity, averaging_gap=gap), market(spot))
    assert ours == approx(expected + S.coupons(WORLD, 2, maturity), abs=allowed)


@KINDS
@pytest.mark.parametrize("passed", [5, 20, 39])
@pytest.mark.parametrize(("level", "spot"), [(100, 101), (125, 85), (80, 125), (130, 130)])
def test_inside_the_period(kind, passed, level, spot):
    known, end = tuple(level + 3 * math.sin(k) for k in range(passed)), (42 - passed) / 252
    paths = S.growths(WORLD, [*S.closes_until(end, gap=2), end])
    low, middle, high = (
        S.settled(kind, WORLD, spot + move, S.closes_until(end, gap=2), end, 101, known, paths)
        for move in (-0.5, 0, 0.5)
    )
    ours = value_bond(bond(kind, end, averaging_gap=2, recent_closes=known), market(spot), HAZARD)
    assert ours.price == approx(middle, abs=min(NEAR, ours.error_estimate))
    assert ours.delta == approx(high - low, abs=0.01)


@pytest.mark.parametrize(("end", "passed"), [(3, 0), (0.25, 0), (10 / 252, 10), (2 / 252, 18)])
@pytest.mark.parametrize("spot", [95, 110, 125])
def test_a_mandatorys_average_sets_its_shares(end, passed, spot):
    world, known = WORLD._replace(div_yield=0.01), (104.0,) * passed
    ours = Convertible(100 / 120, end, 0, maximum_ratio=1, conversion_start=end, averaging_days=20, recent_closes=known)
    expected = S.mandatory(world, spot, S.closes_until(end, 20), end, 100 / 120, 1, known)
    assert price(ours, market(spot, world)) == approx(expected, abs=FAR)


@KINDS
@pytest.mark.parametrize(("end", "passed"), [(0.2, 0), (15 / 252, 25)])
def test_a_called_bond_averages_up_to_its_redemption_with_its_make_whole_shares(kind, end, passed):
    table, known = MakeWhole((80, 140), (-1, 2), ((0.2, 0.08), (0.2, 0.08))), (90.0,) * passed
    ours = bond(kind, end + 1.25, called=(end, 1.0), make_whole=table, notice_given=-0.1, notice_price=110)
    parities = [1.14 * close for close in known]  # half way along the table
    expected = S.settled(kind, WORLD, 1.14 * 92, S.closes_until(end), end, 100.5, parities)
    assert price(replace(ours, recent_closes=known), market(92)) == approx(expected, abs=NEAR)


@KINDS
@pytest.mark.slow
def test_a_holder_who_may_be_called_waits_for_the_average_of_the_notice(kind):
    """The issuer decides on one day, by simulated values at each share price."""
    notice, day, spots = 73 / 365, 0.8, np.geomspace(15, 600, 60)

    def at_each_spot(end, redemption):
        paths = S.growths(WORLD, [*S.closes_until(end), end], paths=2**13)
        values = [S.settled(kind, WORLD, spot, S.closes_until(end), end, redemption, paths=paths) for spot in spots]
        return CubicSpline(np.log(spots), values)

    draws = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    logs = math.log(105) + (WORLD.drift - WORLD.vol**2 / 2) * day + WORLD.vol * math.sqrt(day) * draws
    chosen = np.minimum(at_each_spot(notice, 90)(logs), at_each_spot(3 - day, 100)(logs))
    expected = WORLD.survives(day) * chosen.mean() + WORLD.recovered(day)
    ours = replace(bond(kind, 3), coupon=0.0, calls=(Call(1, 1, 0.9),), call_notice=73)
    assert price(ours, market(105)) == approx(expected, abs=NEAR)
    assert price(replace(ours, settled_in="physical", averaging_days=0), market(105)) > expected + 1


@KINDS
def test_an_early_conversion_is_paid_after_a_period_of_its_own(kind):
    world, end = WORLD._replace(div_yield=0.1), 39 / 252
    expected = S.settled(kind, world, 400, [1e-12, *S.closes_until(end)], end, 0)
    assert price(bond(kind, 3), market(400, world)) == approx(expected, abs=FAR)


@KINDS
def test_a_dividend_in_the_period_lowers_only_the_closes_after_it(kind):
    times = S.closes_until(end := 30 / 252)
    paths, known = 125 * S.growths(WORLD, [*times, end], paths=2**17), np.full((2**17, 10), 125.0)
    paths[:, 14:] *= 1 - 4 / paths[:, 14:15]
    closes = np.hstack([known, paths[:, :-1]])
    in_cash = closes if kind == "cash" else np.minimum(closes, 100)
    delivered = (in_cash + (1 - in_cash / closes) * paths[:, -1:]).mean(axis=1)
    expected = WORLD.survives(end) * np.maximum(delivered, 101).mean() + WORLD.recovered(end)
    paying = replace(market(125), dividends=((times[14], 4.0),))
    assert price(bond(kind, end, recent_closes=(125,) * 10), paying) == approx(expected, abs=NEAR)


@pytest.mark.parametrize("model", ["hazard", "tf", "blended"])
@pytest.mark.parametrize("spot", [101, 140])
@pytest.mark.parametrize(
    "terms", [{"settled_in": "net share"}, {"settled_in": "cash"}, {"maximum_ratio": 1.2}], ids=str
)
def test_the_price_has_no_jump_as_the_period_opens_or_a_close_passes(model, spot, terms):
    for passed in (0, 1, 20, 39):
        closes, end = (spot,) * passed, (41 - passed) / 252
        before = Convertible(1, end + 1e-5, 0.02, averaging_days=40, averaging_gap=2, recent_closes=closes, **terms)
        after = replace(before, maturity=end - 1e-5, recent_closes=(*closes, spot))
        assert price(after, market(spot), Credit(model)) == approx(price(before, market(spot), Credit(model)), abs=0.02)


@pytest.mark.parametrize("model", ["hazard", "tf", "blended"])
@pytest.mark.parametrize(
    "terms", [{"settled_in": "net share"}, {"settled_in": "cash"}, {"maximum_ratio": 1.2}], ids=str
)
def test_the_greeks_inside_the_period_are_slopes(model, terms):
    ours, credit = Convertible(1, 20.5 / 252, 0.02, averaging_days=40, **terms).assuming(99), Credit(model)
    valuation = value_bond(ours, market(104), credit)

    def slope(name, step):
        up, down = (price(ours, market(104).moved(**{name: shift}), credit) for shift in (step, -step))
        return (up - down) / (2 * step)

    later, earlier = (price(*aged(ours, market(104), years), credit) for years in (1e-3, -1e-3))
    slopes = [slope("spot", 0.002) / 104, slope("vol", 0.01), slope("rate", 0.01), slope("spread", 0.01)]
    greeks = [valuation.delta, valuation.vega, valuation.rho, 1e4 * valuation.cs01, valuation.theta]
    assert greeks == approx([*slopes, (later - earlier) / 2e-3], rel=0.02, abs=0.003)


@KINDS
def test_rho_misses_no_more_than_the_wait_for_an_early_conversions_cash(kind):
    """The lanes share one conversion value, so rho leaves out that its cash waits half a period."""
    ours, paying = bond(kind, 3), market(100, WORLD._replace(div_yield=0.05))
    up, down = (price(ours, paying.moved(rate=shift)) for shift in (0.005, -0.005))
    assert 0 < value_bond(ours, paying, HAZARD).rho - (up - down) / 0.01 < 100 * 20 / 252


def test_the_closes_fall_on_the_calendars_trading_days():
    dates = Dates(date(2026, 12, 1), date(2027, 1, 2), calendar="NYSE")  # a Saturday, after a holiday
    ours = Convertible(1, dates.years, 0, dates=dates, settled_in="cash", averaging_days=5, averaging_gap=2)
    assert [round(365 * time) + 1 for time in ours.observed] == [23, 24, 28, 29, 30]


def test_closes_after_the_period_are_no_part_of_its_average():
    ours = Convertible(1, 0.5 / 252, 0, settled_in="cash", averaging_days=2, averaging_gap=2)
    ours = replace(ours, recent_closes=(500, 120, 140, 300))
    assert price(ours, market(300, S.World(0, 0, 0.3))) == approx(130)


def test_a_plain_tree_refuses_it():
    with pytest.raises(InputError, match="averaging_days depends on the share's path"):
        price(bond("cash", 2), market(100), tree=Tree("crr", 50))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"settled_in": "physical"}, "settlement is physical"),
        ({"averaging_days": 121}, "from 0 to 120"),
        ({"averaging_gap": 21}, "from 0 to 20"),
        ({"maturity": math.inf}, "a perpetual does not have"),
        ({"maximum_ratio": 1.2}, "settlement cannot be honoured"),
    ],
    ids=str,
)
def test_what_cannot_be_honoured_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        replace(bond("cash", 2), **fields)
