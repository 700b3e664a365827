"""The same contracts in QuantLib. On 30/360 from the 15th, whole months are exact twelfths of a year."""

from collections.abc import Sequence
from typing import Any

import QuantLib as ql

TODAY = ql.Date(15, 1, 2025)
DAY_COUNT = ql.Thirty360(ql.Thirty360.BondBasis)
ql.Settings.instance().evaluationDate = TODAY


def after(years: float) -> Any:
    return TODAY + ql.Period(round(12 * years), ql.Months)


def process(spot: float, rate: float, vol: float, div_yield: float = 0.0) -> Any:
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, div_yield, DAY_COUNT)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAY_COUNT)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, DAY_COUNT)),
    )


def convertible(
    spot: float,
    ratio: float,
    maturity: float,
    coupon: float,
    rate: float,
    spread: float,
    vol: float,
    div_yield: float,
    steps: int,
    tree: str = "crr",
    call_dates: Sequence[tuple[float, float, float]] = (),
) -> float:
    """Build and price a semi-annual convertible. QuantLib's calls are single dates: time, price and trigger."""
    end = after(maturity)
    schedule = ql.Schedule(
        TODAY, end, ql.Period(6, ql.Months), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted,
        ql.DateGeneration.Backward, False,
    )  # fmt: skip
    calls = ql.CallabilitySchedule()
    for time, price, trigger in call_dates:
        clean, day = ql.BondPrice(price, ql.BondPrice.Clean), after(time)
        calls.append(
            ql.SoftCallability(clean, day, trigger) if trigger else ql.Callability(clean, ql.Callability.Call, day)
        )
    exercise = ql.AmericanExercise(TODAY, end)
    bond = ql.ConvertibleFixedCouponBond(exercise, ratio, calls, TODAY, 0, [coupon], DAY_COUNT, schedule, 100)
    credit = ql.QuoteHandle(ql.SimpleQuote(spread))
    bond.setPricingEngine(ql.BinomialConvertibleEngine(process(spot, rate, vol, div_yield), tree, steps, credit))
    return bond.NPV()


def payoff(kind: str, strike: float) -> Any:
    return ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)


def exercise(maturity: float, american: bool) -> Any:
    return ql.AmericanExercise(TODAY, after(maturity)) if american else ql.EuropeanExercise(after(maturity))


def priced(instrument: Any, engine: Any) -> float:
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def binomial_option(
    kind: str, strike: float, maturity: float, market: Any, american: bool, tree: str, steps: int
) -> float:
    option = ql.VanillaOption(payoff(kind, strike), exercise(maturity, american))
    return priced(option, ql.BinomialVanillaEngine(market, tree, steps))


def american_option(kind: str, strike: float, maturity: float, market: Any, scheme: str = "highPrecision") -> float:
    """By the QdFp integral method."""
    engine = ql.QdFpAmericanEngine(market, getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")())
    return priced(ql.VanillaOption(payoff(kind, strike), exercise(maturity, True)), engine)


def two_asset_american(
    on: str, kind: str, strike: float, maturity: float, markets: Sequence[Any], correlation: float, size: int
) -> float:
    """An option on the max or min of two shares, on a `size` by `size` finite-difference grid."""
    basket = (ql.MaxBasketPayoff if on == "max" else ql.MinBasketPayoff)(payoff(kind, strike))
    engine = ql.Fd2dBlackScholesVanillaEngine(*markets, correlation, size, size, size)
    return priced(ql.BasketOption(basket, exercise(maturity, True)), engine)
