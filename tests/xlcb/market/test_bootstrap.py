"""Bootstrapped curves of rates and of CDS quotes, against QuantLib."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

from tests.support.samples import day
from xlcb import Convertible, Credit, Curve, Market, OutOfRange, cds_curve, rate_curve, value_bond, years_between


@pytest.mark.parametrize("frequency", [1, 2])
def test_a_par_curve_reprices_its_bonds(frequency):
    quotes = Curve((1, 2, 5, 10, 30), (-0.004, 0.01, 0.025, 0.03, 0.028))
    curve = rate_curve(quotes, "par", frequency)
    for tenor, coupon in zip(quotes.tenors, quotes.values, strict=True):
        discounts = [math.exp(-curve.at(t) * t) for t in np.arange(1, tenor * frequency + 1) / frequency]
        assert coupon / frequency * sum(discounts) + discounts[-1] == approx(1, abs=1e-12)


def test_discount_factors_and_zero_rates():
    assert rate_curve({0: 1, 2: 0.9}, "discount").values == approx([-math.log(0.9) / 2])
    assert rate_curve({3: 0.04}, "zero", 2).values == approx([2 * math.log(1.02)])
    with pytest.raises(OutOfRange, match="no discount factor"):
        rate_curve({1: 0.03, 2: 0.035}, "discount")


@pytest.mark.parametrize("spreads", [(0.005, 0.012, 0.02), (0.2, 0.15, 0.13)])
def test_a_cds_curve_reprices_its_swaps_in_quantlib(spreads):
    today, ours = ql.Settings.instance().evaluationDate, cds_curve(Curve((1, 3, 5), spreads), 0.03, 0.3)
    days = range(0, 1900, 5)
    survival = ql.SurvivalProbabilityCurve(
        [today + d for d in days], [math.exp(-ours.at(d / 365) * d / 365 / 0.7) for d in days], ql.Actual365Fixed()
    )
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
    for years, spread in zip((1, 3, 5), spreads, strict=True):
        schedule = ql.Schedule([today + round(365 * k / 4) for k in range(4 * years + 1)])
        swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1, spread, schedule, ql.Unadjusted, ql.Actual360())
        swap.setPricingEngine(ql.MidPointCdsEngine(ql.DefaultProbabilityTermStructureHandle(survival), 0.3, rates))
        assert swap.fairSpread() == approx(spread, rel=0.004)  # QuantLib rebates the first day's premium


def test_cds_quotes_that_need_a_negative_chance_of_default_are_refused():
    with pytest.raises(OutOfRange, match="at 5 years"):
        cds_curve({1: 0.1, 5: 0.005}, 0.03)


@pytest.fixture
def on_day():
    """Sets QuantLib's day, and puts it back."""
    settings = ql.Settings.instance()
    before = settings.evaluationDate
    yield lambda today: setattr(settings, "evaluationDate", day(today))
    settings.evaluationDate = before


@pytest.mark.parametrize(
    ("interpolation", "theirs"), [("linear", ql.PiecewiseLinearZero), ("flat forward", ql.PiecewiseFlatForward)]
)
def test_overnight_swaps_equal_quantlibs_bootstrap(on_day, interpolation, theirs):
    on_day(today := date(2025, 3, 12))
    quotes = {1: 0.0432, 6: 0.0421, 12: 0.0401, 18: 0.0389, 24: 0.0382, 60: 0.0374, 120: 0.0385}  # by months
    index = ql.OvernightIndex("any", 0, ql.USDCurrency(), ql.NullCalendar(), ql.Actual360())
    helpers = [
        ql.OISRateHelper(0, ql.Period(months, ql.Months), ql.QuoteHandle(ql.SimpleQuote(rate)), index)
        for months, rate in quotes.items()
    ]
    peer = theirs(day(today), helpers, ql.Actual365Fixed())
    ours = rate_curve({months / 12: rate for months, rate in quotes.items()}, "par", 1, "ACT/360", today, interpolation)
    for when in (day(today) + days for days in range(10, 3650, 97)):
        years = years_between(today, when.to_date())
        assert math.exp(-ours.at(years) * years) == approx(peer.discount(when), abs=1e-5)


