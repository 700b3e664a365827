"""What desk.xlsx starts with: the listed bonds, and a book on DAX data."""

from datetime import date
from typing import Any

from udfs.inputs.examples import ASSUMED, EXAMPLES, ILLUSTRATIVE, IN_PART, PUBLISHED, Example, Terms, sourced
from xlcb import years_between
from xlcb.dax.market import AS_OF, PAPER, dax_market

DATA = "DAX data"
_ZALANDO_CALL, _ZALANDO_MATURITY = date(2025, 8, 6), date(2027, 8, 6)
_MARKS = {  # made-up market prices and shares held
    "ZAL": (93, -3000), "SAP": (104, -4500), "RHM": (129, None), "BAYN": (121, -50_000), "IFX": (110, None),
    "VNA": (105.5, None),
}  # fmt: skip


def _zalando() -> Terms:
    share = dax_market().shares["ZAL"]
    return [
        *sourced(PUBLISHED, name="Zalando SE 0.625% of 6 August 2027, EUR", issue_date=date(2020, 8, 6)),
        *sourced(PUBLISHED, maturity=_ZALANDO_MATURITY, face=100_000, coupon=0.00625, conversion_price=92.25),
        (IN_PART, "call", _ZALANDO_CALL, _ZALANDO_MATURITY, 100, 150),
        *sourced(ASSUMED, frequency=2, day_count="ACT/ACT"),
        *sourced(ILLUSTRATIVE, model="tf", quote="percent", market_price=96),
        *sourced(DATA, valuation_date=AS_OF, spot=share.spot),
        *((DATA, "spread", *point) for point in zip(share.cds.tenors, share.cds.values, strict=True)),
        *((DATA, "div_yield", *point) for point in zip(share.div_yield.tenors, share.div_yield.values, strict=True)),
        (DATA, "vol", "strike", *share.vols.moneyness),
        *((DATA, "vol", tenor, *vols) for tenor, vols in zip(share.vols.tenors, share.vols.vols, strict=True)),
    ]


def examples() -> dict[str, Example]:
    return {"Zalando": Example(f"DAX data: {PAPER}", _zalando())} | EXAMPLES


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
        rows.append([name, position, flat.spot, 100_000, price, maturity, coupon, *inputs, *rights, "hazard"])
        rows[-1] += _MARKS[ticker]
    return rows
