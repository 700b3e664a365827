"""From a row's labels to a line that is no convertible: a share, a future, an option, a swap, cash or a plain bond."""

import re
from collections.abc import Callable
from datetime import date

from udfs.books.headings import LINE_READER
from udfs.cells.times import DatedTime
from udfs.declare import Inputs
from udfs.inputs.markets import market_of, picked
from udfs.inputs.reading import Line, Reading, read_sheet
from udfs.inputs.term_sheet import Sheet, day_of
from xlcb import InputError, Market, Option, option_implied_vol
from xlcb.base.errors import check_amount
from xlcb.bonds.valuation import check_units
from xlcb.market.cds import standard_end
from xlcb.market.day_counts import day_at
from xlcb.portfolio import Cash, Future, ListedOption, Share, StraightBond, Swap
from xlcb.portfolio.instrument import BOND, CASH, CDS, FUTURE, OPTION, SHARE, Nature
from xlcb.portfolio.plain import Plain

_OF_ANY = "name", "currency", "underlying", "valuation_date", "position", "nominal", "base_fx", "funding"
_OF_A_SHARE = *_OF_ANY, "spot", "market_price", "dividend", "div_yield", "borrow", "split"
_OF_RATES = "rate", "compounding", "interpolation"
_OF_CREDIT = *_OF_ANY, *_OF_RATES, "maturity", "coupon", "spread", "cds", "recovery"
USED: dict[Nature, frozenset[str]] = {
    SHARE: frozenset((*_OF_A_SHARE, "equity_drop")),
    FUTURE: frozenset((*_OF_A_SHARE, "equity_drop", "multiplier")),
    OPTION: frozenset((
        *_OF_A_SHARE, *_OF_RATES, "kind", "conversion_price", "strike", "maturity", "expiry", "vol", "multiplier",
        "exercise", "marked_spot", "stock_position",
    )),
    CDS: frozenset((*_OF_CREDIT, "expiry")),
    CASH: frozenset(_OF_ANY) - {"underlying"},
    BOND: frozenset((
        *_OF_CREDIT, "face", "frequency", "call", "put", "called", "call_notice", "market_price", "quote", "calibrate",
        "model", "redemption", "day_count", "issue_date", "calendar", "business_day", "settlement_days", "first_coupon",
        "ex_coupon_days", "coupon_step", "accretion", "gross_yield", "put_window", "floating_margin",
    )),
}  # fmt: skip
"""The labels that each type reads. It passes over the others."""
_LEAST_PROTECTION = 50_000
_STAND_IN_SHARE = {"spot": 1.0, "vol": 0.3}
_MAY_CONVERT = re.compile(r"\b(cv|cb|cvt|conv\w*|exch\w*)\b", re.IGNORECASE)


class _Terms:
    """A line's inputs. Each price of its share is in `unit`s of its currency."""

    def __init__(self, values: Inputs, day: date | None, unit: float) -> None:
        self.values, self.day, self.unit = values, day, unit
        self.assumed: dict[str, str] = {}  # by label, its remark

    def needs(self, what: str, *labels: str) -> object:
        """The first of `labels` that is given."""
        if not (given := [label for label in labels if label in self.values]):
            raise InputError(f"{labels[0]} is blank, and {what} needs it; give a value.")
        return self.values[given[0]]

    def number(self, what: str, *labels: str) -> float:
        value = self.needs(what, *labels)
        assert isinstance(value, float | int)
        return value

    def market(self, spot: float, strike: float = 1.0, years: float = 0.0, **more: object) -> Market:
        """A surface is read at the strike and the years."""
        inputs = {"rate": 0.0, "div_yield": 0.0, **picked(self.values, "rate", "vol", "div_yield"), "spot": spot}
        inputs |= {"maturity": years, "dividends": self.values.get("dividend", ()), "options": self.values}
        market = market_of(inputs, strike, **picked(self.values, "borrow", "compounding", "interpolation"))
        check_units(market := market.unchecked(**more))
        dividends = tuple(row._replace(amount=row.amount * self.unit) for row in market.dividends)
        return market.unchecked(spot=spot * self.unit, dividends=dividends)


def _share(terms: _Terms, kind: type[Share] = Share) -> Plain:
    if not terms.values.keys() & {"market_price", "spot"}:
        raise InputError(f"market_price is blank, as is spot, and a {kind.nature.type} needs either; give its price.")
    price = terms.number("", "market_price", "spot")
    if kind is Share and abs(terms.values.get("spot", price) / price - 1) > 1e-3:
        terms.assumed["spot"] = f"spot is {terms.values['spot']:.6g}, but market_price {price:.6g} is used; keep one."
    return kind(market=terms.market(price), day=terms.day, **picked(terms.values, "equity_drop"))


