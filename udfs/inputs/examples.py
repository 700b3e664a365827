"""Six listed bonds as term sheets. Each row says where it is from; the market inputs are only illustrative."""

from datetime import date
from typing import Any, NamedTuple

from udfs.cells.names import Names
from udfs.cells.values import Rows

PUBLISHED, IN_PART, ASSUMED, ILLUSTRATIVE = "published", "published in part", "assumed", "illustrative"
Terms = list[tuple[Any, ...]]
"""Rows of a source, a label and its values."""


class Example(NamedTuple):
    source: str  # of the published rows
    terms: Terms


def sourced(source: str, **terms: Any) -> Terms:
    """A tuple is the values of one row, and a list is several rows."""
    rows = ((label, row) for label, value in terms.items() for row in (value if isinstance(value, list) else [value]))
    return [(source, label, *(row if isinstance(row, tuple) else (row,))) for label, row in rows]


# Extra shares per USD 1,000
_GREEN_PLAINS_TABLE = [
    ("share price", 23, 27, 31.62, 38, 44.27, 55, 65, 80, 150, 350),
    (date(2021, 3, 1), 11.8576, 10.0646, 7.6522, 5.5189, 4.1807, 2.803, 2.0502, 1.3769, 0.3774, 0),
    (date(2022, 3, 15), 11.8576, 10.035, 7.5036, 5.3005, 3.939, 2.5703, 1.844, 1.2132, 0.3201, 0),
    (date(2023, 3, 15), 11.8576, 9.8683, 7.2127, 4.9452, 3.5822, 2.2521, 1.5748, 1.0082, 0.2574, 0),
    (date(2024, 3, 15), 11.8576, 9.4905, 6.7036, 4.3978, 3.0604, 1.8194, 1.2271, 0.7594, 0.1914, 0),
    (date(2025, 3, 15), 11.8576, 8.7794, 5.8625, 3.5557, 2.3083, 1.2485, 0.7979, 0.4769, 0.1281, 0),
    (date(2026, 3, 15), 11.8576, 7.5498, 4.4459, 2.2399, 1.2264, 0.5467, 0.3302, 0.2056, 0.0687, 0),
    (date(2027, 3, 15), 11.8576, 5.4164, 0, 0, 0, 0, 0, 0, 0, 0),
]
_GREEN_PLAINS = Example(
    "The pricing term sheet (form FWP), SEC accession 0001193125-21-055821",
    [
        *sourced(PUBLISHED, name="Green Plains 2.25% of 15 March 2027, USD", issue_date=date(2021, 3, 1)),
        *sourced(PUBLISHED, first_coupon=date(2021, 9, 15), maturity=date(2027, 3, 15), face=1000, coupon=0.0225),
        *sourced(PUBLISHED, conversion_price=31.62, make_whole=_GREEN_PLAINS_TABLE),
        *sourced(IN_PART, call=(date(2024, 3, 15), date(2027, 1, 15), 100, 140)),
        *sourced(ASSUMED, frequency=2, day_count="30/360", trigger_days="20 of 30", call_notice=60),
        *sourced(ASSUMED, conversion_trigger=130, free_conversion=date(2026, 9, 15), dividend_protection="ratio"),
        *sourced(ILLUSTRATIVE, model="hazard", quote="percent", valuation_date=date(2023, 6, 30), spot=32),
        *sourced(ILLUSTRATIVE, rate=0.045, spread=0.04, vol=0.45, market_price=125),
    ],
)

_EURONEXT = Example(
    "Euronext's press release of 22 May 2025 on the launch, and summaries of that on the pricing",
    [
        *sourced(PUBLISHED, name="Euronext 1.5% of 30 May 2032, EUR", issue_date=date(2025, 5, 30)),
        *sourced(PUBLISHED, maturity=date(2032, 5, 30), face=100_000, coupon=0.015, frequency=2),
        *sourced(PUBLISHED, business_day="following", conversion_price=191.1654, conversion_start=date(2025, 7, 10)),
        *sourced(IN_PART, conversion_end=date(2032, 5, 20), call=(date(2030, 6, 20), date(2032, 5, 30), 100, 130)),
        *sourced(IN_PART, dividend_protection="ratio"),
        *sourced(ASSUMED, calendar="TARGET", call_notice=30, ratchet=35),
        *sourced(ASSUMED, dividend_threshold=[(date(2026, 1, 1), 2.9), (date(2029, 1, 1), 3.5)]),
        *sourced(ILLUSTRATIVE, model="hazard", quote="percent", valuation_date=date(2025, 6, 30), spot=145),
        *sourced(ILLUSTRATIVE, rate=0.024, spread=0.008, vol=0.28, vol_model="net", market_price=104),
        *sourced(
            ILLUSTRATIVE, takeover_rate=0.02, dividend=[(date(2026 + k, 5, 26), (31 + 2 * k) / 10) for k in range(6)]
        ),
    ],
)

