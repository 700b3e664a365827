"""A conversion price that changes on set dates. Triggers follow it, and so do the extra shares of a make-whole."""

from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from xlcb.base import limits
from xlcb.base.errors import OutOfRange, check_amount, check_between, check_once_each
from xlcb.base.frozen import fields_of, lazy
from xlcb.base.rights import FLOOR, UNBOUNDED, Right
from xlcb.bonds.terms.clause import Clause, Fields, Need, earlier
from xlcb.bonds.terms.timeline import INSTANT, Line, Timeline, split
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market

Multiples = Sequence[tuple[float, float]]
"""Rising times, and the conversion price from each on, over today's."""


class ConversionStep(NamedTuple):
    """The conversion price from `time` (years) on. With a fixed_fx it is in the share's currency."""

    time: float
    price: float


def _multiple_at(steps: Multiples, time: float) -> float:
    return steps[k - 1][1] if (k := bisect(steps, (time + SAME_TIME,))) else 1.0


def stepped(steps: Multiples, right: Right) -> Iterator[Right]:
    """A right that was stated at today's conversion price, in pieces that each have their own."""
    if right.low == right.high or not (right.shares or right.high < UNBOUNDED):  # the first marks a table's price
        yield right
        return
    pieces = split(right, [time - notice for time, _ in steps for notice in (0.0, right.notice)])
    if right.kind == FLOOR and right.start < right.end and any(abs(time - right.end) < SAME_TIME for time, _ in steps):
        # A step on the right's last day counts on that day, and the earlier price ends an instant before.
        pieces[-1:] = pieces[-1]._replace(end=right.end - INSTANT), right._replace(start=right.end)
    for piece in pieces:
        multiple = _multiple_at(steps, (piece.start + piece.end) / 2)
        yield piece._replace(
            shares=piece.shares / multiple,
            extra=piece.extra / multiple,
            fading=piece.fading / multiple,
            low=piece.low * multiple,
            high=piece.high * multiple if piece.high < UNBOUNDED else UNBOUNDED,
            restart=piece.restart * multiple,
        )


@fields_of
class ConversionSteps(Clause):
    conversion_steps: tuple[ConversionStep, ...] = ()  # one that has passed sets conversion_ratio, and is dropped

    def _check(self) -> None:
        steps = sorted(self._rows("conversion_steps", ConversionStep))
        limits.check_size("conversion_step: the row count", len(steps), limits.CONVERSION_STEPS, "use fewer")
        check_once_each("conversion_step", [step.time for step in steps])
        for time, price in steps:
            check_between("conversion_step: a time in years", time, -1e4, 1e4)
            check_amount(f"conversion_step: the price at {time:.6g} years", price)
            self._refuse_on_a_mandatory("conversion_step")
            if self.conversion_ratio and not 0.2 <= self._over_todays(price) <= 5:
                raise OutOfRange(
                    f"conversion_step is {price:.6g} at {time:.6g} years, {self._over_todays(price):.3g} times today's "
                    "conversion price; give a price per share, from a fifth of that to five times it."
                )
        if self.conversion_ratio and (passed := [price for time, price in steps if time <= SAME_TIME]):
            self._keep("forced_conversion", self.forced_conversion * self._over_todays(passed[-1]))
            self._keep("conversion_ratio", self.conversion_ratio / self._over_todays(passed[-1]))
        self._keep("conversion_steps", tuple(step for step in steps if step.time > SAME_TIME))

    def _over_todays(self, price: float) -> float:
        return float(price * (self.fixed_fx or 1.0) / self.conversion_price)

    @lazy
    def _multiples(self) -> Multiples:
        steps = self.conversion_steps if self.is_convertible else ()
        return [(time, self._over_todays(price)) for time, price in steps if time <= self.end + SAME_TIME]

    def price_multiple(self, time: float) -> float:
        return _multiple_at(self._multiples, time)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        timeline.steps = steps = self._multiples
        timeline.rights = [piece for right in timeline.rights for piece in stepped(steps, right)]
        timeline.resets = [r._replace(level=r.level / self.price_multiple(r.time)) for r in timeline.resets]
        if len(closes := timeline.counting.closes):
            closes["level"] *= list(map(self.price_multiple, closes["time"].tolist()))

    def _need(self) -> Need | None:
        return Need("conversion_step changes the conversion ratio") if self._multiples else None

    def _aged_fields(self, years: float) -> Fields:
        return {"conversion_steps": earlier(self.conversion_steps, years)}

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        unit = prices if self.fixed_fx else shares
        return {"conversion_steps": tuple((time, price / unit) for time, price in self.conversion_steps)}

    def _lines(self, market: Market) -> Iterable[Line]:
        """The amount is the new conversion price."""
        strike = self.strike(market)
        return [Line("conversion step", time, time, multiple * strike) for time, multiple in self._multiples]
