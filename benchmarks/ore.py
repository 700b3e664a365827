"""The time to a given error, beside the finite-difference engine of ORE. It needs the `ore` extra.

The bond pays no coupon, since ORE gives a converting holder the accrued interest. ORE's time is that of its engine
alone, on a trade that is already built.
"""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from typing import Any

from lxml import etree
from lxml.builder import E

from benchmarks import independent
from benchmarks.bond_errors import as_ours
from benchmarks.timing import Row, faster, race
from xlcb import value_bond

_TODAY, _CALLABLE, _MATURITY = "2025-01-01", "2027-01-01", "2029-12-31"  # 0, 730 and 1,825 days on
_BOND = independent.Bond(90, 5, 0.0, 2, 0.03, 0.018, 0.3, 0.02)
_ERRORS = (0.01, 0.001)
_FINEST = 4  # times the 24 steps a year and 100 nodes of ORE's examples


def _xml(tag: str, content: Any) -> Any:
    """A dict holds children, a list repeats the tag, and a key that starts with @ is an attribute."""
    if not isinstance(content, dict):
        return E(tag, str(content))
    element = E(tag, content.get("", ""), {key[1:]: text for key, text in content.items() if key.startswith("@")})
    for key, children in content.items():
        if key[:1].isalpha():
            element.extend(_xml(key, child) for child in (children if isinstance(children, list) else [children]))
    return element


def _text(tag: str, content: Any) -> str:
    return etree.tostring(_xml(tag, content), encoding="unicode")


def _trade(trigger: float | None) -> str:
    def window(start: str) -> dict[str, Any]:
        dates = {"Calendar": "NullCalendar", "Convention": "U", "Dates": {"Date": [start, _MATURITY]}}
        return {"ScheduleData": {"Dates": dates}}

    american = {"Styles": {"Style": "American"}}
    leg = {"LegType": "Fixed", "Payer": "false", "Currency": "USD", "DayCounter": "A365", "PaymentConvention": "U"}
    leg |= {"Notionals": {"Notional": 100}, **window(_TODAY), "FixedLegData": {"Rates": {"Rate": 0}}}
    bond = {"IssuerId": "I", "CreditCurveId": "I", "SecurityId": "B", "ReferenceCurveId": "USD", "SettlementDays": 0}
    bond |= {"Calendar": "NullCalendar", "IssueDate": _TODAY, "BondNotional": 1, "LegData": leg}
    conversion = {"ConversionRatios": {"ConversionRatio": 1}, "Underlying": {"Type": "Equity", "Name": "S"}}
    data = {"BondData": bond, "ConversionData": window(_TODAY) | american | conversion}
    if trigger:
        call = {"Prices": {"Price": 1}, "PriceTypes": {"PriceType": "Clean"}, "Soft": {"Soft": "true"}}
        call |= {"IncludeAccruals": {"IncludeAccrual": "true"}, "TriggerRatios": {"TriggerRatio": trigger}}
        data["CallData"] = window(_CALLABLE) | american | call
    trade = {"@id": "cb", "TradeType": "ConvertibleBond", "Envelope": {"CounterParty": "C"}}
    return _text("Portfolio", {"Trade": trade | {"ConvertibleBondData": data}})


def _engines(fineness: int) -> str:
    def product(kind: str, model: str, engine: str, *settings: dict[str, Any]) -> dict[str, Any]:
        lists = [{"Parameter": [{"@name": name, "": str(value)} for name, value in part.items()]} for part in settings]
        return {
            "@type": kind,
            "Model": model,
            "ModelParameters": lists[0],
            "Engine": engine,
            "EngineParameters": lists[1],
        }

    model = {"p": 0, "eta": 1, "AdjustEquityForward": "true", "ZeroRecoveryOverwrite": "false"}
    model |= dict.fromkeys(("AdjustEquityVolatility", "AdjustDiscounting", "AdjustCreditSpreadToRR"), "false")
    grid: dict[str, Any] = {
        "MesherIsStatic": "true",
        "Bootstrap.CalibrationGrid": "1Y,5Y",
        "Bootstrap.Mode": "Alternating",
    }
    for part, scale in (("Bootstrap", 1), ("Pricing", fineness)):
        grid |= {f"{part}.TimeStepsPerYear": 24 * scale, f"{part}.StateGridPoints": 100 * scale}
        grid |= {f"{part}.MesherEpsilon": 1e-4, f"{part}.MesherScaling": 1.5}
    grid["Pricing.ConversionRatioDiscretisationGrid"] = "1.0"
    convertible = product("ConvertibleBond", "DefaultableEquityJumpDiffusion", "FD", model, grid)
    straight = product("Bond", "DiscountedCashflows", "DiscountingRiskyBondEngine", {}, {"TimestepPeriod": "6M"})
    return _text("PricingEngines", {"Product": [convertible, straight]})