_PREMIER_IMAGE = Example(
    "FinanceAsia, Premier Image secures tight terms. It gives years from issue, so the dates are assumed",
    [
        *sourced(PUBLISHED, name="Premier Image zero coupon, USD on shares in TWD", coupon=0, conversion_price=54.04),
        *sourced(IN_PART, maturity=date(2006, 9, 14), put=(date(2004, 9, 14), 118.06)),
        *sourced(IN_PART, call=(date(2004, 9, 14), date(2006, 9, 14), 100, 140)),
        *sourced(IN_PART, reset=[(date(year, 9, 14), 100, 80) for year in (2002, 2003, 2004)]),
        *sourced(ASSUMED, face=1000, fixed_fx=0.029),
        *sourced(ILLUSTRATIVE, model="tf", quote="percent", valuation_date=date(2001, 9, 14), spot=47.2),
        *sourced(ILLUSTRATIVE, rate=0.048, spread=0.03, vol=0.35, borrow=0.06, fx=0.029, fx_vol=0.04),
        *sourced(ILLUSTRATIVE, market_price=100),
    ],
)

_BOEING = Example(
    "The prospectus supplement (SEC registration 333-282628), QuantumOnline, and the form 8-K of 31 October 2024",
    [
        *sourced(PUBLISHED, name="Boeing 6% mandatory of 15 October 2027, USD", maturity=date(2027, 10, 15), face=50),
        *sourced(PUBLISHED, coupon=0.06, frequency=4, conversion_ratio=0.2914, maximum_ratio=0.3497),
        *sourced(PUBLISHED, issue_date=date(2024, 10, 31), first_coupon=date(2025, 1, 15)),
        *sourced(IN_PART, averaging_days=(20, 2)),
        *sourced(ASSUMED, day_count="30/360", dividend_protection="ratio"),
        *sourced(ILLUSTRATIVE, model="tf", quote="clean", valuation_date=date(2024, 12, 31), spot=177),
        *sourced(ILLUSTRATIVE, rate=0.042, spread=0.012, vol=0.35),
    ],
)

_BANK_OF_AMERICA = Example(
    "The prospectus of January 2008, as Preferred Stock Channel and QuantumOnline give it",
    [
        *sourced(PUBLISHED, name="Bank of America 7.25% preferred, series L, USD", maturity="perpetual", face=1000),
        *sourced(PUBLISHED, coupon=0.0725, frequency=4, first_coupon=date(2008, 4, 30), conversion_ratio=20),
        *sourced(PUBLISHED, call=(date(2013, 1, 30), "perpetual", 100, 130), trigger_days="20 of 30"),
        *sourced(ASSUMED, day_count="30/360", recovery=0),
        *sourced(ILLUSTRATIVE, model="hazard", quote="percent", valuation_date=date(2024, 12, 31), spot=44),
        *sourced(ILLUSTRATIVE, rate=0.045, spread=0.02, vol=0.3, vol_model="net", div_yield=0.024),
        *sourced(ILLUSTRATIVE, market_price=125),
    ],
)

_LIBERTY = Example(
    "Liberty Broadband's press release of 2 July 2024, and its form 4 of 26 March 2025",
    [
        *sourced(PUBLISHED, name="Liberty Broadband 3.125% of 2054 into Charter, USD", issue_date=date(2024, 7, 2)),
        *sourced(PUBLISHED, first_coupon=date(2024, 12, 31), maturity=date(2054, 6, 30), face=1000, coupon=0.03125),
        *sourced(PUBLISHED, frequency=4, conversion_ratio=2.5442, put=(date(2028, 12, 15), 100)),
        *sourced(PUBLISHED, call=(date(2028, 12, 15), date(2054, 6, 30), 100)),
        *sourced(IN_PART, settlement="cash"),
        *sourced(ASSUMED, exchangeable="unsecured", day_count="30/360", averaging_days=(30, 2), call_notice=45),
        *sourced(ILLUSTRATIVE, model="hazard", quote="percent", valuation_date=date(2024, 9, 30), spot=324),
        *sourced(ILLUSTRATIVE, rate=0.036, spread=0.025, vol=0.38, market_price=110),
    ],
)

EXAMPLES = {
    "Green Plains": _GREEN_PLAINS, "Euronext": _EURONEXT, "Premier Image": _PREMIER_IMAGE, "Boeing": _BOEING,
    "Bank of America": _BANK_OF_AMERICA, "Liberty Broadband": _LIBERTY,
}  # fmt: skip


def example_terms(name: str) -> Rows:
    """The term sheet of one of EXAMPLES, as CB_VALUE takes it."""
    return [list(row) for _, *row in EXAMPLES[Names(EXAMPLES)("name", name)].terms]
