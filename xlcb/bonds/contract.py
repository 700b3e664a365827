"""The terms of a convertible bond, and the credit model that values it."""

import math
from dataclasses import dataclass, fields
from operator import attrgetter
from types import NoneType
from typing import NamedTuple

from xlcb import limits
from xlcb.bonds.terms import called, calls, conversion, counting, dividends, make_whole, resets, schedule
from xlcb.bonds.terms.called import Called
from xlcb.bonds.terms.counting import TriggerDays
from xlcb.bonds.terms.dates import Dates, years_between
from xlcb.bonds.terms.make_whole import MakeWhole
from xlcb.bonds.terms.resets import Reset
from xlcb.bonds.terms.schedule import MOST_COUPON, CouponStep, Schedule
from xlcb.errors import (
    InputError,
    OutOfRange,
    check_amount,
    check_between,
    check_choice,
    check_number,
    check_rate,
    check_type,
    check_vol,
)
from xlcb.frozen import frozen
from xlcb.greeks import lazy
from xlcb.market import SAME_TIME
from xlcb.rows import numbers_of, rows_of

FREQUENCIES = (1, 2, 3, 4, 6, 12)
QUOTES = ("dirty", "clean", "percent")
ONE_FACTOR_MODELS = ("blended", "tf", "hazard")
MODELS = (*ONE_FACTOR_MODELS, "chambers-lu", "hung-wang", "quadrinomial")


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


def _check_price(name: str, fraction: float, least: float) -> None:
    check_between(f"{name} as a fraction of face", fraction, least, math.inf)
    if fraction >= 5:
        raise OutOfRange(f"{name} is {fraction:,.0%} of face; give it in % of face, such as 100, and not in currency.")


