"""One bond from day to day: counted closes, marks, floors, implied inputs, option chains, checks and vendors' words."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

import udfs
from benchmarks import counted_calendar
from tests.support.references import black_scholes
from xlcb import InputError

PLAIN = {"spot": 92, "conversion_price": 100, "maturity": 4, "coupon": 0, "rate": 0.03, "spread": 0.011, "vol": 0.35}
PLAIN |= {"model": "hazard"}
SKEW = [["% of spot", 80, 100, 120], [1, 0.45, 0.4, 0.37], [5, 0.44, 0.4, 0.38]]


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


def chain():
    """Three expiries of 240 strikes in cash, on an SVI smile (Gatheral, 2004), with a little noise."""
    rows, random = [["Tenor", "Strike", "Vol", "Forward"]], np.random.default_rng(1)
    for tenor in (0.02, 0.1, 1.0):
        for strike in range(3000, 6600, 15):
            k = math.log(strike / 5000) / tenor**0.4
            vol = math.sqrt(0.02 + 0.1 * (-0.7 * k + math.hypot(k, 0.15))) + random.normal(0, 0.0002)
            rows.append([tenor, strike, vol, 5000])
    return rows


@pytest.mark.slow
def test_a_dense_chain_is_repriced_near_the_money_in_spite_of_a_wild_wing():
    rows = chain()
    rows[250][2] = 2.5
    sheet = PLAIN | {"spot": 5000, "conversion_price": 6000, "rate": 0, "spread": 0, "vol": rows, "vol_model": "local"}
    table = udfs.CB_TABLE("calibration", sheet)[1:]
    misses = [
        abs(model - quote)
        for tenor, strike, quote, model, *_ in table
        if abs(math.log(strike / 5000)) < 0.19 * tenor**0.5
    ]
    assert len(misses) > 100 and np.median(misses) < 0.001 and max(misses) < 0.003
    assert any("left out" in text and "250.00%" in text for (text,) in udfs.CB_TABLE("checks", sheet))


@pytest.mark.parametrize("vol_model", ["net", "local"])
def test_a_bond_that_ends_before_the_first_tenor_is_priced_though_its_strike_is_in_the_wings(vol_model):
    sheet = PLAIN | {"spot": 135, "maturity": 0.05, "spread": 0.03, "vol": SKEW, "vol_model": vol_model}
    recovered = 40 * -math.expm1(-0.05 * 0.05)  # the shares are sure to be taken, but for default
    assert udfs.CB_VALUE(sheet) == approx(135 + recovered, abs=0.01)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"rate": -0.52}, "type -0.52%"),
        ({"face": 25, "call": [1, 4, 26]}, "call has a price of 26% of face"),
        ({"model": "tf", "spread": 0.19, "coupon": 0.08, "call": [0.5, 4, 100], "put": [2, 101]}, "use hazard"),
        ({"model": "blended", "vol_model": "net"}, "changes nothing"),
        ({"vol_model": "local"}, "the same as net"),
        ({"maximum_ratio": 1.25, "vol": SKEW}, "set vol_model to local"),
    ],
)
def test_a_likely_slip_is_flagged(terms, words):
    assert any(words in text for (text,) in udfs.CB_TABLE("checks", PLAIN | terms))


@pytest.mark.parametrize(
    "terms",
    [{"rate": -0.0075}, {"call": [1, 4, 62]}, {"model": "tf", "call": [1, 4, 100, 130]}, {"maximum_ratio": 1.25}],
)
def test_a_sound_sheet_is_not(terms):
    assert udfs.CB_TABLE("checks", PLAIN | {"spread": 0.0005} | terms) == [["ok"]]


def test_vendors_words():
    header = ["spot", "conversion_price", "maturity", "coupon", "spread", "vol", "DAY_CNT_DES", "Soft Call Trigger"]
    rows = [[92, 100, "2031-07-01", 0.024, 0.01, 0.35, basis, None] for basis in ("ISMA-30/360", "ISMA-30/360 NONEOM")]
    rows.append([92, 100, "2.49年", 0, 0.011, 0.35, None, 130])
    first, second, soft = udfs.CB_BOOK([header, *rows], "accrued, price", 0.03, "2025-12-31")[1:]
    assert first[1] == second[1] == approx(2.4 * 179 / 360) and "taken at par" in soft[3]
    assert soft[2] == approx(udfs.CB_VALUE(PLAIN | {"model": "blended", "maturity": 2.49, "call": [0, 3, 100, 130]}))


def test_the_treasurys_file_gives_the_curve_of_the_valuation_date():
    file = [["Date", "1 Mo", "4 Mo", "1 Yr"], ["07/23/2025", 4.37, "N/A", 4.1], ["07/03/2025", 4.35, 4.4, 4.07]]
    expected = udfs.RATE_CURVE([["1M", 0.0435], ["4M", 0.044], ["1Y", 0.0407]], "par", 2, "2025-07-03")
    assert np.array(udfs.RATE_CURVE(file, "par", 2, "2025-07-03")) == approx(np.array(expected))
    assert len(udfs.RATE_CURVE(file[:2], "par", 2)) == 2
    with pytest.raises(InputError, match="give the valuation_date of one"):
        udfs.RATE_CURVE(file, "par", 2)


def test_par_cds_tenors_end_where_quantlib_ends_them():
    ends = [
        ql.cdsMaturity(ql.Date(30, 6, 2025), ql.Period(years, ql.Years), ql.DateGeneration.CDS2015) for years in (1, 5)
    ]
    curve = udfs.CDS_CURVE([["1Y", 0.01], ["5Y", 0.01]], 0.03, 0.4, "2025-06-30")
    assert [round(365 * tenor) for tenor, _ in curve] == [end - ql.Date(30, 6, 2025) for end in ends]
    assert [spread for _, spread in curve] == approx([0.01 * 365 / 360] * 2, rel=0.005)  # the credit triangle


def test_amortisation_follows_the_day_count_and_a_zeros_anniversaries():
    sheet = PLAIN | {"maturity": "2029-03-01", "valuation_date": "2025-03-01", "day_count": "ACT/360", "frequency": 1}
    rows = udfs.CB_TABLE("amortisation", sheet)[2:]
    assert [row[1] for row in rows] == [f"{year}-03-01" for year in range(2026, 2030)]
    growths = [math.log1p(interest / opening) for _, _, opening, interest, *_ in rows]
    assert growths == approx([math.log1p(rows[0][-1]) * days / 360 for days in (365, 365, 366, 365)])
