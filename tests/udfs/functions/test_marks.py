"""One bond from day to day: counted closes, marks, floors and implied inputs."""

import math
from datetime import date

import numpy as np
import pytest
from pytest import approx

import udfs
from benchmarks import counted_calendar
from tests.support.references import black_scholes
from tests.support.samples import PLAIN, SKEW
from xlcb import InputError


@pytest.mark.parametrize(
    ("today", "count", "needed", "span"),
    [
        (date(2025, 8, 12), 7, 20, 20),  # the last count that is called before a coupon
        (date(2025, 8, 12), 6, 20, 20),  # and the first that waits over Labor Day, and pays it
        (date(2025, 8, 15), 10, 20, 30),
        (date(2025, 7, 3), 0, 15, 30),
    ],
)
@pytest.mark.slow
@pytest.mark.sampled
def test_counted_days_on_a_calendar_against_a_simulation_of_the_true_rule(today, count, needed, span):
    case = counted_calendar.Case(today, count, needed, span, spot=139)
    assert counted_calendar.ours(case) == approx(counted_calendar.simulated(case, 100_000)[0], abs=0.1)


def test_theta_runs_over_a_long_weekend_to_the_next_close_however_the_count_is_given():
    sheet = PLAIN | {
        "spot": 137,
        "maturity": "2028-04-14",
        "coupon": 0.03,
        "calendar": "NYSE",
        "trigger_days": "20 of 30",
    }
    sheet |= {"call": ["2025-01-01", "2028-04-14", 100, 130], "valuation_date": "2025-08-29"}
    friday, tuesday = sheet | {"days_above": 10}, sheet | {"days_above": 11, "valuation_date": "2025-09-02"}
    theta = udfs.CB_VALUE(friday, "theta")
    assert theta * 4 / 365 == approx(udfs.CB_VALUE(tuesday) - udfs.CB_VALUE(friday), abs=0.02)
    assert theta == udfs.CB_VALUE(sheet | {"recent_closes": [120] * 20 + [137] * 10}, "theta")
    parts = dict(udfs.CB_PNL(friday, tuesday))
    assert parts["time and carry"] == approx(parts["total"], abs=1e-6)


def test_a_count_runs_on_when_the_rate_of_exchange_is_under_the_fixed_one():
    """The trigger is then at 130 × 1.2 / 1.1. Nothing changes but the day, so time explains all of the P&L."""
    sheet = PLAIN | {"spot": 150, "maturity": "2028-04-14", "fx": 1.1, "fixed_fx": 1.2, "trigger_days": "20 of 30"}
    sheet |= {"call": ["2025-01-01", "2028-04-14", 100, 130], "valuation_date": "2025-08-26", "days_above": 10}
    parts = dict(udfs.CB_PNL(sheet, sheet | {"days_above": 11, "valuation_date": "2025-08-27"}))
    assert parts["time and carry"] == approx(parts["total"], abs=1e-6) and parts["share"] == approx(0, abs=1e-6)


def test_strikes_in_percent_stay_where_they_were_marked():
    """A conversion price of 100 is then at 110% of the mark, half way between two quotes."""
    marked = PLAIN | {"maturity": 5, "vol": SKEW, "marked_spot": 100 / 1.1}
    assert udfs.CB_VALUE(marked) == approx(udfs.CB_VALUE(PLAIN | {"maturity": 5, "vol": 0.39}))
    with pytest.raises(InputError, match="marked_spot is 9200, and spot 92"):
        udfs.CB_VALUE(marked | {"marked_spot": 9200})


def test_the_floor_under_a_k_factor_against_a_simulation():
    """Under tf a straight zero is its face, discounted along each path at the rate and that path's spread."""
    steps, random = 200, np.random.default_rng(2)
    shocks = random.standard_normal((10_000, steps))
    logs = np.cumsum((0.03 - 0.35**2 / 2) * 4 / steps + 0.35 * (4 / steps) ** 0.5 * np.r_[shocks, -shocks], axis=1)
    spreads = np.minimum(0.02 * 2 * np.exp(-np.c_[np.zeros(len(logs)), logs]), 1)
    expected = 100 * np.exp(-0.12 - np.trapezoid(spreads, dx=4 / steps)).mean()
    sheet = PLAIN | {"model": "tf", "spread": 0.02, "k_factor": 1, "spot": 46, "marked_spot": 92}
    assert udfs.CB_VALUE(sheet, "bond floor") == approx(expected, abs=0.08)


@pytest.mark.parametrize(
    ("terms", "cause"), [({"k_factor": 1}, "spread"), ({"vol": SKEW, "vol_model": "local"}, "vol")]
)
def test_marking_at_a_new_share_price_is_no_move_of_the_share(terms, cause):
    before, after = PLAIN | terms, PLAIN | terms | {"spot": 80}
    held, parts = udfs.CB_VALUE(after | {"marked_spot": 92}), dict(udfs.CB_PNL(before, after))
    assert (parts["share"], parts[cause]) == approx((held - udfs.CB_VALUE(before), udfs.CB_VALUE(after) - held))
    assert abs(parts[cause]) > 0.05 and parts["other terms"] == approx(0, abs=1e-9)


@pytest.mark.slow
def test_an_implied_spread_on_a_perpetual_with_a_k_factor_and_a_fit():
    surface = [["% of spot", 80, 100, 150], [1, 0.74, 0.7, 0.68], [5, 0.72, 0.7, 0.69]]
    sheet = PLAIN | {"maturity": "perpetual", "coupon": 0.06, "div_yield": 0.028, "k_factor": 0.5, "vol": surface}
    sheet |= {"vol_model": "net", "call": [1, "perpetual", 100, 130]}
    price = udfs.CB_VALUE(sheet | {"spread": 0.034})
    assert udfs.CB_VALUE(sheet | {"market_price": price}, "implied spread") == approx(0.034, abs=2e-5)


def test_a_conversion_step_on_the_day_of_maturity_counts():
    expected = 100 * math.exp(-0.12) + 1.25 * black_scholes("call", 92, 80, 4, 0.03, 0.35, 0)
    assert udfs.CB_VALUE(PLAIN | {"spread": 0, "conversion_step": [4, 80]}) == approx(expected, abs=0.003)


def test_amortisation_follows_the_day_count_and_a_zeros_anniversaries():
    sheet = PLAIN | {"maturity": "2029-03-01", "valuation_date": "2025-03-01", "day_count": "ACT/360", "frequency": 1}
    rows = udfs.CB_TABLE("amortisation", sheet)[2:]
    assert [row[1] for row in rows] == [f"{year}-03-01" for year in range(2026, 2030)]
    growths = [math.log1p(interest / opening) for _, _, opening, interest, *_ in rows]
    assert growths == approx([math.log1p(rows[0][-1]) * days / 360 for days in (365, 365, 366, 365)])
