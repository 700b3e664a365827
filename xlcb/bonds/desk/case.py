"""One bond as a desk marks it, and what its figures are read from."""

from dataclasses import replace
from typing import NamedTuple

from xlcb.base.errors import InputError, NoFigure, check_choice
from xlcb.base.frozen import lazy
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk import live
from xlcb.bonds.desk.implied import TERM_TRIALS, with_term
from xlcb.bonds.engines.ascot import Recall
from xlcb.bonds.engines.deal import UnderOffer
from xlcb.bonds.engines.grid import Converged, Fates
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
    quoted_delta: float | None = None  # as a fraction of parity: the delta on which market_price follows the share
    recall: Recall | None = None  # of an ASCOT on it

    @property
    def marked_spot(self) -> float | None:
        """The share price at which the market was marked, if one was given."""
        return self.credit.reference_spot

    def under_the_recovery(self) -> str | None:
        """A remark, if the market price is less than default would pay."""
        if self.market_price is None or self.credit.model in ("blended", "tf") or "maturity" in self.missing:
            return None
        recovery = self.credit.recovery
        if self.bond.dirty(self.market_price, self.quote) >= recovery * self.bond.default_claims(self.market)[0]:
            return None
        return (
            f"market_price is under the recovery of {recovery:.0%} of face, which default itself pays; lower recovery."
        )

    def valuation(self) -> BondValuation:
        """Without any calibration."""
        return live.value_marked(self.bond, self.market, self.credit, self.tree, self.bumps, self.marked_spot)


class Figures:
    """What the measures of a bond read."""

    def __init__(self, case: BondCase) -> None:
        check_choice("calibrate", case.calibrate, CALIBRATIONS)
        if case.calibrate != "none" and case.market_price is None:
            raise InputError(f"calibrate is {case.calibrate}, but market_price is blank; give it, or use none.")
        self.case, self.bond = case, case.bond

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
            return self._solved(name, self.calibrated_bond, self.market)
        except InputError as error:
            reason = case.under_the_recovery() if name == "spread" else None
            raise NoFigure(f"no implied {name}: {reason or error}") from None

    def _solved(self, name: str, bond: Convertible, market: Market) -> float:
        """At the share price that the market price goes with. A k-factor's S₀ stays where it is."""
        case, credit = self.case, self.case.credit
        assert case.market_price is not None
        if name in case.missing:  # so that a stand-in does not choose between two roots
            market = market.unchecked(**{name: 0.0})
        if case.quoted_spot is not None:
            if credit.k_factor and not credit.reference_spot:
                credit = replace(credit, reference_spot=market.spot)
            market = market.at_spot(case.quoted_spot)
        return live.implied(name, case.market_price, bond, market, credit, case.tree, case.quote)

    @lazy
    def _calibrated(self) -> float:
        self.needs(*(other for other in REQUIRED if other != self.case.calibrate))
        return self._solved(self.case.calibrate, self.bond, self.case.market)

    @lazy
    def market(self) -> Market:
        """After calibration."""
        market, name = self.case.market, self.case.calibrate
        if name not in ("vol", "spread"):
            return market
        return market.at_level(name, self._calibrated, self.bond.strike(market), self.bond.end)

    @lazy
    def calibrated_bond(self) -> Convertible:
        name = self.case.calibrate
        return with_term(self.bond, name, self._calibrated) if name in TERM_TRIALS else self.bond

    def _valued(self, market: Market, credit: Credit, tree: Tree | None) -> BondValuation:
        return live.value_marked(self.calibrated_bond, market, credit, tree, self.case.bumps, self.case.marked_spot)

    @lazy
    def valuation(self) -> BondValuation:
        if self.case.missing:
            self.needs(*(name for name in REQUIRED if name != self.case.calibrate))
        return self._valued(self.market, self.case.credit, self.case.tree)

    @property
    def is_valued(self) -> bool:
        return "valuation" in vars(self)

    def fit_doubts(self) -> list[str]:
        """Of the quotes that a fitted vol does not meet."""
        return [] if self.valuation.market.vol_model == FLAT else list(self.valuation.fit.doubts())

    @lazy
    def market_price(self) -> float | None:
        """In the quote, and *nuked*: moved from quoted_spot to the spot, on quoted_delta or else by the model."""
        case, bond = self.case, self.bond
        price, quoted_spot = case.market_price, case.quoted_spot
        if price is None or quoted_spot is None or quoted_spot == case.market.spot:
            return price
        if case.quoted_delta is not None:
            move = case.quoted_delta * self.parity * (1 - quoted_spot / case.market.spot)
        else:
            now = self.valuation
            credit = case.credit if case.marked_spot else replace(case.credit, reference_spot=now.reference_spot)
            move = now.price - self._valued(self.market.at_spot(quoted_spot), credit, case.tree).price
        return price + move * (100 / bond.face if case.quote == "percent" else 1)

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

    @property
    def delta_of_parity(self) -> float | None:
        """The model's delta as a fraction of the shares that the bond converts into, if there are any."""
        delta, shares = self.valuation.delta, self.bond.conversion_ratio * self.market.fx
        return delta / shares if shares else None

    @lazy
    def floor(self) -> float:
        case = self.case
        if case.credit.k_factor:
            self.needs(*(name for name in REQUIRED if name != case.calibrate))
            return live.bond_floor(self.calibrated_bond, self.market, case.credit, case.tree)
        self.needs("maturity", "coupon", "rate", *(["spread"] if case.calibrate != "spread" else []))
        market = self.market if case.calibrate == "spread" else case.market
        if case.marked_spot:  # the share's price is nothing to it
            market = market.at_spot(case.marked_spot)
        return live.bond_floor(self.calibrated_bond, market, case.credit, case.tree)

    @lazy
    def ascot_parts(self) -> list[BondValuation]:
        """Their figures add up to the ASCOT's. Under hazard, one solve gives it whole."""
        case = self.needs(*(name for name in REQUIRED if name != self.case.calibrate)).case
        assert case.recall
        is_whole = case.credit.model == "hazard" and not case.tree
        over_recall = live.over_recall(self.calibrated_bond, self.market, case.credit, case.recall, is_whole)
        return [over_recall] if is_whole else [self.valuation, over_recall]

    @property
    def ascot_price(self) -> float | None:
        return max(sum(part.price for part in self.ascot_parts), 0.0) if self.case.recall else None

    @lazy
    def fates(self) -> Fates | None:
        """Always converged, since a tree does not follow how the bond ends. None under stochastic rates."""
        if self.case.credit.has_stochastic_rates:
            return None
        valuation = self._valued(self.valuation.market, self.case.credit, None) if self.case.tree else self.valuation
        assert isinstance(valuation, Converged | UnderOffer)
        return valuation.fates