def _option(terms: _Terms) -> Plain:
    values, what = terms.values, "an option"
    if "conversion_price" in values:  # the label that a lone column Strike has
        values.setdefault("strike", values["conversion_price"])
    kind, strike = str(terms.needs(what, "kind")), terms.number(what, "strike")
    years, spot, _ = terms.number(what, "maturity", "expiry"), terms.number(what, "spot"), terms.needs(what, "rate")
    option = Option(kind, strike * terms.unit, float(years), values.get("exercise", "american"))
    market, price = terms.market(spot, strike, years), values.get("market_price")
    price = None if price is None else price * terms.unit
    if not 0.1 < strike / spot < 10:
        terms.assumed["strike"] = f"strike is {strike:.6g}, and spot {spot:.6g}; check that they are in one unit."
    if "vol" not in values:
        terms.needs(what, "vol", "market_price")
        assert price is not None
        market = market.unchecked(vol=option_implied_vol(price, option, market.simplified()))
        terms.assumed["vol"] = ""  # its own price's, which nobody would doubt
    return ListedOption(market=market, market_price=price, day=terms.day, option=option)


def _swap(terms: _Terms) -> Plain:
    what, day = "a CDS", terms.day
    years, coupon = terms.number(what, "maturity", "expiry"), terms.number(what, "coupon")
    spread, _ = terms.needs(what, "spread", "cds"), terms.needs(what, "rate")
    if day is None:
        raise InputError("valuation_date is blank, and a CDS pays on fixed dates; give it.")
    is_a_tenor = not isinstance(years, DatedTime) and (4.0 * years).is_integer()
    end = standard_end(day, years) if is_a_tenor else day_at(day, years)
    market = terms.market(1.0, spread=spread)
    return Swap(market=market, day=day, maturity=end, coupon=coupon, **picked(terms.values, "recovery"))


_READERS: dict[Nature, Callable[[_Terms], Plain]] = {
    SHARE: _share,
    FUTURE: lambda terms: _share(terms, Future),
    OPTION: _option,
    CDS: _swap,
    CASH: lambda terms: Cash(day=terms.day),
}


def read_line(nature: Nature, sheet: Sheet, today: date | None, given: Inputs, unit: float) -> Line:
    """`unit` is 0.01 if its prices are in pence. Contracts are counted in the shares that they are on."""
    today = day_of(sheet) or today
    values = (given if "rate" in USED[nature] else {}) | LINE_READER.read(sheet, today)
    for label in ("spot", "market_price", "strike", "conversion_price", "multiplier"):
        if values.get(label) == 0:  # as some exports show a blank
            del values[label]
    check_amount("multiplier", multiplier := values.get("multiplier", 1.0))
    for label in ("spot", "market_price"):
        check_amount(label, values.get(label, 1.0))
    # An export may give a notional beside the count of shares or contracts.
    held = _protection(values) if nature == CDS else values.get("position", values.get("nominal"))
    terms = _Terms(values, today, unit)
    line = Line(_READERS[nature](terms), values, held and held * multiplier * (unit if nature == CASH else 1), today)
    for label, remark in terms.assumed.items():
        line.assume(label, remark)
    if nature in (OPTION, FUTURE) and "multiplier" not in values:
        line.assume("multiplier", "multiplier is blank, so each contract is on 1 share; give it, such as 100.")
    if nature == CDS and "nominal" not in values and 0 < abs(held or 0) < _LEAST_PROTECTION:
        line.assume("position", f"position is {held:,.10g}, which was read as the CDS's nominal; give that as nominal.")
    return line


def _protection(values: Inputs) -> float | None:
    """An export may count a swap as one contract, beside its nominal."""
    nominal, count = values.get("nominal"), values.get("position")
    return count if nominal is None else -abs(nominal) if count and count < 0 else nominal


def read_straight_bond(sheet: Sheet, today: date | None, given: Inputs, name: str) -> Reading:
    """Without a spread, it has the one that its market price implies."""
    sheet = sheet | {"conversion_ratio": [("conversion_ratio", [0.0])]}
    is_unspread = sheet.keys().isdisjoint(("spread", "cds"))
    if "calibrate" in sheet and LINE_READER.read({"calibrate": sheet["calibrate"]}, today)["calibrate"] != "spread":
        del sheet["calibrate"]
    reading = read_sheet(sheet, today, given | _STAND_IN_SHARE)
    reading.case = StraightBond(*reading.case)
    if is_unspread and reading.case.market_price is not None:
        reading.case = reading.case._replace(calibrate="spread")
    if _MAY_CONVERT.search(name) or is_unspread:
        reading.assume("type", "it has no conversion terms, so it is a straight bond; if it converts, give them.")
    return reading