def isda_swap(today, tenor, coupon, curve, rate, recovery):
    """A standard contract in QuantLib's ISDA engine, on our curve."""
    days = [day(today) + days for days in range(0, 4000, 3)]
    times = [years_between(today, when.to_date()) for when in days]
    alive = [math.exp(-curve.at(time) * time / (1 - recovery)) for time in times]
    hazards = [0.0, *(np.log(np.divide(alive[:-1], alive[1:])) * 365 / 3)]
    survival = ql.DefaultProbabilityTermStructureHandle(ql.HazardRateCurve(days, hazards, ql.Actual365Fixed()))
    rates = ql.YieldTermStructureHandle(ql.FlatForward(day(today), rate, ql.Actual365Fixed()))
    end = ql.cdsMaturity(day(today), ql.Period(tenor, ql.Years), ql.DateGeneration.CDS2015)
    schedule = ql.Schedule(
        day(today), end, ql.Period(ql.Quarterly), ql.WeekendsOnly(), ql.Following, ql.Unadjusted,
        ql.DateGeneration.CDS2015, False,
    )  # fmt: skip
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1, 0.0, coupon, schedule, ql.Following, ql.Actual360(), True, True, day(today),
        day(today) + 1, ql.FaceValueClaim(), ql.Actual360(True), True, day(today), 1,
    )  # fmt: skip
    swap.setPricingEngine(ql.IsdaCdsEngine(survival, recovery, rates))
    return swap


@pytest.mark.parametrize("today", [date(2025, 2, 26), date(2025, 3, 20), date(2025, 9, 19), date(2025, 12, 22)])
@pytest.mark.parametrize(
    ("coupon", "upfronts"), [(0.01, (-0.006, -0.008, 0.004, 0.05)), (0.05, (0.2, 0.33, 0.38, 0.42))]
)
def test_upfronts_are_repriced_by_quantlibs_isda_engine(on_day, today, coupon, upfronts):
    on_day(today)
    quotes = dict(zip((1, 3, 5, 10), upfronts, strict=True))
    ours = cds_curve(quotes, 0.03, 0.4, coupon, today)
    for tenor, upfront in quotes.items():
        assert isda_swap(today, tenor, coupon, ours, 0.03, 0.4).fairUpfront() == approx(upfront, abs=5e-4)


@pytest.mark.parametrize("spreads", [(0.005, 0.012, 0.02), (0.3, 0.22, 0.19)])
def test_cds_quotes_in_a_market_give_quantlibs_flat_hazards(on_day, spreads):
    on_day(today := date(2025, 1, 15))
    rates = ql.YieldTermStructureHandle(ql.FlatForward(day(today), 0.03, ql.Actual365Fixed()))
    terms = ql.NullCalendar(), ql.Quarterly, ql.Unadjusted, ql.DateGeneration.Backward, ql.Actual360(), 0.4, rates
    helpers = [
        ql.SpreadCdsHelper(spread, ql.Period(years, ql.Years), 0, *terms, True, True, ql.Date(), ql.Actual360(), False)
        for years, spread in zip((1, 3, 5), spreads, strict=True)
    ]
    peer = ql.PiecewiseFlatHazardRate(day(today), helpers, ql.Actual365Fixed())
    market = Market(100, 0.03, 0.3, spread=Curve((1, 3, 5), spreads), cds_recovery=0.4)
    for years in (0.5, 2, 4, 5):
        ours = value_bond(Convertible(0, years, 0), market, Credit("tf")).price
        assert ours == approx(100 * math.exp(-0.03 * years) * peer.survivalProbability(years) ** 0.6, abs=0.03)