def _market() -> tuple[dict[str, float], str, str, str]:
    """Quotes, and the XML of the conventions, the curves and their names."""
    spot, recovery, vol = "EQUITY/PRICE/S/USD", "RECOVERY_RATE/RATE/I/SR/USD", "EQUITY_OPTION/RATE_LNVOL/S/USD/1Y/ATMF"
    quotes = {spot: _BOND.spot, recovery: 0.4, vol: _BOND.vol}

    def flat(stem: str, value: float) -> dict[str, Any]:
        quotes.update(pillars := {f"{stem}/{years}Y": value for years in (1, 20)})
        return {"Quotes": {"Quote": list(pillars)}}

    def curve(name: str, **fields: Any) -> dict[str, Any]:
        return {"CurveId": name, "CurveDescription": "", "Currency": "USD", **fields}

    days = {"DayCounter": "A365"}
    zero = {"Type": "Zero", **flat("ZERO/RATE/USD/USD/A365", _BOND.rate), "Conventions": "Z"}
    hazard = {"Type": "HazardRate", **flat("HAZARD_RATE/RATE/I/SR/USD", _BOND.spread / 0.6), "Conventions": "C"}
    share = {"Type": "DividendYield", **flat("EQUITY_DIVIDEND/RATE/S/USD", _BOND.div_yield), "SpotQuote": spot}
    constant = {
        "QuoteType": "ImpliedVolatility",
        "VolatilityType": "Lognormal",
        "ExerciseType": "European",
        "Quote": vol,
    }
    curves = {
        "YieldCurves": {"YieldCurve": curve("USD", DiscountCurve="", Segments={"Direct": zero})},
        "DefaultCurves": {"DefaultCurve": curve("I", DiscountCurve="", RecoveryRate=recovery, **hazard, **days)},
        "EquityCurves": {"EquityCurve": curve("S", ForecastingCurve="USD", Calendar="NullCalendar", **share, **days)},
        "EquityVolatilities": {"EquityVolatility": curve("S", VolatilityConfig={"Constant": constant}, **days)},
    }
    names = {
        section: {"@id": "default", item: {key: name, "": target}}
        for section, item, key, name, target in (
            ("DiscountingCurves", "DiscountingCurve", "@currency", "USD", "Yield/USD/USD"),
            ("YieldCurves", "YieldCurve", "@name", "USD", "Yield/USD/USD"),
            ("DefaultCurves", "DefaultCurve", "@name", "I", "Default/USD/I"),
            ("EquityCurves", "EquityCurve", "@name", "S", "Equity/USD/S"),
            ("EquityVolatilities", "EquityVolatility", "@name", "S", "EquityVolatility/USD/S"),
        )
    }
    rates = {"Id": "Z", "TenorBased": "true", "Compounding": "Continuous", "TenorCalendar": "NullCalendar", **days}
    swaps = {"Id": "C", "SettlementDays": 0, "Calendar": "NullCalendar", "Frequency": "Quarterly", "Rule": "Forward"}
    swaps |= {"PaymentConvention": "U", "SettlesAccrual": "true", "PaysAtDefaultTime": "true", **days}
    conventions = _text("Conventions", {"Zero": rates, "CDS": swaps})
    return quotes, conventions, _text("CurveConfiguration", curves), _text("TodaysMarket", names)


def _instrument(trigger: float | None, fineness: int, folder: str) -> Any:
    import ORE

    quotes, conventions, curves, names = _market()
    inputs = ORE.InputParameters()
    settings = {
        "AsOfDate": _TODAY,
        "ResultsPath": folder,
        "BaseCurrency": "USD",
        "EntireMarket": True,
        "AllFixings": True,
    }
    settings |= {"Conventions": conventions, "CurveConfigs": curves, "TodaysMarketParams": names}
    for name, value in (settings | {"PricingEngine": _engines(fineness), "Portfolio": _trade(trigger)}).items():
        getattr(inputs, f"set{name}")(value)
    inputs.insertAnalytic("NPV")
    app = ORE.OREApp(inputs, f"{folder}/log.txt", 7, False)
    app.run(ORE.StrVector([f"{_TODAY} {name} {value}" for name, value in quotes.items()]), ORE.StrVector([]))
    app.closeLog()
    return app.getAnalytic("NPV").portfolio().get("cb").instrument().qlInstrument()


def time_to_error() -> Iterator[Row]:
    if not find_spec("ORE"):
        yield Row("Beside ORE", "not run: install the `ore` extra")
        return
    # ORE's bindings take over QuantLib's objects and crash on them, so it gets a process of its own.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield from pool.submit(_all_rows).result()


def _all_rows() -> list[Row]:
    return list(_rows())


def _rows() -> Iterator[Row]:
    for name, trigger in (("Plain", None), ("Soft-callable", 1.3)):
        bond = _BOND._replace(call=(2.0, 100.0, 100 * trigger)) if trigger else _BOND
        exact, price = independent.figures(bond, 0.0005, 4000)[0], partial(value_bond, *as_ours(bond))
        work, wanted, fineness = f"{name} zero-coupon bond, error {abs(price().price - exact):.0e}", list(_ERRORS), 1
        while wanted and fineness <= _FINEST:
            with tempfile.TemporaryDirectory() as folder:
                theirs = _instrument(trigger, fineness, folder)
            error = abs(theirs.NPV() - exact)
            if error <= wanted[0] or fineness == _FINEST:
                times = race(lambda price=price: price().price, theirs.recalculate, rounds=2)
                yield faster(work, *times, f"ORE on {100 * fineness:,} nodes, error {error:.0e}")
            wanted, fineness = [limit for limit in wanted if error > limit], 2 * fineness
