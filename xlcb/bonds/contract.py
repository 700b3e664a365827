"""A convertible bond: the plain terms, and every clause that it may have."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import compress
from operator import attrgetter, is_not

from xlcb.base.errors import check_choice
from xlcb.base.frozen import frozen, lazy
from xlcb.bonds.terms.accretion import Accretion
from xlcb.bonds.terms.averaging import Averaging
from xlcb.bonds.terms.called import AnnouncedCall
from xlcb.bonds.terms.clause import Clause, Fields, Need, earlier
from xlcb.bonds.terms.contingent import ContingentConversion
from xlcb.bonds.terms.conversion_steps import ConversionSteps
from xlcb.bonds.terms.counting import CountedDays
from xlcb.bonds.terms.coupon_make_whole import CouponMakeWhole
from xlcb.bonds.terms.deal import PendingDeal
from xlcb.bonds.terms.dividends import DividendProtection
from xlcb.bonds.terms.exchangeable import Exchangeable
from xlcb.bonds.terms.fixed_fx import FixedFx
from xlcb.bonds.terms.floating import FloatingCoupon
from xlcb.bonds.terms.granted_reset import GrantedReset
from xlcb.bonds.terms.gross_yield import GrossYield
from xlcb.bonds.terms.interest_on_conversion import InterestOnConversion
from xlcb.bonds.terms.late_call import LateCall
from xlcb.bonds.terms.make_whole import MakeWholeTable
from xlcb.bonds.terms.mandatory import Mandatory
from xlcb.bonds.terms.notice import Notice
from xlcb.bonds.terms.odd_coupons import OddCoupons
from xlcb.bonds.terms.perpetual import Perpetual
from xlcb.bonds.terms.plain_rights import plain_timeline
from xlcb.bonds.terms.put_window import PutWindows
from xlcb.bonds.terms.ratchet import Ratchet
from xlcb.bonds.terms.record_date import RecordDate
from xlcb.bonds.terms.resets import Resets
from xlcb.bonds.terms.takeover import Takeover
from xlcb.bonds.terms.timeline import Timeline
from xlcb.bonds.terms.trading_flat import TradingFlat
from xlcb.market.inputs import Market

QUOTES = ("dirty", "clean", "percent")


@frozen
class Convertible(
    # The clauses amend the timeline in this order.
    OddCoupons, Takeover, Mandatory, Exchangeable, FixedFx, DividendProtection, Ratchet, PutWindows, LateCall,
    Accretion, GrossYield, CouponMakeWhole, Notice, MakeWholeTable, CountedDays,
    ContingentConversion, InterestOnConversion, AnnouncedCall, RecordDate, Resets, GrantedReset, FloatingCoupon,
    ConversionSteps, Averaging, Perpetual, PendingDeal, TradingFlat,
):  # fmt: skip
    """One bond. Times are years from valuation; events outside its life have no effect. See docs/terms.md."""

    # The arguments that may be given by position. Any later clause's are keywords.
    __match_args__ = (
        "conversion_ratio", "maturity", "coupon", "face", "frequency", "calls", "puts", "conversion_start",
        "conversion_end", "forced_conversion", "redemption", "issue", "dates", "first_coupon", "ex_coupon_days",
        "coupon_steps", "accretion", "interest_on_conversion", "trigger_days", "days_above", "call_notice",
        "convert_when_called", "make_whole", "make_whole_on_call", "coupon_make_whole", "ratchet",
        "dividend_protection", "dividend_threshold", "conversion_trigger", "free_conversion", "resets", "maximum_ratio",
        "exchangeable",
    )  # fmt: skip

    def __post_init__(self) -> None:
        self._check_terms()
        for clause in self.clauses:
            clause._check(self)

    @lazy
    def clauses(self) -> list[type[Clause]]:
        """Those of which a field is given."""
        values = _values(self)
        others = compress(zip(_OWNERS, values, _DEFAULTS, strict=True), map(is_not, values, _DEFAULTS))
        # A pickled default is another object, and a table that was given cannot be compared with one.
        given = (clause for clause, value, blank in others if type(value) is not type(blank) or value != blank)
        return list(dict.fromkeys(given))

    def timeline(self, market: Market) -> Timeline:
        bond = self.projected(market)
        timeline = plain_timeline(bond, market)
        for clause in self.clauses:
            clause._amend(bond, timeline, market)
        return timeline

    def needs(self) -> Iterator[Need]:
        return filter(None, (clause._need(self) for clause in self.clauses))

    def assuming(self, spot: float) -> "Convertible":
        """With `spot` for any past share price that it lacks. That then stays as the share moves."""
        return replace(self, assumed_spot=spot) if self.lacks_a_share_price and self.assumed_spot is None else self

    def aged(self, years: float) -> "Convertible":
        """The same bond `years` later."""
        times = {
            name: getattr(self, name) - years for name in ("maturity", "conversion_start", "conversion_end", "issue")
        }
        changes: Fields = times | {"puts": earlier(self.puts, years)}
        changes["calls"] = tuple((start - years, end - years, *rest) for start, end, *rest in self.calls)
        if self.dates:
            changes["dates"] = replace(self.dates, valuation=self.dates.valuation + timedelta(round(365 * years)))
        for clause in self.clauses:
            changes |= clause._aged_fields(self, years)
        return replace(self, **changes)

    def restated(self, prices: float, shares: float) -> "Convertible":
        """The same bond once share prices are divided by `prices`, and numbers of shares multiplied by `shares`."""
        changes: Fields = {"conversion_ratio": self.conversion_ratio * shares}
        changes["forced_conversion"] = self.forced_conversion / prices
        changes["assumed_spot"] = self.assumed_spot and self.assumed_spot / prices
        for clause in self.clauses:
            changes |= clause._restated_fields(self, prices, shares)
        return replace(self, **changes)

    def dirty(self, price: float, quote: str) -> float:
        """The dirty price per bond of a quote."""
        check_choice("quote", quote, QUOTES)
        return price if quote == "dirty" else price * (self.face / 100 if quote == "percent" else 1) + self.accrued()

    def quoted(self, dirty: float, quote: str) -> float:
        """A dirty price per bond as a dirty, clean or percent quote."""
        if quote == "dirty":
            return dirty
        check_choice("quote", quote, QUOTES)
        return (dirty - self.accrued()) * (100 / self.face if quote == "percent" else 1)


# For each field of each clause: that clause, the field's name, and its default
_FIELDS = [(clause, name) for clause in Convertible.__bases__ for name in clause.__annotations__]
_OWNERS, _NAMES = zip(*_FIELDS, strict=True)
_DEFAULTS, _values = tuple(map(getattr, _OWNERS, _NAMES)), attrgetter(*_NAMES)
