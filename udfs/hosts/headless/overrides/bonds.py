"""Excel's bond functions, on the day counts that xlcb's own bonds use."""

import calendar
import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from udfs.cells.times import current_epoch
from udfs.hosts.headless.overrides.calling import as_number, as_truth, override
from udfs.hosts.headless.overrides.native import native
from udfs.hosts.headless.overrides.values import BAD_NUMBER, BY_ZERO, SKIPPED, WRONG_KIND, Value, require
from udfs.hosts.headless.syntax import Unsupported
from xlcb.market.day_counts import is_month_end, year_fraction

_US, _ACTUAL, _EUROPEAN = 0, 1, 4  # of Excel's bases; 2 and 3 are actual days in years of 360 and 365


def _number(value: Value) -> float:
    require(type(value) is not bool, WRONG_KIND)  # unlike most of Excel's functions
    return as_number(value)


def _day(serial: Value) -> date:
    require(0 <= (days := _number(serial)) < 2_950_000, BAD_NUMBER)
    if days < 61 and current_epoch().year < 1900:
        raise Unsupported("it has a date before March 1900, where Excel's calendar has a day too many")
    return current_epoch() + timedelta(int(days))


def _basis(value: Value) -> int:
    require(0 <= (basis := _number(value)) < 5, BAD_NUMBER)
    return int(basis)


def _days(basis: int, start: date, end: date) -> int:
    if basis not in (_US, _EUROPEAN):
        return (end - start).days
    days = round(360 * year_fraction("30/360 US" if basis == _US else "30E/360", start, end))
    # From the end of February, Excel leaves a 31st as it is.
    return days + (basis == _US and start.month == 2 and is_month_end(start) and end.day == 31)


def _month_end_days(start: date, end: date) -> int:
    """30/360 with every month's last day as its 30th."""
    first, last = (30 if is_month_end(day) else min(day.day, 30) for day in (start, end))
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first


