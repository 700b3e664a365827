"""Options and swaps in a book, against QuantLib."""

from datetime import date

import pytest
import QuantLib as ql
from pytest import approx

from xlcb import Curve, Market, Option
from xlcb.portfolio import Book, ListedOption, Position, Scenarios, Swap, revalue, value

TODAY, ACT_365 = date(2025, 7, 8), ql.Actual365Fixed()


def day(own):
    return ql.Date(own.day, own.month, own.year)


@pytest.fixture(autouse=True)
def peers_day():
    """QuantLib has one for the whole process, on which other tests rely."""
    settings = ql.Settings.instance()
    earlier, settings.evaluationDate = settings.evaluationDate, day(TODAY)
    yield
    settings.evaluationDate = earlier


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(day(TODAY), rate, ACT_365))


def figures(instrument, quantity, *names):
    (row,) = value(Book([Position("X", instrument, quantity)]), names)
    return list(row.values.values())


def peers_option(kind, spot, days):
    rate, dividends = flat(0.04), flat(0.02)
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(day(TODAY), ql.NullCalendar(), 0.4, ACT_365))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), dividends, rate, vol)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put if kind == "put" else ql.Option.Call, 50)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(day(TODAY), day(TODAY) + days))
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return option.NPV()


@pytest.mark.parametrize("kind", ["put", "call"])
def test_an_american_option_now_and_under_scenarios(kind):
    option = ListedOption(market=Market(45, 0.04, 0.4, 0.02), option=Option(kind, 50, 400 / 365, "american"))
    price, delta, on_default = figures(option, 100, "position value", "net delta", "net jump to default")
    now = peers_option(kind, 45, 400)
    assert price == approx(100 * now, abs=0.1) and on_default == approx(5000 * (kind == "put") - price)
    assert delta == approx(1000 * (peers_option(kind, 45.05, 400) - peers_option(kind, 44.95, 400)), abs=0.05)
    moves = Scenarios(list("abcd"), {"all": {"share": [-0.3, 0.2, 0.1, -0.1], "days": [0, 0, 100, 500]}})
    later = [peers_option(kind, 31.5, 400), peers_option(kind, 54, 400), peers_option(kind, 49.5, 300)]
    later.append(9.5 * (kind == "put"))
    assert revalue(Book([Position("X", option, 1)]), moves).changes == approx([x - now for x in later], abs=0.003)


def peers_swap(end, coupon, quotes):
    """Per unit of protection, with its accrued premium. `quotes` are par spreads by years."""
    rate, calendar = flat(0.03), ql.WeekendsOnly()
    helpers = [
        ql.SpreadCdsHelper(
            quote, ql.Period(years, ql.Years), 0, calendar, ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015,
            ql.Actual360(), 0.4, rate, True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA,
        )
        for years, quote in quotes.items()
    ]  # fmt: skip
    curve = ql.PiecewiseFlatHazardRate(day(TODAY), helpers, ACT_365)
    curve.enableExtrapolation()
    schedule = ql.Schedule(
        day(TODAY), day(end), ql.Period(ql.Quarterly), calendar, ql.Following, ql.Unadjusted,
        ql.DateGeneration.CDS2015, False,
    )  # fmt: skip
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1.0, coupon, schedule, ql.Following, ql.Actual360(), True, True, day(TODAY), None,
        ql.Actual360(True), True, day(TODAY),
    )  # fmt: skip
    swap.setPricingEngine(ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(curve), 0.4, rate))
    return swap.defaultLegNPV() + swap.couponLegNPV()


@pytest.mark.parametrize(
    ("end", "coupon", "quotes"),
    [
        (date(2030, 6, 20), 0.01, {5: 0.017}),
        (date(2028, 6, 20), 0.05, {3: 0.09}),
        (date(2029, 12, 20), 0.01, {1: 0.006, 3: 0.012, 5: 0.02}),
    ],
)
def test_a_swap_is_the_standard_contract(end, coupon, quotes):
    spread = Curve(tuple(quotes), tuple(quotes.values())) if len(quotes) > 1 else next(iter(quotes.values()))
    swap = Swap(market=Market(1, 0.03, 0, spread=spread), day=TODAY, maturity=end, coupon=coupon)
    worth, cs01, on_default = figures(swap, 1e6, "position value", "position cs01", "net jump to default")
    wider = peers_swap(end, coupon, {years: quote + 1e-4 for years, quote in quotes.items()})
    assert worth == approx(1e6 * peers_swap(end, coupon, quotes), abs=100)  # a hundredth of a point
    assert cs01 == approx(1e6 * (wider - peers_swap(end, coupon, quotes)), rel=0.003)
    assert on_default == approx(600_000 - worth)
