"""The plain convertible: the terms that every bond has. A clause may override any of its methods."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_amount, check_between, check_number, check_rate, check_type
from xlcb.base.frozen import fields_of, lazy
from xlcb.base.rights import PIN, Event, Right
from xlcb.base.rows import rows_of
from xlcb.bonds.terms.dates import Dates
from xlcb.bonds.terms.outcomes import REDEEMED
from xlcb.bonds.terms.schedule import MOST_COUPON, Schedule
from xlcb.market.credit import Credit
from xlcb.market.curves import SAME_TIME, Term
from xlcb.market.day_counts import years_between
from xlcb.market.inputs import Market

_Row = TypeVar("_Row")
FREQUENCIES = (1, 2, 3, 4, 6, 12)


class Call(NamedTuple):
    """The issuer may redeem from `start` to `end` (years), while the share is at or above the trigger."""

    start: float
    end: float
    price: float  # clean, as a fraction of face
    trigger: float = 0.0  # as a fraction of the conversion price


class Put(NamedTuple):
    """The holder may redeem at `time` (years)."""

    time: float
    price: float  # clean, as a fraction of face


def check_price(name: str, fraction: float, least: float) -> None:
    check_between(f"{name} as a fraction of face", fraction, least, math.inf)
    if fraction >= 5:
        raise OutOfRange(f"{name} is {fraction:.10g} times face; give a fraction of face, such as 1.0 for par.")


class Ending(NamedTuple):
    """How the bond is repaid, if nothing is done before."""

    rights: list[Right]  # the first is the redemption, at the time of payment
    coupons: Sequence[tuple[float, float]]  # those that are not part of it
    last_coupon: float = 0.0  # the one that is


@fields_of
class Bond:
    conversion_ratio: float  # shares per bond
    maturity: float  # infinite for a perpetual
    coupon: float  # yearly rate on face
    face: float = 100.0
    frequency: int = 2
    calls: tuple[Call, ...] = ()
    puts: tuple[Put, ...] = ()
    conversion_start: float = 0.0
    conversion_end: float = math.inf
    forced_conversion: float = math.inf  # share price; it counts while conversion is open
    redemption: float = 1.0  # as a fraction of face
    issue: float = -math.inf  # the time of issue, for a short first coupon
    dates: Dates | None = None  # puts coupons on calendar dates; `maturity` must then be `dates.years`
    convert_when_called: bool = True  # even while conversion is closed
    assumed_spot: float | None = None  # stands for the past share prices that a clause needs and was not given

    def _check_terms(self) -> None:
        check_between("conversion_ratio", self.conversion_ratio, 0, 1e15)
        if self.conversion_ratio:
            check_amount("conversion_ratio", self.conversion_ratio)
        check_number("maturity, in years,", self.maturity)
        if not self.maturity > 1e-7:
            raise OutOfRange(f"maturity is {self.maturity:.10g} years, so the bond has matured; give a later one.")
        if self.maturity != math.inf:
            check_between("maturity in years", self.maturity, 0, limits.YEARS)
        check_rate("coupon", self.coupon, MOST_COUPON)
        check_between("coupon", self.coupon, 0, 1)
        check_amount("face", self.face)
        check_price("redemption", self.redemption, 0)
        for time in (self.conversion_start, self.conversion_end, self.issue):
            if type(time) is not float:
                check_number("conversion_start, conversion_end or issue, in years,", time)
        if self.dates is not None:
            check_type("dates", self.dates, Dates)
        if self.frequency not in FREQUENCIES:
            raise OutOfRange(f"frequency is {self.frequency}; give 1, 2, 3, 4, 6 or 12 coupons a year.")
        if self.forced_conversion != math.inf:
            check_amount("forced_conversion", self.forced_conversion)
        if not self.issue < self.maturity - 1e-7:
            raise OutOfRange("issue_date is on or after maturity; give an earlier one.")
        if self.dates and not math.isclose(self.dates.years, self.maturity, rel_tol=0, abs_tol=SAME_TIME):
            raise InputError(f"maturity is {self.maturity}, but the dates give {self.dates.years}; use dates.years.")
        closes = max(self.conversion_end, 0.0) if self.conversion_start == 0 else self.conversion_end
        if not self.conversion_start <= min(closes, self.maturity) + SAME_TIME:
            raise OutOfRange(
                f"conversion_start is at {self.conversion_start:.6g} years, after conversion_end or maturity; "
                "give an earlier one."
            )
        if type(self.calls) is not tuple or type(self.puts) is not tuple or self.calls or self.puts:
            self._check_schedules()

    def _rows(self, name: str, row_type: Callable[..., _Row], table: Any = None) -> tuple[_Row, ...]:
        """A schedule as it was given, in the field `name` or else in `table`, with any dates as years."""
        return rows_of(name, table or getattr(self, name), row_type, self.dates.valuation if self.dates else None)

    def _check_schedules(self) -> None:
        object.__setattr__(self, "calls", self._rows("calls", Call))
        object.__setattr__(self, "puts", self._rows("puts", Put))
        for name, rows in (("calls", self.calls), ("puts", self.puts)):
            limits.check_size(f"{name}: the row count", len(rows), limits.SCHEDULE_ROWS, "use fewer")
        triggers = len({call.trigger for call in self.calls})
        limits.check_size("calls: the count of different triggers", triggers, limits.TRIGGERS, "use fewer")
        for call in self.calls:
            if not call.start <= call.end + SAME_TIME:
                raise OutOfRange(f"calls: a window runs from {call.start:.6g} back to {call.end:.6g} years; swap them.")
            check_price("calls: a price", call.price, 0.001)
            check_between("calls: a trigger as a fraction of the conversion price", call.trigger, 0, 100)
        for put in self.puts:
            check_between("puts: a time in years", put.time, -1e4, 1e4)
            check_price("puts: a price", put.price, 0.001)

    @property
    def conversion_price(self) -> float:
        """Face over the conversion ratio."""
        return self.face / self.conversion_ratio if self.conversion_ratio else math.inf

    @lazy
    def settlement(self) -> float:
        """The time at which a buyer pays, and becomes the holder."""
        dates = self.dates
        return years_between(dates.valuation, dates.settlement) if dates and dates.settlement_days else 0.0

    @property
    def last_day(self) -> float:
        """Of the schedule of coupons."""
        return self.maturity

    @property
    def end(self) -> float:
        """The time of redemption."""
        return self.last_day

    @property
    def repayment(self) -> float:
        """What is paid at `end`, besides a coupon that is due then."""
        return self.redemption * self.face

    @property
    def is_mandatory(self) -> bool:
        return False

    @property
    def is_convertible(self) -> bool:
        """Whether a buyer can still come by the shares."""
        is_open = self.conversion_end == math.inf or self.conversion_end >= self.settlement - SAME_TIME
        return self.conversion_ratio > 0 and (is_open or self.is_mandatory)

    @property
    def lacks_a_share_price(self) -> bool:
        """Whether assumed_spot has anything to stand for."""
        return False

    @property
    def has_a_count(self) -> bool:
        """Whether closes that have passed bear on the value."""
        return False

    def count_after(self, years: float, market: Market) -> dict[str, Any]:
        """The fields that hold those closes, once `years` have passed with the share unchanged."""
        return {}

    @property
    def shares_on_conversion(self) -> float:
        """Per bond, today: the conversion ratio, and any extra shares that are already due."""
        return self.conversion_ratio

    def strike(self, market: Market) -> float:
        """The conversion price in the share's currency."""
        return self.conversion_price / market.fx

    def price_multiple(self, time: float) -> float:
        """The conversion price that the terms set for `time`, over today's."""
        return 1.0

    def projected(self, market: Market) -> Self:
        """With any coupons that hang on the market filled in."""
        return self

    @lazy
    def schedule(self) -> Schedule:
        return self._schedule()

    def _schedule(self, **odd: Any) -> Schedule:
        return Schedule(
            self.face, self.coupon, self.frequency, self.issue, self.last_day, self.dates, self.settlement, self.end,
            **odd,
        )  # fmt: skip

    def coupons(self) -> list[tuple[float, float]]:
        """The time of payment and the amount of each coupon that a buyer gets."""
        return [(self.schedule.paid(time), amount) for time, amount in self.schedule.due]

    def accrued(self, time: float | None = None) -> float:
        """Accrued interest per bond, at `time` or else at settlement."""
        return self.schedule.accrued(self.settlement if time is None else time)

    def live_calls(self) -> list[Call]:
        """The calls that can still be used before maturity, cut to the bond's life."""
        return [
            Call(max(start, 0.0), min(max(end, 0.0), self.last_day), price, trigger)
            for start, end, price, trigger in self.calls
            if end >= -SAME_TIME and start < self.last_day - SAME_TIME
        ]

    def live_puts(self) -> list[Put]:
        """The puts that a buyer can use before the bond ends. One dated before settlement is the seller's."""
        return [put for put in self.puts if self.settlement - SAME_TIME <= put.time < self.end - SAME_TIME]

    def clean_amount(self, price: float, time: float) -> float:
        """What a call or a put at `price` pays at `time`, before interest."""
        return price * self.face

    def coupons_made_whole(self, time: float) -> float:
        """The coupons that a call at `time` pays in advance, in place of accrued interest."""
        return 0.0

    def call_amount(self, price: float, time: float) -> float:
        return self.clean_amount(price, time) + (self.coupons_made_whole(time) or self.accrued(time))

    def put_amount(self, price: float, time: float) -> float:
        return self.clean_amount(price, time) + self.accrued(time)

    def ending(self, market: Market) -> Ending:
        coupons, last_coupon, paid = self.schedule.due, 0.0, self.schedule.paid(float(self.end))
        if coupons and coupons[-1][0] > self.end - SAME_TIME:
            coupons, last_coupon = coupons[:-1], coupons[-1][1]
        return Ending([Right(PIN, paid, paid, self.repayment + last_coupon, outcome=REDEEMED)], coupons, last_coupon)

    def effective_market(self, market: Market) -> Market:
        """The market as the conversion right feels it: continuous rates, one currency, and the dividends that hurt."""
        return market.simplified()

    def seen(self, market: Market) -> Market:
        """Another name for effective_market, which released programs may use."""
        return self.effective_market(market)

    def dividend_events(self, market: Market, shares: float, last: float) -> list[Event]:
        return [Event(time, 0.0, amount) for time, amount in market.dividends_until(last)]

    def income(self, market: Market) -> Term:
        """What the holder is paid per year for the share's yield, per 1 of share price."""
        return 0.0

    def credit_model(self, credit: Credit) -> Credit:
        """The model that gives `credit`'s meaning to this bond."""
        return credit

    def default_claims(self, market: Market) -> tuple[float, float]:
        """On default: the face that recovery applies to, and the parity per 1 of share price that may be taken."""
        return self.face, self.shares_on_conversion * market.fx if self.is_convertible else 0.0

    def takeover_shares(self, price: float, fx: float, time: float = 0.0) -> float:
        """What one bond converts into, if the issuer is taken over at `time`, for `price` a share."""
        return self.conversion_ratio / self.price_multiple(time) if self.is_convertible else 0.0

    def final_value(self, price: float) -> float:
        """At its end and without the last coupon, with the share at `price` in the bond's currency."""
        return max(self.shares_on_conversion / self.price_multiple(self.end) * price, self.repayment)
