"""When a bond ends, and how its issuer accounts for it, against closed forms and QuantLib."""

import math

import pytest
import QuantLib as ql
from pytest import approx
from scipy.optimize import brentq

import udfs
from tests.support.references import black_scholes
from udfs.inputs.examples import EXAMPLES
from xlcb import InputError

ZERO = {"spot": 40, "conversion_price": 50, "maturity": 4, "coupon": 0, "rate": 0.03, "spread": 0, "vol": 0.3}


def boundaries(sheet, *rows):
    return udfs.CB_TABLE("boundaries", sheet, list(rows) or "")[1:]


def test_a_zero_is_called_when_parity_reaches_the_call_price():
    """Ingersoll, Journal of Financial Economics 4 (1977)."""
    for time, _, _, called, put in boundaries(ZERO, ["call", 1.1, 4, 110]):
        assert (called == approx(55, rel=1e-3) if time >= 1.1 else not called) and not put


@pytest.mark.slow
def test_a_soft_call_opens_at_its_trigger_whatever_the_count():
    sheet = ZERO | {"coupon": 0.02, "trigger_days": "20 of 30", "call_notice": 30}
    rows = boundaries(sheet, ["call", 1, 4, 100, 130])
    assert [row[3] for row in rows if row[0] >= 1] == approx([65] * 18, rel=1e-3) and not any(row[2] for row in rows)


@pytest.mark.slow
def test_a_boundary_is_where_the_price_on_that_day_is_that_of_a_called_bond():
    """With its make-whole, Green Plains is called in patches of share prices, of which the trigger starts the first."""
    sheet = udfs.example_terms("Green Plains")
    rows = [row for row in boundaries(sheet) if row[3]]
    assert len(rows) > 15 and rows[0][3] == approx(1.4 * 31.62)
    for _, day, _, called, _ in rows:
        that_day = {"valuation_date": day, "spot": called * 1.003, "days_above": 30}
        assert 365 * udfs.CB_VALUE(sheet, "expected life", that_day) == approx(60, abs=0.5)  # its notice


def test_a_put_is_used_where_the_bond_is_worth_less():
    def worth(spot):
        return 100 * math.exp(-0.03 * 2.7) + 2 * black_scholes("call", spot, 50, 2.7, 0.03, 0.3, 0)

    rows = boundaries(ZERO | {"conversion_start": 4}, ["put", 1.3, 105])
    expected = brentq(lambda spot: worth(spot) - 105, 10, 100)
    assert [(row[0], row[4]) for row in rows if row[4]] == [(1.3, approx(expected, rel=1e-3))]


def test_conversion_is_where_an_american_call_is_exercised():
    """With no interest, the bond is its face and two American calls."""
    today, basis = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    spot, vol = (
        ql.SimpleQuote(50),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, basis)),
    )
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, basis)) for rate in (0.06, 0.0))
    engine = ql.QdFpAmericanEngine(ql.BlackScholesMertonProcess(ql.QuoteHandle(spot), *curves, vol))

    def time_value(level, days, less):
        call = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 50), ql.AmericanExercise(today, today + days))
        call.setPricingEngine(engine)
        spot.setValue(level)
        return call.NPV() - (level - 50) - less

    for time, _, converted, *_ in boundaries(ZERO | {"rate": 0, "div_yield": 0.06})[::6]:
        # The time value goes as the square of the distance to the boundary, where it is lost in noise.
        near, far = (brentq(time_value, 51, 87, (round(365 * (4 - time)), less)) for less in (0.01, 0.04))
        assert converted == approx(2 * near - far, rel=0.01)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_each_listed_bond_has_boundaries(name):
    rows = boundaries(udfs.example_terms(name))
    assert len(rows) == 24 and [row[1] for row in rows] == sorted({row[1] for row in rows})


def test_the_split_of_ias_32s_ninth_example():
    """2,000 bonds of 1,000 at par, 6% for three years, against 9% without conversion: debt of 1,848,122."""
    sheet = ZERO | {"face": 1000, "maturity": 3, "coupon": 0.06, "frequency": 1, "rate": math.log(1.09)}
    header, issue, *years = udfs.CB_TABLE("amortisation", sheet | {"market_price": 1000})
    assert header[5:] == ["closing debt", "equity", "effective rate"]
    assert [2000 * issue[5], 2000 * issue[6]] == approx([1_848_122, 151_878], abs=1) and issue[7] == approx(0.09)
    assert [row[3] for row in years] == approx([0.09 * row[2] for row in years])
    assert [row[5] for row in years] == approx([60 / 1.09 + 1060 / 1.09**2, 1060 / 1.09, 1000])


def test_a_zero_accretes_to_the_put_that_a_holder_would_use():
    rows = udfs.CB_TABLE("amortisation", ZERO, [["put", 3, 104]])[1:]
    assert [row[0] for row in rows] == [0, 1, 2, 3]
    assert [row[5] for row in rows] == approx([104 * math.exp(-0.03 * left) for left in (3, 2, 1, 0)])


def test_a_dated_bond_ends_at_its_face_and_a_mandatory_is_refused():
    assert udfs.CB_TABLE("amortisation", udfs.example_terms("Euronext"))[-1][5] == approx(100_000)
    with pytest.raises(InputError, match="never repaid"):
        udfs.CB_TABLE("amortisation", udfs.example_terms("Boeing"))


@pytest.mark.parametrize("calibrate", ["none", "vol"])
def test_a_market_price_far_from_the_model_is_doubted(calibrate):
    sheet = ZERO | {"calibrate": calibrate}
    assert "points under the model" in udfs.CB_TABLE("checks", sheet | {"market_price": 91})[0][0]
    assert udfs.CB_TABLE("checks", sheet | {"market_price": 102}) == [["ok"]]


@pytest.mark.parametrize("model", ["hazard", "tf", "blended"])
@pytest.mark.slow
def test_a_bond_far_above_the_trigger_of_an_open_call_with_notice_is_called(model):
    """Only a default during the 30 days of notice, which has a chance of 0.2%, can end it otherwise."""
    terms = {"conversion_price": 50, "maturity": 5, "coupon": 0.02, "face": 1000, "rate": 0.03, "spread": 0.015}
    rows = [*map(list, terms.items()), ["vol", 0.32], ["model", model], ["call", 0, 5, 100, 130], ["call_notice", 30]]
    assert min(udfs.CB_VALUE(rows, "call probability", {"spot": spot}) for spot in range(70, 121, 2)) > 0.997
