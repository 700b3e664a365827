"""One bond as a desk marks it, and what its figures are read from."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from xlcb.base.errors import InputError, NoFigure, check_choice
from xlcb.base.frozen import lazy
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk import analytics
from xlcb.bonds.desk.implied import TERM_TRIALS, bond_implied_spread, bond_implied_vol, with_implied_term
from xlcb.bonds.engines.grid import Converged, Fates
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.valuation import BondValuation
from xlcb.lattice.trees import Tree
from xlcb.market.credit import BLENDED, Credit
from xlcb.market.inputs import FLAT, Market
from xlcb.measures.greeks import USUAL_BUMPS, Bumps

CALIBRATIONS = ("none", "vol", "spread", *TERM_TRIALS)
REQUIRED = ("spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol")


class BondCase(NamedTuple):
    """One bond and how to value it."""

    bond: Convertible
    market: Market
    credit: Credit = BLENDED
    tree: Tree | None = None
    bumps: Bumps = USUAL_BUMPS
    quote: str = "dirty"
    market_price: float | None = None  # in the quote
    calibrate: str = "none"  # the input that is solved to meet market_price first
    missing: tuple[str, ...] = ()  # of REQUIRED; each holds a stand-in, and a figure that needs it is refused
    quoted_spot: float | None = None  # the share price against which market_price was quoted
    quoted_as: str = ""  # how a book's market price was read, before it was put in the quote


class Figures:
    """What the measures of a bond read. `value` is value_bond, or a cache of it."""

    def __init__(self, case: BondCase, value: Callable[..., BondValuation] = value_bond) -> None:
        check_choice("calibrate", case.calibrate, CALIBRATIONS)
        if case.calibrate != "none" and case.market_price is None:
            raise InputError(f"calibrate is {case.calibrate}, but market_price is blank; give it, or use none.")
        self.case, self.bond = case, case.bond
        self._value = value

    def needs(self, *names: str) -> "Figures":
        if self.case.missing and (absent := [name for name in names if name in self.case.missing]):
            others = f", as {'is' if len(absent) == 2 else 'are'} {', '.join(absent[1:])}" if absent[1:] else ""
            either = " conversion_price will do for the ratio." if "conversion_ratio" in absent else ""
            raise InputError(f"{absent[0]} is blank{others}; give a value.{either}")
        return self

    def implied(self, name: str) -> float | None:
        """The flat vol or spread at the market price, with the other as it was given or calibrated."""
        case = self.case
        if case.market_price is None:
            return None
        if case.calibrate == name:
            return self._calibrated
        self.needs(*(other for other in REQUIRED if other not in (name, case.calibrate)))
        try:
            return self._solved(name, self.market)
        except InputError as error:
            raise NoFigure(f"no implied {name}: {error}") from None

    def _solved(self, name: str, market: Market) -> float:
        case, solve = self.case, bond_implied_vol if name == "vol" else bond_implied_spread
        assert case.market_price is not None
        if name in case.missing:  # so that a stand-in does not choose between two roots
            market = market.unchecked(**{name: 0.0})
        return solve(case.market_price, self.calibrated_bond, *self._as_quoted(market), case.tree, case.quote)

    def _as_quoted(self, market: Market) -> tuple[Market, Credit]:
        """At the share price that the market price goes with. The k-factor's S₀ stays at the spot."""
        credit, quoted_spot = self.case.credit, self.case.quoted_spot
        if quoted_spot is None:
            return market, credit
        return market.at_spot(quoted_spot), replace(credit, reference_spot=credit.reference_spot or market.spot)

    @lazy
    def _calibrated(self) -> float:
        self.needs(*(other for other in REQUIRED if other != self.case.calibrate))
        return self._solved(self.case.calibrate, self.case.market)

    @lazy
    def market(self) -> Market:
        """After calibration."""
        market, name = self.case.market, self.case.calibrate
        if name not in ("vol", "spread"):
            return market
        return market.at_level(name, self._calibrated, self.bond.strike(market), self.bond.end)

    @property
    def calibrated_bond(self) -> Convertible:
        return self._with_implied_term if self.case.calibrate in TERM_TRIALS else self.bond

    @lazy
    def _with_implied_term(self) -> Convertible:
        case = self.needs(*REQUIRED).case
        assert case.market_price is not None
        return with_implied_term(
            case.calibrate, case.market_price, case.bond, *self._as_quoted(case.market), case.tree, case.quote
        )

    @lazy
    def valuation(self) -> BondValuation:
        if self.case.missing:
            self.needs(*(name for name in REQUIRED if name != self.case.calibrate))
        return self._value(self.calibrated_bond, self.market, self.case.credit, self.case.tree, self.case.bumps)

    @property
    def is_valued(self) -> bool:
        return "valuation" in vars(self)

    def fit_doubts(self) -> list[str]:
        """Of the quotes that a fitted vol does not meet."""
        return [] if self.valuation.market.vol_model == FLAT else list(self.valuation.fit.doubts())

    @lazy
    def market_price(self) -> float | None:
        """In the quote, and moved by the model from quoted_spot to the spot."""
        price, quoted_spot = self.case.market_price, self.case.quoted_spot
        if price is None or quoted_spot in (None, self.case.market.spot):
            return price
        now, quote = self.valuation, self.case.quote
        then = now.in_market(self._as_quoted(now.market)[0])
        return price + self.bond.quoted(now.price, quote) - self.bond.quoted(then.price, quote)

    @lazy
    def dirty(self) -> float:
        """The market's price if there is one, and otherwise the model's."""
        price, quote = self.market_price, self.case.quote
        if price is None:
            return self.valuation.price
        if quote != "dirty":
            self.needs("maturity", "coupon")
        return self.bond.dirty(price, quote)

    @property
    def gap(self) -> float | None:
        """The market's price less the model's, per bond."""
        return None if self.case.market_price is None else self.dirty - self.valuation.price

    @property
    def parity(self) -> float:
        market = self.needs("spot", "conversion_ratio").case.market
        return self.bond.conversion_ratio * market.spot * market.fx

    @lazy
    def floor(self) -> float:
        if self.case.credit.k_factor:
            return analytics.bond_floor(self.valuation)
        self.needs("maturity", "coupon", "rate", *(["spread"] if self.case.calibrate != "spread" else []))
        market = self.market if self.case.calibrate == "spread" else self.case.market
        return analytics.bond_floor(
            self._value(self.calibrated_bond, market, self.case.credit, self.case.tree, self.case.bumps)
        )

    @lazy
    def fates(self) -> Fates | None:
        """Always converged, since a tree does not follow how the bond ends. None under stochastic rates."""
        if self.case.credit.has_stochastic_rates:
            return None
        valuation = (
            self._value(self.calibrated_bond, self.valuation.market, self.case.credit)
            if self.case.tree
            else self.valuation
        )
        assert isinstance(valuation, Converged)
        return valuation.fates
