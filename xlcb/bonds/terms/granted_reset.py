"""A reset that the issuer may grant, as in China: under a trigger, the conversion price is cut to the share price."""

from collections.abc import Iterable

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import PIN, Right
from xlcb.bonds.terms.clause import Clause, Need
from xlcb.bonds.terms.timeline import LONG_WAIT, Line, Timeline, rate_after
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market

_NEAR_PAR, _WEEK = 0.95, 7 / 365  # above such a trigger, resets that come sooner follow each other without end


@fields_of
class GrantedReset(Clause):
    reset_trigger: float = 0.0  # as a fraction of the conversion price of the day
    reset_floor: float = 0.0  # as a fraction of today's
    reset_delay: float = 0.0  # the mean wait, in years

    def _check(self) -> None:
        check_between("reset_delay in years", self.reset_delay, 0, limits.YEARS)
        check_between("reset_trigger: the floor as a fraction of the conversion price", self.reset_floor, 0, 1)
        if not self.reset_trigger:
            if self.reset_delay or self.reset_floor:
                raise InputError(
                    "reset_trigger is blank, but a wait or a floor is given for it; add it, such as 85% (0.85)."
                )
            return
        check_between("reset_trigger as a fraction of the conversion price", self.reset_trigger, 0.1, 1)
        if self.reset_trigger > _NEAR_PAR and self.reset_delay < _WEEK - SAME_TIME:
            raise OutOfRange("reset_delay is under a week, with reset_trigger above 95%; give a longer wait.")
        self._refuse_on_a_mandatory("reset_trigger")

    @property
    def _may_be_reset(self) -> bool:
        return self.reset_trigger > 0 and self.reset_floor < 1 and self.is_convertible and self.conversion_end > 0

    def _amend(self, timeline: Timeline, market: Market) -> None:
        if self._may_be_reset:
            level, end = self.face / timeline.shares, float(min(self.conversion_end, timeline.last))
            rate, timeline.granted_floor = rate_after(self.reset_delay), self.reset_floor
            timeline.rights.append(Right(PIN, 0.0, end, high=self.reset_trigger * level, rate=rate, restart=level))

    def _need(self) -> Need | None:
        return Need("reset_trigger depends on the share's path") if self._may_be_reset else None

    def _lines(self, market: Market) -> Iterable[Line]:
        """The amount is the floor."""
        if self._may_be_reset:
            floor, trigger = self.reset_floor * self.strike(market), self.reset_trigger * self.conversion_price
            yield Line("granted reset", 0.0, min(self.conversion_end, self.end), floor, None, trigger / market.fx)

    def _doubts(self, market: Market) -> Iterable[str]:
        if self.reset_delay >= LONG_WAIT:
            yield f"reset_delay is {self.reset_delay:g} years; for days, type it as {self.reset_delay:g}D."
        if self._may_be_reset and not self.reset_delay:
            yield "reset_delay is blank or 0, so every reset is granted at once; give the issuer's mean wait."