@frozen
class Convertible:
    """One bond. Times are years from valuation; events outside its life have no effect. See docs/terms.md."""

    conversion_ratio: float  # shares per bond
    maturity: float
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
    first_coupon: float | None = None  # regular coupons run forward from here
    ex_coupon_days: int = 0
    coupon_steps: tuple[CouponStep, ...] = ()
    accretion: float | None = None  # the yield at which call and put prices grow to their share of redemption
    interest_on_conversion: str = "coupon"  # or none, or accrued
    trigger_days: TriggerDays | None = None  # triggers are watched continuously if None
    days_above: int = 0  # how many of the latest closes met the trigger, in a row
    call_notice: float = 0.0  # calendar days
    convert_when_called: bool = True
    make_whole: MakeWhole | None = None
    make_whole_on_call: bool = True
    coupon_make_whole: float | None = None  # a call before this time also pays the coupons up to it
    ratchet: float = 0.0  # the initial premium, as a fraction
    dividend_protection: str = "none"  # or ratio, or pass-through
    dividend_threshold: float = 0.0  # cash per share per dividend
    conversion_trigger: float = 0.0  # as a fraction of the conversion price
    free_conversion: float | None = None  # when that trigger falls away; at maturity if None
    resets: tuple[Reset, ...] = ()
    maximum_ratio: float | None = None  # shares per bond; makes it a mandatory
    exchangeable: str = "no"  # or unsecured, or secured
    record_days: int = 0  # calendar days before the last coupon from which a holder who converts keeps it
    called: Called | None = None
    recent_closes: tuple[float, ...] = ()  # share prices, oldest first
    gross_yield: float | None = None  # call and put prices are shares of the clean value at this yield
    fixed_fx: float | None = None  # the bond's currency per unit of the share's, at which the ratio was set
    ex_coupon_business_days: bool = False  # whether ex_coupon_days are counted on the calendar of `dates`

    def __post_init__(self) -> None:
        check_between("conversion_ratio", self.conversion_ratio, 0, 1e15)
        if self.conversion_ratio:
            check_amount("conversion_ratio", self.conversion_ratio)
        check_number("maturity, in years,", self.maturity)
        if not self.maturity > 1e-7:
            raise OutOfRange(f"maturity is {self.maturity:.10g} years, so the bond has matured; give a later one.")
        check_between("maturity in years", self.maturity, 0, limits.YEARS)
        check_rate("coupon", self.coupon, MOST_COUPON)
        check_between("coupon", self.coupon, 0, 1)
        check_amount("face", self.face)
        _check_price("redemption", self.redemption, 0)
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
        if self.dates and abs(self.dates.years - self.maturity) > SAME_TIME:
            raise InputError(f"maturity is {self.maturity}, but the dates give {self.dates.years}; use dates.years.")
        closes = max(self.conversion_end, 0.0) if self.conversion_start == 0 else self.conversion_end
        if not self.conversion_start <= min(closes, self.maturity) + SAME_TIME:
            raise OutOfRange(
                f"conversion_start is at {self.conversion_start:.6g} years, after conversion_end or maturity; "
                "give an earlier one."
            )
        if type(self.calls) is not tuple or type(self.puts) is not tuple or self.calls or self.puts:
            self._check_schedules()
        is_tidy = type(self.resets) is type(self.coupon_steps) is type(self.recent_closes) is tuple
        if not is_tidy or type(self.called) not in (Called, NoneType) or _clauses(self) != _NO_CLAUSES:
            self._check_clauses()

    def _check_clauses(self) -> None:
        for name, row_type in (("coupon_steps", CouponStep), ("resets", Reset)):
            object.__setattr__(self, name, tuple(sorted(rows_of(name, getattr(self, name), row_type))))
        for name, one_row in (("trigger_days", TriggerDays), ("called", Called)):
            if (row := getattr(self, name)) is not None:
                object.__setattr__(self, name, rows_of(name, [row], one_row)[0])
        object.__setattr__(self, "recent_closes", numbers_of("recent_closes", self.recent_closes))
        if self.make_whole is not None:
            check_type("make_whole", self.make_whole, MakeWhole)
        for clause in (schedule, calls, called, counting, make_whole, conversion, dividends, resets):
            clause.check(self)

    def _check_schedules(self) -> None:
        object.__setattr__(self, "calls", rows_of("calls", self.calls, Call))
        object.__setattr__(self, "puts", rows_of("puts", self.puts, Put))
        for name, rows in (("calls", self.calls), ("puts", self.puts)):
            limits.check_size(f"{name}: the row count", len(rows), limits.SCHEDULE_ROWS, "use fewer")
        triggers = len({call.trigger for call in self.calls})
        limits.check_size("calls: the count of different triggers", triggers, limits.TRIGGERS, "use fewer")
        for call in self.calls:
            if not call.start <= call.end + SAME_TIME:
                raise OutOfRange(f"calls: a window runs from {call.start:.6g} back to {call.end:.6g} years; swap them.")
            _check_price("calls: a price", call.price, 0.001)
            check_between("calls: a trigger as a fraction of the conversion price", call.trigger, 0, 100)
        for put in self.puts:
            check_between("puts: a time in years", put.time, -1e4, 1e4)
            _check_price("puts: a price", put.price, 0.001)

    @property
    def conversion_price(self) -> float:
        """Face over the conversion ratio."""
        return self.face / self.conversion_ratio if self.conversion_ratio else math.inf

    @property
    def settlement(self) -> float:
        """The time at which a buyer pays, and becomes the holder."""
        dates = self.dates
        return years_between(dates.valuation, dates.settlement) if dates and dates.settlement_days else 0.0

    @property
    def end(self) -> float:
        """The time of redemption: maturity, or the date of an announced call."""
        return min(self.called.time, self.maturity) if self.called else self.maturity

    @property
    def repayment(self) -> float:
        """What is paid at `end`, besides a coupon that is due then."""
        return calls.amount(self, self.called.price, self.end) if self.called else self.redemption * self.face

    @property
    def is_convertible(self) -> bool:
        """Whether a buyer can still come by the shares."""
        is_open = self.conversion_end == math.inf or self.conversion_end >= self.settlement - SAME_TIME
        return self.conversion_ratio > 0 and (is_open or self.maximum_ratio is not None)

    @lazy
    def schedule(self) -> Schedule:
        return Schedule(self)

    def coupons(self) -> list[tuple[float, float]]:
        """The time of payment and the amount of each coupon that a buyer gets."""
        return [(self.schedule.paid(time), amount) for time, amount in self.schedule.due]

    def accrued(self, time: float | None = None) -> float:
        """Accrued interest per bond, at `time` or else at settlement."""
        return self.schedule.accrued(self.schedule.settlement if time is None else time)

    def live_calls(self) -> list[Call]:
        """The calls that can still be used before maturity, cut to the bond's life."""
        return [
            Call(max(start, 0.0), min(max(end, 0.0), self.maturity), price, trigger)
            for start, end, price, trigger in (() if self.called else self.calls)
            if end >= self.call_notice / 365 - SAME_TIME and start < self.maturity - SAME_TIME
        ]

    def live_puts(self) -> list[Put]:
        """The puts that a buyer can use before the bond ends. One dated before settlement is the seller's."""
        return [put for put in self.puts if self.schedule.settlement - SAME_TIME <= put.time < self.end - SAME_TIME]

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


_CLAUSES = fields(Convertible)[[field.name for field in fields(Convertible)].index("first_coupon") :]
_clauses, _NO_CLAUSES = attrgetter(*(field.name for field in _CLAUSES)), tuple(field.default for field in _CLAUSES)


@dataclass(frozen=True)
class Credit:
    """How the spread enters the value. Settings that the model does not use are ignored here."""

    model: str = "blended"
    recovery: float = 0.4  # fraction of face paid on default
    equity_drop: float = 1.0  # fraction of the share price lost on default (hazard)
    k_factor: float = 0.0  # a node's spread is spread·(S/S₀)^−k_factor (one-factor models)
    rate_vol: float = 0.0  # lognormal vol of the short rate (stochastic-rate models)
    rate_correlation: float = 0.0  # between share and short rate (chambers-lu, quadrinomial)
    reference_spot: float | None = None  # S₀ of the k-factor; the market's spot if None

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_between("recovery", self.recovery, 0, 0.99)
        check_between("equity_drop", self.equity_drop, 0, 1)
        check_between("k_factor", self.k_factor, 0, 10)
        check_vol("rate_vol", self.rate_vol)
        check_between("rate_correlation", self.rate_correlation, -1, 1)
        if self.reference_spot is not None:
            check_amount("reference_spot", self.reference_spot)

    @property
    def has_stochastic_rates(self) -> bool:
        return self.model not in ONE_FACTOR_MODELS

    @property
    def default_drift(self) -> float:
        """The share's extra drift per unit of spread, which pays for its fall on default."""
        return 0.0 if self.model in ("blended", "tf") else self.equity_drop / (1 - self.recovery)


BLENDED = Credit()
