"""A straight bond: a convertible without a share, a conversion right or a vol."""

from xlcb.portfolio.convertible import MarkedBond, PricedBond
from xlcb.portfolio.instrument import BOND, Nature

_OF_THE_SHARE = frozenset((
    "implied vol", "parity", "parity points", "premium points", "conversion probability", "conversion ratio",
))  # fmt: skip


class StraightBond(MarkedBond):
    """Its bond has a conversion ratio of 0, so the spot and the vol of its market may be any."""

    __slots__ = ()

    @property
    def nature(self) -> Nature:
        return BOND

    def priced(self) -> PricedBond:
        return _PricedStraight(self)


class _PricedStraight(PricedBond):
    def figure(self, name: str) -> float | None:
        return None if name in _OF_THE_SHARE else super().figure(name)