@dataclass(frozen=True)
class _Coupons:
    """Regular coupon dates around `anchor`, as seen from `settlement`."""

    settlement: date
    anchor: date
    frequency: int
    basis: int

    @classmethod
    def read(
        cls, settlement: Value, anchor: Value, frequency: Value, basis: Value, runs_on: bool = False
    ) -> "_Coupons":
        coupons = cls(_day(settlement), _day(anchor), int(_number(frequency)), _basis(basis))
        require(coupons.frequency in (1, 2, 4) and (runs_on or coupons.settlement < coupons.anchor), BAD_NUMBER)
        return coupons

    def before(self, periods: int) -> date:
        year, month = divmod(self.anchor.year * 12 + self.anchor.month - 1 - periods * 12 // self.frequency, 12)
        last = calendar.monthrange(year, month + 1)[1]
        return date(year, month + 1, last if is_month_end(self.anchor) else min(self.anchor.day, last))

    @cached_property
    def count(self) -> int:
        """Of those after settlement, up to the anchor."""
        months = 12 * (self.anchor.year - self.settlement.year) + self.anchor.month - self.settlement.month
        periods = months * self.frequency // 12
        return periods + (self.before(periods) > self.settlement)

    def length(self, start: date, end: date) -> float:
        return (end - start).days if self.basis == _ACTUAL else (365 if self.basis == 3 else 360) / self.frequency

    @property
    def period(self) -> tuple[date, date]:
        return self.before(self.count), self.before(self.count - 1)

    @property
    def days_run(self) -> int:
        return _days(self.basis, self.period[0], self.settlement)

    @property
    def days_left(self) -> int:
        if self.basis == _US:
            return _month_end_days(*self.period) - self.days_run
        return _days(self.basis, self.settlement, self.period[1])

    @property
    def part_run(self) -> float:
        return self.days_run / self.length(*self.period)

    def flows(self, rate: float, redemption: float) -> list[tuple[float, float]]:
        """Periods from settlement, and the amount per 100."""
        first, coupon = 1 - self.part_run, 100 * rate / self.frequency
        return [(first + k, coupon + redemption * (k == self.count - 1)) for k in range(self.count)]

    def accrued(self, rate: float) -> float:
        return 100 * rate / self.frequency * self.part_run

    def serial(self, end: int) -> int:
        return (self.period[end] - current_epoch()).days


for _name, _figure in {
    "COUPPCD": lambda coupons: coupons.serial(0),
    "COUPNCD": lambda coupons: coupons.serial(1),
    "COUPNUM": lambda coupons: coupons.count,
    "COUPDAYS": lambda coupons: coupons.length(*coupons.period),
    "COUPDAYBS": lambda coupons: coupons.days_run,
    "COUPDAYSNC": lambda coupons: coupons.days_left,
}.items():
    override(_name, "vvvv")(
        lambda start, end, frequency, basis=0.0, figure=_figure: float(
            figure(_Coupons.read(start, end, frequency, basis))
        )
    )


@override("DURATION", "vvnnvv")
def _duration(start: Value, end: Value, rate: float, yld: float, frequency: Value, basis: Value = 0.0) -> float:
    coupons = _Coupons.read(start, end, frequency, basis)
    require(rate >= 0 and yld >= 0, BAD_NUMBER)
    worth = [(periods, cash / (1 + yld / coupons.frequency) ** periods) for periods, cash in coupons.flows(rate, 100)]
    return float(
        sum(periods * value for periods, value in worth) / sum(value for _, value in worth) / coupons.frequency
    )


@override("MDURATION", "vvnnvv")
def _modified_duration(
    start: Value, end: Value, rate: float, yld: float, frequency: Value, basis: Value = 0.0
) -> float:
    return _duration(start, end, rate, yld, frequency, basis) / (1 + yld / int(_number(frequency)))


def _dirty(flows: list[tuple[float, float]], per_period: float) -> float:
    if len(flows) == 1:  # simple interest in the last period
        return flows[0][1] / (1 + flows[0][0] * per_period)
    return math.fsum(cash * (1 + per_period) ** -periods for periods, cash in flows)


@override("PRICE", "vvnnnvv")
def _price(
    start: Value, end: Value, rate: float, yld: float, redemption: float, frequency: Value, basis: Value = 0.0
) -> float:
    coupons = _Coupons.read(start, end, frequency, basis)
    require(rate >= 0 and yld >= 0 and redemption > 0, BAD_NUMBER)
    return _dirty(coupons.flows(rate, redemption), yld / coupons.frequency) - coupons.accrued(rate)


@override("YIELD", "vvnnnvv")
def _yield(
    start: Value, end: Value, rate: float, price: float, redemption: float, frequency: Value, basis: Value = 0.0
) -> float:
    from scipy.optimize import brentq

    coupons = _Coupons.read(start, end, frequency, basis)
    require(rate >= 0 and price > 0 and redemption > 0, BAD_NUMBER)
    flows, dirty = coupons.flows(rate, redemption), price + coupons.accrued(rate)
    if len(flows) == 1:
        return (flows[0][1] / dirty - 1) * coupons.frequency / flows[0][0]
    lowest, highest = math.expm1(-min(600 / len(flows), 10)), 1e6
    require(_dirty(flows, lowest) > dirty > _dirty(flows, highest), BAD_NUMBER)
    return coupons.frequency * float(
        brentq(lambda y: _dirty(flows, y) - dirty, lowest, highest, xtol=1e-15, maxiter=500)
    )


@override("ACCRINT", "vvvnnvvx")
def _accrued(
    issue: Value,
    first: Value,
    settlement: Value,
    rate: float,
    par: float,
    frequency: Value,
    basis: Value = 0.0,
    from_issue: Value = True,
) -> float:
    """Excel counts from the last regular date before the first coupon or settlement, and adds the periods before."""
    coupons, start = _Coupons.read(settlement, first, frequency, basis, runs_on=True), _day(issue)
    require(rate > 0 and par > 0 and start < coupons.settlement, BAD_NUMBER)
    is_whole = from_issue == SKIPPED or as_truth(from_issue)
    is_later = is_whole and coupons.settlement > coupons.anchor
    k = coupons.count + (coupons.period[0] == coupons.settlement) if is_later else 1
    days = _days(coupons.basis, max(start, coupons.before(k)), coupons.settlement)
    periods = days / coupons.length(coupons.before(1), coupons.anchor)
    while (end := coupons.before(k)) > start:
        k += 1
        begin = coupons.before(k)
        periods += is_whole if start <= begin else _days(coupons.basis, start, end) / coupons.length(begin, end)
    return par * rate / coupons.frequency * periods


@override("YEARFRAC", "vvv")
def _year_fraction(first: Value, second: Value, given: Value = 0.0) -> float:
    (start, end), basis = sorted((_day(first), _day(second))), _basis(given)
    if basis != _ACTUAL:
        return _days(basis, start, end) / (365 if basis == 3 else 360)
    years = range(start.year, end.year + 1)
    if len(years) == 1 or (end.year, end.month, end.day) > (start.year + 1, start.month, start.day):
        return (end - start).days / (365 + sum(map(calendar.isleap, years)) / len(years))
    return (end - start).days / (365 + any(calendar.isleap(y) and start <= date(y, 2, 29) <= end for y in years))


@override("ACCRINTM", "vvnnv")
def _accrued_at_maturity(issue: Value, settlement: Value, rate: float, par: float, basis: Value = 0.0) -> float:
    require(rate > 0 and par > 0 and _day(issue) <= _day(settlement), BAD_NUMBER)
    return par * rate * _year_fraction(issue, settlement, basis)


@override("DATEDIF", "nnt")
def _date_difference(first: float, second: float, unit: str) -> Value:
    if unit.upper() != "YD":
        return native("DATEDIF", first, second, unit)
    start, end = _day(first), _day(second)
    require(start <= end, BAD_NUMBER)
    year = start.year + ((end.month, end.day) < (start.month, start.day))
    return float((date(year, end.month, 1) - start).days + end.day - 1)


def _quoted(price: float, parts: float, power: int) -> float:
    """Between a decimal price and one whose digits after the point count `parts`, such as 32nds."""
    require(parts >= 0, BAD_NUMBER)
    require(parts >= 1, BY_ZERO)
    return int(price) + (price - int(price)) * float(10 ** math.ceil(math.log10(int(parts))) / int(parts)) ** power


override("DOLLARDE", "nn")(lambda price, parts: _quoted(price, parts, 1))
override("DOLLARFR", "nn")(lambda price, parts: _quoted(price, parts, -1))
