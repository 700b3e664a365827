"""The bundled DAX market inputs."""

import csv
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files

from xlcb.market.curves import Curve
from xlcb.market.inputs import Market
from xlcb.market.surfaces import VolSurface

AS_OF = date(2024, 12, 31)
PAPER = "Giribone, Lo Torto and Tropiano, Risk Management Magazine 20(3), 2025"
RATE_SOURCE = "ECB euro area AAA government spot curve, 30 December 2024, standing in for the paper's €STR curve"
MISPRINTS = {
    ("vol", "DB1", 3.0, 0.8): "31.1 lies between 21.65 at 2 years and 20.9 at 4",
    ("cds", "EOAN", 4.0, None): "34.5 at 4 years is above 27.5 at 5",
    ("cds", "EOAN", 5.0, None): "27.5 at 5 years is below 34.5 at 4",
    ("vol", "BAYN", 10.0, 1.0): "33.23 is above both neighbouring strikes",
}
"""Published figures that look wrong and are kept, by table, ticker, tenor and moneyness."""


@dataclass(frozen=True)
class Share:
    """One issuer. Spreads, yields and vols are decimals."""

    ticker: str
    name: str
    spot: float
    cds: Curve
    div_yield: Curve
    vols: VolSurface


@dataclass(frozen=True)
class DaxMarket:
    rate: Curve
    shares: dict[str, Share]

    def flat(self, ticker: str, maturity: float, moneyness: float) -> Market:
        """Each input read at `maturity` (years) and `moneyness` (strike over spot), and held flat."""
        share = self.shares[ticker]
        vol = share.vols.at(moneyness, maturity)
        return Market(share.spot, self.rate.at(maturity), vol, share.div_yield.at(maturity), share.cds.at(maturity))


def _table(name: str) -> list[list[str]]:
    return list(csv.reader((files("xlcb.dax") / "data" / name).read_text(encoding="utf-8").splitlines()))


def _decimals(texts: list[str], exponent: int = 0) -> tuple[float, ...]:
    """Scaled as text, so that 2.5752% becomes the float nearest to 0.025752."""
    return tuple(float(f"{text}e{exponent}") for text in texts)


def _curves(name: str, exponent: int) -> dict[str, Curve]:
    header, *rows = _table(name)
    return {row[0]: Curve(_decimals(header[1:]), _decimals(row[1:], exponent)) for row in rows}


@cache
def dax_market() -> DaxMarket:
    """The inputs of 31 December 2024; data/README.md gives their sources."""
    cds, yields = _curves("cds_bp.csv", -4), _curves("dividend_yield_pct.csv", -2)
    header, *vol_rows = _table("implied_vol_pct.csv")
    shares = {}
    for ticker, name, spot in _table("spots.csv")[1:]:
        rows = [row for row in vol_rows if row[0] == ticker]
        vols = tuple(_decimals(row[2:], -2) for row in rows)
        surface = VolSurface(_decimals(header[2:], -2), _decimals([row[1] for row in rows]), vols)
        shares[ticker] = Share(ticker, name, float(spot), cds[ticker], yields[ticker], surface)
    tenors, rates = zip(*_table("rates_pct.csv")[1:], strict=True)
    return DaxMarket(Curve(_decimals(list(tenors)), _decimals(list(rates), -2)), shares)
