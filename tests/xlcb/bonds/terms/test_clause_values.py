"""Each clause against an independent value."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import xlcb
from benchmarks import counted_days
from benchmarks.counted_days import Case
from tests.support import lattice as L
from tests.support.clause_cases import DIVIDENDS, MARKET, PLAIN, SOFT, TABLE, price
from tests.support.lattice import NEVER, SHARES, capped, floored, held_until, larger, lattice_price
from tests.support.references import black_scholes, straight_bond
from xlcb import Call, Convertible, Credit, Curve, Market, Put, Tree, value_bond
from xlcb.grid.grids import FIRST_PAIR
from xlcb.market.credit import ONE_FACTOR_MODELS

COUPONS = [(k / 2, lambda state: state + 2) for k in range(1, 6)]
REDEEMED = np.full((2, len(SHARES)), 102.0)


def accrued(time):
    return 4 * (time % 0.5)


def above(level, amounts, otherwise):
    return np.where(level * (1 - 1e-9) <= SHARES, amounts, otherwise)


def extra(time):
    return np.interp(SHARES, TABLE.prices, np.array([1 - time / 3, time / 3]) @ TABLE.shares, left=0, right=0)


def under_notice(time, years, shares, model="hazard", cash=100):
    end, risky = time + years, L.RATE + (L.SPREAD / 0.6 if model == "hazard" else L.SPREAD)
    coupons = sum(2 * math.exp(-risky * (k / 2 - time)) for k in range(6) if time < k / 2 <= end)
    return np.array(held_until(years, shares, cash + accrued(end), model)) + coupons


def callable_by(called, opens=1.2, closes=3.0, trigger=130, converts=lambda time: (SHARES, 0.0)):
    def decide(time, state):
        if opens <= time <= closes:
            value, cash = called(time)
            state = capped(state, above(trigger, value, NEVER), cash)
        return floored(state, *converts(time))

    return decide


def on_lattice(decide, dates=(), model="hazard", final=None, **market):
    final = larger(REDEEMED, SHARES) if final is None else final
    dated = [*COUPONS, (1.2, lambda state: state), *dates]
    return lattice_price(100, 3, final, lambda t, s: decide(t, s) if t < 3 - 1e-6 else s, dated, model, **market)


BOTH = pytest.mark.parametrize(("model", "tolerance"), [("hazard", 0.003), ("tf", 0.01)])


@BOTH
@pytest.mark.parametrize("trigger", [130, 0])
@pytest.mark.slow
def test_notice(model, tolerance, trigger):
    notice = 73 / 365
    decide = callable_by(lambda time: under_notice(time, notice, SHARES, model), 1, 2.8, trigger)
    expected = on_lattice(decide, [(k / 2 - notice, lambda state: state) for k in range(3, 7)], model)
    bond = replace(PLAIN, calls=(Call(1.2, 3, 1.0, trigger / 100),), call_notice=73)
    assert price(bond, credit=Credit(model)) == approx(expected, abs=tolerance)


@pytest.mark.slow
def test_the_cash_part_of_a_call_with_notice_is_read_at_the_boundary():
    decide = callable_by(lambda time: under_notice(time, 0.2, SHARES, "tf"), 1, 2.8, 0)
    expected = on_lattice(decide, [(k / 2 - 0.2, lambda state: state) for k in range(3, 7)], "tf")
    bond = replace(PLAIN, calls=(Call(1.2, 3, 1.0),), call_notice=73)
    assert price(bond, credit=Credit("tf")) == approx(expected, abs=0.001)


@pytest.mark.parametrize("div_yield", [0.01, 0.03])
@pytest.mark.slow
def test_two_grids_find_when_a_make_whole_call_stops_paying(div_yield):
    """Finer grids would work off an error of first order, and so hide it."""
    expected = on_lattice(callable_by(lambda time: (SHARES * (1 + extra(time)), 0.0)), model="tf", div_yield=div_yield)
    market = replace(MARKET, div_yield=div_yield)
    valuation = value_bond(replace(SOFT, make_whole=TABLE), market, Credit("tf"))
    found = valuation._on_levels(valuation._problem, [market], FIRST_PAIR)[0, 0, 0]
    assert found == approx(expected, abs=0.005)


@BOTH
@pytest.mark.slow
def test_make_whole_table(model, tolerance):
    expected = on_lattice(callable_by(lambda time: (SHARES * (1 + extra(time)), 0.0)), model=model, div_yield=0.03)
    assert price(replace(SOFT, make_whole=TABLE), replace(MARKET, div_yield=0.03), Credit(model)) == approx(
        expected, abs=tolerance
    )


@BOTH
@pytest.mark.slow
def test_coupon_make_whole(model, tolerance):
    def called(time):
        bonus = sum(2 for due in (1.5, 2, 2.5) if due > time)
        return SHARES + bonus, bonus

    expected = on_lattice(callable_by(called), model=model)
    assert price(replace(SOFT, coupon_make_whole=2.5), credit=Credit(model)) == approx(expected, abs=tolerance)


@BOTH
@pytest.mark.slow
def test_accrued_interest_kept_on_conversion(model, tolerance):
    def converts(time):
        return SHARES + accrued(time), accrued(time)

    expected = on_lattice(callable_by(converts, converts=converts), model=model, final=larger(REDEEMED, SHARES + 2, 2))
    assert price(replace(SOFT, interest_on_conversion="accrued"), credit=Credit(model)) == approx(
        expected, abs=tolerance
    )


@BOTH
@pytest.mark.slow
def test_a_called_holder_converts_in_a_lock_out(model, tolerance):
    decide = callable_by(lambda time: (SHARES, 0.0), converts=lambda time: (SHARES * (time > 2.5), 0.0))
    assert price(replace(SOFT, conversion_start=2.5), credit=Credit(model)) == approx(
        on_lattice(decide, model=model), abs=tolerance
    )


def test_contingent_conversion():
    expected = on_lattice(lambda time, state: floored(state, above(130 * (time < 2.5), SHARES, 0)), div_yield=0.15)
    bond = replace(PLAIN, conversion_trigger=1.3, free_conversion=2.5)
    assert price(bond, replace(MARKET, div_yield=0.15)) == approx(expected, abs=0.003)


@BOTH
@pytest.mark.slow
def test_dividends_passed_through(model, tolerance):
    def paid(amount):
        return lambda state: np.array([L.cubic(SHARES - amount, layer) for layer in state]) + max(amount - 1.5, 0)

    bond, credit = replace(PLAIN, dividend_protection="pass-through"), Credit(model)
    expected = on_lattice(lambda time, state: floored(state, SHARES), [(t, paid(d)) for t, d in DIVIDENDS], model)
    ours = price(replace(bond, dividend_threshold=1.5), replace(MARKET, dividends=DIVIDENDS), credit)
    assert ours == approx(expected, abs=tolerance)
    expected = on_lattice(lambda time, state: floored(state, SHARES), model=model, div_yield=0.02, income=0.02)
    assert price(bond, replace(MARKET, div_yield=0.02), credit) == approx(expected, abs=tolerance)


def test_ratio_protection_by_simulation_of_the_ratio_itself():
    random, paths = np.random.default_rng(1), 400_000
    shares, ratio, threshold, then = np.full(paths, 100.0), np.ones(paths), 1.5, 0.0
    control = shares.copy()
    for time, amount in (*DIVIDENDS[:2], (3.0, 0.0)):
        growth = np.exp((0.03 - 0.045) * (time - then) + 0.3 * math.sqrt(time - then) * random.normal(size=paths))
        shares, control, then = shares * growth, control * growth, time
        factor = (shares - np.minimum(threshold, amount)) / (shares - amount)
        shares, ratio, threshold = shares - amount, ratio * factor, threshold / factor
    lost = math.exp(-0.09) * (np.maximum(control, 100) - np.maximum(ratio * shares, 100)).mean()
    expected = 100 * math.exp(-0.09) + black_scholes("call", 100, 100, 3, 0.03, 0.3) - lost
    bond = Convertible(1, 3, 0, conversion_start=3, dividend_protection="ratio", dividend_threshold=1.5)
    assert price(bond, Market(100, 0.03, 0.3, dividends=DIVIDENDS[:2])) == approx(expected, abs=0.01)


@pytest.mark.slow
def test_the_usual_us_note_with_every_clause_but_its_count():
    def called(time):
        return under_notice(time, 0.2, SHARES * (1 + extra(time)))

    decide = callable_by(called, 1, 2.8, converts=lambda time: (above(130 * (time < 2.5), SHARES, 0), 0.0))
    expected = on_lattice(decide, [(k / 2 - 0.2, lambda state: state) for k in range(3, 7)])
    bond = replace(
        SOFT, call_notice=73, make_whole=TABLE, conversion_trigger=1.3, free_conversion=2.5, dividend_protection="ratio"
    )
    assert price(bond, replace(MARKET, div_yield=0.03, dividends=DIVIDENDS)) == approx(expected, abs=0.003)


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [
        (Case(100, 3, 1.2, 0.02, 0.3), 0.05),
        (Case(128, 2, 0, 0.02, 0.3), 0.1),
        (Case(80, 8, 1, 0.04, 0.3), 0.06),  # long enough for its later closes to be thinned
        (Case(133, 2, 0, 0.02, 0.4, days_above=10), 0.12),
        (Case(110, 2, 0.5, 0.02, 0.3, 10, 10), 0.03),
        (Case(125, 2, 0, 0.02, 0.3, 15, delay=0.5), 0.1),
    ],
)
@pytest.mark.slow
@pytest.mark.sampled
def test_counted_days_by_simulation_of_the_true_rule(case, tolerance):
    expected, error = counted_days.simulated(case, 600_000 if case.years > 5 else 150_000)
    assert error < tolerance / 3 and counted_days.ours(case).price == approx(expected, abs=tolerance)


def test_a_full_count_is_called_today():
    assert counted_days.ours(Case(135, 2, 0, 0.02, 0.3, days_above=25)).price == 135


@pytest.mark.parametrize("model", ["hazard", "tf"])
@pytest.mark.parametrize("floor", [0.8, 0.0])
def test_a_reset_by_integration(model, floor):
    def after(z):
        hazard = L.SPREAD / 0.6 * (model == "hazard")
        share = 90 * math.exp(L.RATE + hazard - L.VOL**2 / 2 + L.VOL * z)
        value, cash = held_until(2, share * 100 / min(100, max(100 * floor, 1.05 * share)), 100, model)
        value = value - cash * -math.expm1(-L.SPREAD) * (model == "tf")
        return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * math.exp(-L.RATE - hazard) * value

    recovered = held_until(1, 1e-9, 1e-9, model)[0]
    bond = Convertible(1, 3, 0, conversion_start=3, resets=((1, 1.05, floor),))
    assert price(bond, replace(MARKET, spot=90), Credit(model)) == approx(
        quad(after, -8, 8, limit=500)[0] + recovered, abs=0.001
    )


def test_several_resets_by_simulation():
    resets, paths, random = ((0.5, 1.0, 0.9), (1.0, 1.1, 0.6), (2.0, 1.0, 0.75)), 1_000_000, np.random.default_rng(1)
    shares, conversion_price, then = np.full(paths, 90.0), 100.0, 0.0
    for time, level, floor in resets:
        shares = shares * np.exp(-0.015 * (time - then) + 0.3 * math.sqrt(time - then) * random.normal(size=paths))
        conversion_price, then = np.minimum(conversion_price, np.maximum(100 * floor, level * shares)), time

    def call(parity):
        d = (np.log(parity / 100) + 0.03) / 0.3 + 0.15
        return parity * L.ndtr(d) - 100 * math.exp(-0.03) * L.ndtr(d - 0.3)

    gain = math.exp(-0.06) * (call(shares * 100 / conversion_price) - call(shares))
    expected = 100 * math.exp(-0.09) + black_scholes("call", 90, 100, 3, 0.03, 0.3) + gain.mean()
    bond = Convertible(1, 3, 0, conversion_start=3, resets=resets)
    assert price(bond, Market(90, 0.03, 0.3)) == approx(expected, abs=3 * gain.std() / math.sqrt(paths))


TREES = [None, Tree("crr", 2001)]


@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
def test_a_mandatory_is_coupons_shares_and_two_calls(model, tree):
    hazard = L.SPREAD / 0.6 * (model == "hazard")
    rate = L.RATE + hazard
    coupons = straight_bond(3, 0.06, 4, lambda t: math.exp(-(L.RATE + (hazard or L.SPREAD)) * t))
    coupons -= 100 * math.exp(-3 * (L.RATE + (hazard or L.SPREAD)))
    high, low = (black_scholes("call", 90, strike, 3, rate, L.VOL, 0.02) for strike in (100, 80))
    bond = Convertible(1, 3, 0.06, frequency=4, conversion_start=3, maximum_ratio=1.25)
    ours = value_bond(bond, replace(MARKET, spot=90, div_yield=0.02), Credit(model), tree)
    assert ours.price == approx(coupons + 1.25 * (90 * math.exp(-0.06) - low) + high, abs=0.005 if tree else 0.0005)
    assert xlcb.bond_floor(ours) == approx(coupons, abs=1e-6)
    assert ours.conversion_probability == approx(math.exp(-3 * hazard), abs=1e-6)


@pytest.mark.parametrize("tree", TREES)
def test_exchangeables_by_closed_form(tree):
    def held(years, cash):
        return cash * math.exp(-0.03 * years) + black_scholes("call", 100, cash, years, 0.03, 0.3)

    bond, hazard, tolerance = Convertible(1, 3, 0, conversion_start=3), L.SPREAD / 0.6, 0.005 if tree else 0.0005
    for kind, on_default in (("unsecured", lambda t: 40 * math.exp(-0.03 * t)), ("secured", lambda t: held(t, 40))):
        expected = quad(lambda t, paid=on_default: hazard * math.exp(-hazard * t) * paid(t), 0, 3)[0]
        expected += math.exp(-3 * hazard) * held(3, 100)
        assert price(replace(bond, exchangeable=kind), tree=tree) == approx(expected, abs=tolerance)
    ours = price(replace(bond, exchangeable="unsecured"), credit=Credit("tf"), tree=tree)
    assert ours == approx(math.exp(-0.06) * held(3, 100), abs=tolerance)


@pytest.mark.parametrize("tree", TREES)
def test_fx_borrow_and_compounding_by_closed_form(tree):
    market = Market(
        800,
        0.04,
        0.3,
        0.01,
        borrow=Curve((1, 5), (0.0, 0.02)),
        fx=0.125,
        fx_vol=0.1,
        fx_correlation=-0.4,
        compounding="annual",
    )
    vol, rate = math.sqrt(0.09 + 0.01 - 0.024), math.log(1.04)
    expected = 100 / 1.04**3 + black_scholes("call", 100, 100, 3, rate, vol, 0.02)
    assert price(Convertible(1, 3, 0, conversion_start=3), market, tree=tree) == approx(
        expected, abs=0.005 if tree else 0.0005
    )


@pytest.mark.parametrize("tree", [None, Tree("crr", 300)])
def test_accreting_calls_and_puts_are_used_on_the_best_day(tree):
    bond, credit = Convertible(0, 5, 0, redemption=1.2, accretion=0.04), Credit("tf")
    ours = price(replace(bond, puts=(Put(3, 1.0),)), Market(100, 0.08, 0.3), credit, tree)
    assert ours == approx(120 / 1.02**4 * math.exp(-0.24), abs=1e-6)
    ours = price(replace(bond, calls=(Call(2, 5, 1.0),)), Market(100, 0.01, 0.3), credit, tree)
    assert ours == approx(120 / 1.02**6 * math.exp(-0.02), abs=1e-6)


def test_goldman_sachs_1994():
    calls = tuple(Call(year, year, price) for year, price in ((2, 1.15), (3, 1.1), (4, 1.05)))
    bond = Convertible(1, 5, 0.1, frequency=1, calls=calls, puts=(Put(3, 1.2),), interest_on_conversion="none")
    market = Market(100, math.log(1.05), 0.1, 0, math.log(1.1 / 1.05))
    assert price(bond, market, Credit(), Tree("jarrow-rudd", 5)) + 10 == approx(126.82, abs=0.02)  # Figure 6


def test_takeovers():
    bond = replace(PLAIN, issue=-2.0, ratchet=0.3, make_whole=TABLE)
    assert xlcb.takeover_ratio(bond, 115) == approx(1 + 0.3 * 3 / 5 + 0.14)
    assert xlcb.takeover_ratio(bond, 79) == xlcb.takeover_ratio(bond, 201) == approx(1.18)
