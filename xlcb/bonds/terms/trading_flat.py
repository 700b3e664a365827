"""A bond that trades flat, as one in distress does: a buyer pays no accrued interest."""

from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause


@fields_of
class TradingFlat(Clause):
    trading_flat: bool = False

    def accrued(self, time: float | None = None) -> float:
        """A call, a put or a takeover still pays it."""
        return 0.0 if self.trading_flat and time is None else super().accrued(time)
