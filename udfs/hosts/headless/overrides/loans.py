"""Excel's functions of loans and of cash flows."""

import math

from udfs.hosts.headless.overrides.calling import override
from udfs.hosts.headless.overrides.native import native
from udfs.hosts.headless.overrides.totals import numbers_of
from udfs.hosts.headless.overrides.values import BAD_NUMBER, WRONG_KIND, Block, Value, checked, require


def _payment(rate: float, count: float, present: float, future: float, in_advance: bool) -> float:
    if rate == 0:
        return -(present + future) / count
    growth = math.pow(1 + rate, count)
    return -(present * growth + future) * rate / ((growth - 1) * (1 + rate * in_advance))


@override("IPMT", "nnnnnb")
def _interest(
    rate: float, period: float, count: float, present: float, future: float = 0, in_advance: bool = False
) -> float:
    require(1 <= period < count + 1 and rate > -1, BAD_NUMBER)
    if rate == 0 or (in_advance and period == 1):
        return 0.0
    payment, growth = _payment(rate, count, present, future, in_advance), math.pow(1 + rate, period - 1)
    return -(present * growth * rate / (1 + rate * in_advance) + payment * (growth - 1))


@override("PPMT", "nnnnnb")
def _principal(
    rate: float, period: float, count: float, present: float, future: float = 0, in_advance: bool = False
) -> float:
    interest = _interest(rate, period, count, present, future, in_advance)
    return _payment(rate, count, present, future, in_advance) - interest


for _name, _part in (("CUMIPMT", _interest), ("CUMPRINC", _principal)):

    @override(_name, "nnnnnn")
    def _summed(
        rate: float, count: float, present: float, first: float, last: float, timing: float, part: Value = _part
    ) -> float:
        require(rate > 0 and present > 0 and 1 <= first <= last <= min(count, 100_000) and timing in (0, 1), BAD_NUMBER)
        return math.fsum(part(rate, k, count, present, 0, bool(timing)) for k in range(math.ceil(first), int(last) + 1))


def _flows(cells: Block) -> Block:
    """A blank is no period, though the engine would count it."""
    return Block([[number] for number in numbers_of(cells)] or [[None]])


def _dated(name: str, *args: float | Block) -> Value:
    flows, dates = (arg for arg in args if isinstance(arg, Block))
    require(all(type(checked(cell)) in (float, type(None)) for cell in flows.flat + dates.flat), WRONG_KIND)
    require(all(day is None or day >= 0 for day in dates.flat), BAD_NUMBER)
    require(name == "XIRR" or None not in flows.flat + dates.flat, BAD_NUMBER)
    return native(name, *args)


override("IRR", "an")(lambda cells, guess=0.1: native("IRR", _flows(cells), guess))
override("MIRR", "ann")(lambda cells, paid, earned: native("MIRR", _flows(cells), paid, earned))
override("XIRR", "aan")(lambda flows, dates, guess=0.1: _dated("XIRR", flows, dates, guess or 0.1))
override("XNPV", "naa")(lambda rate, flows, dates: _dated("XNPV", rate, flows, dates))
