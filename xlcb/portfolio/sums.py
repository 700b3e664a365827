"""Totals and hedges. They are gathered as the rows pass, so a large book needs no more memory."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from xlcb.base.errors import InputError
from xlcb.portfolio.instrument import BOND, CASH, CDS, SHARE
from xlcb.portfolio.measures import MEASURES
from xlcb.portfolio.pnl import FIGURES, IN_BASE
from xlcb.portfolio.positions import Position
from xlcb.portfolio.rows import Row, Status

ALL, NOT_GIVEN = "all", "not given"
KEYS = "name", "underlying", "currency", "type"  # by which any book can be totalled
HEDGE_MEASURES = "position hedge shares", "net delta"
_WITHOUT_SHARES = BOND.type, CDS.type, CASH.type
_MONEY = {*FIGURES, *IN_BASE, *(name for name, measure in MEASURES.items() if measure.is_money)}


class Doubt(UserWarning):
    """A figure rests on rows that failed, or that have remarks."""


class Total:
    """Sums by measure. One is NaN if a row has no such figure."""

    def __init__(self) -> None:
        self.amounts: dict[str, float] = defaultdict(float)
        self.statuses = Counter[Status]()

    def add(self, row: Row, names: Iterable[str], times: float | None = 1.0) -> None:
        self.statuses[row.status] += 1
        for name in names:
            self.amounts[name] += row.amount(name) * (1.0 if name in IN_BASE else math.nan if times is None else times)

    @property
    def count(self) -> int:
        return self.statuses.total()

    def __repr__(self) -> str:
        statuses = ", ".join(f"{count} {status}" for status, count in self.statuses.items())
        return f"<Total of {statuses}: {dict(self.amounts)}>"


def _group_of(position: Position, by: str) -> str:
    if by in KEYS:
        return getattr(position, by) or NOT_GIVEN
    tags = position.tags or {}
    if by not in tags:
        raise InputError(f"by is {by!r}; give name, underlying, currency, type or one of the book's headings.")
    return str(tags[by] or "").strip() or NOT_GIVEN


class Totals:
    """Of the measures `names`, for each group and for all. A currency's is in itself, unless `in_base`."""

    def __init__(self, names: Sequence[str], by: str = "currency", in_base: bool = False) -> None:
        self.names, self._by, self._in_base = names, by, in_base or by != "currency"
        self.groups: dict[str, Total] = defaultdict(Total)
        self.all = Total()

    def add(self, row: Row) -> None:
        base_fx = row.position.base_fx
        self.groups[_group_of(row.position, self._by)].add(row, self.names, base_fx if self._in_base else 1.0)
        self.all.add(row, self.names, base_fx)


class Hedge(NamedTuple):
    """In shares of one underlying."""

    underlying: str
    positions: int
    delta: float
    shares_held: float
    net_delta: float
    shares_to_trade: float  # to buy, if above 0


class Hedges:
    def __init__(self) -> None:
        self._shares: dict[str, tuple[str, Total]] = {}

    def add(self, row: Row) -> None:
        share = row.position.underlying or NOT_GIVEN
        if row.position.type == SHARE.type and not row.failure:  # it is among the shares held
            row = row._replace(values={**row.values, HEDGE_MEASURES[0]: 0.0})
        if row.position.type not in _WITHOUT_SHARES:
            self._shares.setdefault(share.casefold(), (share, Total()))[1].add(row, HEDGE_MEASURES)

    def by_underlying(self) -> list[Hedge]:
        """Shares that have no name cannot be netted, and are left out."""
        found = []
        for key, (share, total) in self._shares.items():
            delta, net = (total.amounts[name] for name in HEDGE_MEASURES)
            found += [Hedge(share, total.count, delta, net - delta, net, -net)] if key != NOT_GIVEN else []
        return sorted(found)


def warn_of(doubts: Sequence[str]) -> None:
    """To the caller of the function that calls this."""
    if doubts:
        more = f" There are {len(doubts) - 3:,} more." if len(doubts) > 3 else ""
        warnings.warn(" ".join(doubts[:3]) + more, Doubt, stacklevel=3)


def _doubts_of(rows: Sequence[Row]) -> list[str]:
    said = ((row, [row.failure.reason] if row.failure else row.remarks) for row in rows)
    return [f"{row.position.name}: {text}" for row, texts in said for text in texts]


def totals(rows: Iterable[Row], by: str = "currency") -> dict[str, Total]:
    """The amounts of money for each value of `by`, and then for "all". Only those by currency are not in the base."""
    listed = list(rows)
    sums = Totals(list(dict.fromkeys(name for row in listed for name in row.values if name in _MONEY)), by)
    for row in listed:
        sums.add(row)
    warn_of(_doubts_of(listed))
    return {**sums.groups, ALL: sums.all}


def hedges(rows: Iterable[Row]) -> list[Hedge]:
    """For each underlying. The rows need the measures "position hedge shares" and "net delta"."""
    listed, sums = list(rows), Hedges()
    for row in listed:
        if not row.values.keys() >= set(HEDGE_MEASURES):
            raise InputError(f"rows lack a measure; value them with {' and '.join(HEDGE_MEASURES)}.")
        sums.add(row)
    positions = (row.position for row in listed if row.position.type not in _WITHOUT_SHARES)
    unnamed = [f"{position.name}: underlying is blank." for position in positions if not position.underlying]
    warn_of([*_doubts_of(listed), *unnamed])
    return sums.by_underlying()
