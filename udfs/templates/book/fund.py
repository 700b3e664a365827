"""The made-up fund that book.xlsx opens on. No name or figure in it is real."""

from datetime import date
from typing import Any

YESTERDAY, TODAY = date(2025, 6, 30), date(2025, 7, 1)
HEADINGS = {
    "name": "Security", "type": "Security Type", "share": "Stock Ticker", "currency": "Ccy", "sector": "Sector",
    "held": "Qty", "nominal": "Nominal held", "price": "Mkt Price", "traded": "Trade Price", "quoted": "Quoted Spot",
    "marked": "Marked Spot", "face": "Par Amt", "converts": "Conv Price", "ends": "Maturity Date", "coupon": "Cpn (%)",
    "spread": "Spread bps", "vol": "Vol %", "kind": "Put/Call", "strike": "Strike", "multiplier": "Multiplier",
    "fx": "Base FX",
}  # fmt: skip
_IN_DOLLARS = {"USD": (1, 1), "EUR": (1.172, 1.179), "JPY": (0.00694, 0.00697)}  # yesterday and today, as all pairs are
_ISSUERS = {  # its currency and sector, its share's price, and the price against which its bond was quoted
    "ALD": ("USD", "Technology", (42.00, 43.60), (42.00, 43.25)),
    "BIR": ("EUR", "Industrials", (118.50, 117.00), (118.50, 117.40)),
    "CED": ("USD", "Energy", (7.80, 7.45), (7.80, 7.45)),
    "DOG": ("JPY", "Industrials", (3150, 3205), (3150, 3205)),
    "ELM": ("JPY", "Technology", (5480, 5390), (5480, 5390)),
}
_LINES: tuple[dict[str, Any], ...] = (
    dict(name="Alder 2% 2030", type="Convertible Bond", share="ALD", held=(8000, 9000), price=(110.00, 111.625),
         traded=(None, 111.75), face=1000, converts=50, ends=date(2030, 6, 15), coupon=2, spread=150, vol=32),
    dict(name="Birch 0.5% 2028", type="Convertible Bond", share="BIR", held=50, price=(118.50, 118.00), face=100_000,
         converts=110, ends=date(2028, 9, 15), coupon=0.5, spread=90, vol=(27, 27.5)),
    dict(name="Cedar 4% 2029", type="Convertible Bond", share="CED", held=4000, price=(101.75, 100.125), face=1000,
         converts=14, ends=date(2029, 3, 1), coupon=4, spread=(420, 450), vol=42),
    dict(name="Dogwood 0% 2029", type="Convertible Bond", share="DOG", held=60, price=(108.25, 109.25),
         face=10_000_000, converts=3400, ends=date(2029, 3, 30), coupon=0, spread=45, vol=25),
    dict(name="Elm 0% 2030 ASCOT", type="ASCOT", share="ELM", held=50, price=(116.50, 115.50), face=10_000_000,
         converts=5800, ends=date(2030, 9, 30), coupon=0, spread=60, vol=28),
    dict(name="Cedar 7.5% 2028", type="Corporate Bond", share="CED", held=-1000, price=(98.50, 97.75), face=1000,
         ends=date(2028, 11, 15), coupon=7.5, spread=(400, 430)),
    dict(name="ALD", type="Equity", share="ALD", held=(-102_000, -115_000), traded=(None, 43.55)),
    dict(name="BIR", type="Equity", share="BIR", held=-31_000),
    dict(name="CED", type="Equity", share="CED", held=-125_000),
    dict(name="DOG", type="Equity", share="DOG", held=-92_000),
    dict(name="ELM", type="Equity", share="ELM", held=-52_000),
    dict(name="CED put 5, Jan 2026", type="Equity Option", share="CED", held=600, ends=date(2026, 1, 16), vol=(62, 65),
         kind="Put", strike=5, multiplier=100),
    dict(name="Cedar CDS, Jun 2029", type="CDS", share="CED", nominal=1_500_000, ends=date(2029, 6, 20), coupon=5,
         spread=(400, 430)),
    dict(name="Index future, Sep 2025", type="Future", currency="USD", held=-5, price=(6250, 6244), multiplier=5),
    dict(name="Dollars", type="Cash", currency="USD", held=(9_400_000, 8_847_776)),
    dict(name="Euros", type="Cash", currency="EUR", held=-2_300_000),
    dict(name="Yen", type="Cash", currency="JPY", held=-150_000_000),
)  # fmt: skip
TERMS: tuple[tuple[Any, ...], ...] = (
    ("*", "model", "hazard"),
    ("*", "quote", "percent"),
    ("*", "borrow", "0.4%"),
    ("USD", "rate", "1Y", "3.9%"),
    ("USD", "rate", "5Y", "3.5%"),
    ("EUR", "rate", "1Y", "1.9%"),
    ("EUR", "rate", "5Y", "2.2%"),
    ("JPY", "rate", "1Y", "0.6%"),
    ("JPY", "rate", "5Y", "0.9%"),
    ("BIR", "div_yield", "1.5%"),
    ("DOG", "div_yield", "1.8%"),
    ("Alder 2% 2030", "call", date(2028, 6, 20), date(2030, 6, 15), 100, 130),
    ("Alder 2% 2030", "trigger_days", "20 of 30"),
    ("Cedar 4% 2029", "put", date(2027, 3, 1), 100),
    ("Elm 0% 2030 ASCOT", "put", date(2028, 9, 29), 100),
    ("Elm 0% 2030 ASCOT", "recall_spread", "50bp"),
)
STRESSES: tuple[tuple[Any, ...], ...] = (
    ("scenario", "applies to", "share", "vol", "spread", "spread times", "rate", "fx", "borrow", "cheapening", "days"),
    ("Crash", "All", -0.2, 0.08, None, 2, -0.005, None, None, 2),
    ("Crash", "JPY", None, None, None, None, None, 0.06),
    ("Rally", "All", 0.1, -0.02, None, 0.8),
    ("Convertibles cheapen", "All", None, None, None, None, None, None, 0.01, 3),
    ("Energy warns", "Energy", -0.4, 0.1, 0.05),
    ("Rates rise", "All", None, None, None, None, 0.01),
    ("A quiet month", "All", None, None, None, None, None, None, None, None, 30),
)


def _whole(line: dict[str, Any]) -> dict[str, Any]:
    """With what its issuer and its currency say."""
    if "share" in line:
        currency, sector, spot, quoted = _ISSUERS[line["share"]]
        market = {"price": spot} if line["type"] == "Equity" else {}
        market |= {"quoted": quoted, "marked": quoted} if "converts" in line else {}
        line = {"currency": currency, "sector": sector, **market, **line}
    return line | {"fx": _IN_DOLLARS[line["currency"]]}


def export(day: date) -> list[list[Any]]:
    """Under its header."""
    cells = ([line.get(field) for field in HEADINGS] for line in map(_whole, _LINES))
    rows = ([cell[day == TODAY] if isinstance(cell, tuple) else cell for cell in row] for row in cells)
    return [list(HEADINGS.values()), *rows]
