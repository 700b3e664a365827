"""The example bonds, as term rows. Each row starts with its source: published, assumption or data."""

from datetime import date
from typing import Any

from xlcb import years_between
from xlcb.dax.market import AS_OF, dax_market

PUBLISHED, ASSUMED, DATA = "published", "assumption", "DAX data"
Terms = list[tuple[Any, ...]]

# Pricing term sheet (form FWP), SEC accession 0001193125-21-055821: extra shares per USD 1,000
_PRICES = (23, 27, 31.62, 38, 44.27, 55, 65, 80, 150, 350)
_EXTRA_SHARES = (
    (date(2021, 3, 1), 11.8576, 10.0646, 7.6522, 5.5189, 4.1807, 2.803, 2.0502, 1.3769, 0.3774, 0),
    (date(2022, 3, 15), 11.8576, 10.035, 7.5036, 5.3005, 3.939, 2.5703, 1.844, 1.2132, 0.3201, 0),
    (date(2023, 3, 15), 11.8576, 9.8683, 7.2127, 4.9452, 3.5822, 2.2521, 1.5748, 1.0082, 0.2574, 0),
    (date(2024, 3, 15), 11.8576, 9.4905, 6.7036, 4.3978, 3.0604, 1.8194, 1.2271, 0.7594, 0.1914, 0),
    (date(2025, 3, 15), 11.8576, 8.7794, 5.8625, 3.5557, 2.3083, 1.2485, 0.7979, 0.4769, 0.1281, 0),
    (date(2026, 3, 15), 11.8576, 7.5498, 4.4459, 2.2399, 1.2264, 0.5467, 0.3302, 0.2056, 0.0687, 0),
    (date(2027, 3, 15), 11.8576, 5.4164, 0, 0, 0, 0, 0, 0, 0, 0),
)

_ZALANDO_CALL, _ZALANDO_MATURITY = date(2025, 8, 6), date(2027, 8, 6)


def _from(source: str, **terms: Any) -> Terms:
    return [(source, label, *(value if isinstance(value, tuple) else (value,))) for label, value in terms.items()]


def _zalando() -> Terms:
    share = dax_market().shares["ZAL"]
    return [
        *_from(PUBLISHED, name="Zalando SE 0.625% of 6 August 2027, EUR", issue_date=date(2020, 8, 6)),
        *_from(PUBLISHED, maturity=_ZALANDO_MATURITY, face=100_000, coupon=0.00625, conversion_price=92.25),
        ("start, trigger published", "call", _ZALANDO_CALL, _ZALANDO_MATURITY, 100, 150),
        *_from(ASSUMED, frequency=2, day_count="ACT/ACT", model="tf", quote="percent", market_price=96),
        *_from(DATA, valuation_date=AS_OF, spot=share.spot),
        *((DATA, "spread", *point) for point in zip(share.cds.tenors, share.cds.values, strict=True)),
        *((DATA, "div_yield", *point) for point in zip(share.div_yield.tenors, share.div_yield.values, strict=True)),
        (DATA, "vol", "strike", *share.vols.moneyness),
        *((DATA, "vol", tenor, *vols) for tenor, vols in zip(share.vols.tenors, share.vols.vols, strict=True)),
    ]


def _green_plains() -> Terms:
    return [
        *_from(PUBLISHED, name="Green Plains 2.25% of 15 March 2027, USD", issue_date=date(2021, 3, 1)),
        *_from(PUBLISHED, first_coupon=date(2021, 9, 15), maturity=date(2027, 3, 15), face=1000, coupon=0.0225),
        *_from(PUBLISHED, conversion_price=31.62),
        ("start, trigger published", "call", date(2024, 3, 15), date(2027, 1, 15), 100, 140),
        (PUBLISHED, "make_whole", "share price", *_PRICES),
        *((PUBLISHED, "make_whole", *row) for row in _EXTRA_SHARES),
        *_from(ASSUMED, frequency=2, day_count="30/360", trigger_days="20 of 30", call_notice=60),
        *_from(ASSUMED, conversion_trigger=130, free_conversion=date(2026, 9, 15), dividend_protection="ratio"),
        *_from(ASSUMED, model="hazard", quote="percent", valuation_date=date(2023, 6, 30), spot=32),
        *_from(ASSUMED, rate=0.045, spread=0.04, vol=0.45, market_price=125),
    ]


def _boeing() -> Terms:
    return [
        *_from(PUBLISHED, name="Boeing 6% mandatory of 2027, USD", face=50, coupon=0.06),
        *_from(PUBLISHED, conversion_ratio=0.2914, maximum_ratio=0.3497),
        ("year published", "maturity", date(2027, 10, 15)),
        *_from(ASSUMED, frequency=4, day_count="30/360", dividend_protection="ratio", model="tf", quote="clean"),
        *_from(ASSUMED, valuation_date=AS_OF, spot=177, rate=0.042, spread=0.012, vol=0.35),
    ]


def examples() -> dict[str, Terms]:
    return {"Zalando": _zalando(), "Green Plains": _green_plains(), "Boeing": _boeing()}


def book_of_examples() -> list[list[Any]]:
    """Zalando on flat inputs, and made-up bonds on DAX data, in the columns of desk.xlsx's book."""
    market, rows = dax_market(), []
    for ticker, name, position, maturity, coupon, price, call, trigger, put in (
        ("ZAL", "Zalando 0.625% 2027", 40, _ZALANDO_MATURITY, 0.00625, 92.25, _ZALANDO_CALL, 150, None),
        ("SAP", "Example SAP 2030", 25, date(2030, 3, 15), 0.005, 300, date(2028, 3, 15), 130, None),
        ("RHM", "Example RHM 2028", 15, date(2028, 6, 30), 0.02, 550, date(2026, 6, 30), 130, None),
        ("BAYN", "Example BAYN 2031", 30, date(2031, 9, 1), 0.035, 26, None, None, date(2029, 9, 1)),
        ("IFX", "Example IFX 2029", -10, date(2029, 11, 20), 0.01, 40, date(2027, 11, 20), 140, None),
        ("VNA", "Example VNA 2032", 20, date(2032, 5, 20), 0.0175, 38, date(2030, 5, 20), 130, date(2030, 5, 20)),
    ):
        flat = market.flat(ticker, years_between(AS_OF, maturity), price / market.shares[ticker].spot)
        inputs = [round(value, 5) for value in (flat.spread, flat.vol, flat.div_yield)]  # type: ignore[arg-type]
        rights = [call, call and 100, trigger, put, put and 100]
        rows.append([name, position, flat.spot, 100_000, price, maturity, coupon, *inputs, *rights, "tf"])
    return rows
