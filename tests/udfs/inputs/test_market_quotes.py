"""Option chains, yield curves and CDS quotes as vendors give them."""

import math

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

import udfs
from tests.support.samples import PLAIN, SKEW
from xlcb import InputError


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
