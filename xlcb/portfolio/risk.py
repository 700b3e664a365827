"""A hedged book revalued in full under many moves of the market, and the losses of a history of them."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_between, check_choice
from xlcb.market.curves import mapped
from xlcb.market.inputs import Market
from xlcb.portfolio.book import Book
from xlcb.portfolio.positions import Held, Position
from xlcb.portfolio.rows import in_parallel
from xlcb.portfolio.sums import ALL, warn_of

MOVES = {"share": (-0.99, 3), "vol": (-1, 1), "spread": (-0.5, 0.5), "rate": (-0.2, 0.2), "fx": (-0.9, 3)}
"""With their ranges. The first and the last are relative. fx is that of a currency against the base."""
_BEHIND = 3  # losers that are kept for each scenario
_LISTED = 10  # names in a remark


def _floored(shift: float, value: float) -> float:
    return max(value + shift, min(value, 0.0))


def moved(market: Market, share: float = 0.0, vol: float = 0.0, spread: float = 0.0, rate: float = 0.0) -> Market:
    """A vol or a spread stops at 0."""
    shifts = {"vol": vol, "spread": spread}
    floored = {name: mapped(getattr(market, name), partial(_floored, size)) for name, size in shifts.items() if size}
    return market.moved(spot=share, rate=rate).unchecked(**floored)


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


class Scenarios:
    """`moves` are by what they apply to, and then by one of MOVES, with a size for each name; NaN is none.

    They apply to a position's name, an underlying, a currency or "all", and the most specific wins. If the names are
    dates, they are a history. `remarks` are doubts about how they were read.
    """

    def __init__(
        self,
        names: Sequence[str | date],
        moves: Mapping[str, Mapping[str, Sequence[float] | np.ndarray]],
        remarks: Sequence[str] = (),
    ) -> None:
        self.names, self.remarks = list(names), list(remarks)
        limits.check_size("scenarios: their count", len(self.names), limits.SCENARIOS, "use fewer")
        self.is_history = all(isinstance(name, date) for name in self.names)
        self.moves = {
            (scope.casefold(), move): self._checked(move, np.array(sizes, float))
            for scope, by_move in moves.items()
            for move, sizes in by_move.items()
        }

    def _checked(self, move: str, sizes: np.ndarray) -> np.ndarray:
        check_choice("moves", move, MOVES)
        if not self.names or sizes.shape != (len(self.names),):
            raise InputError(f"moves has {sizes.size} of {move} for {len(self.names)} names; give one for each.")
        least, most = MOVES[move]
        if len(outside := np.flatnonzero((sizes < least) | (sizes > most))):
            k = outside[0]
            raise OutOfRange(
                f"scenario {self.names[k]}: {move} is {sizes[k]:.10g}, a move of {sizes[k]:,.0%}; give one from "
                f"{least:.0%} to {most:.0%}, such as -0.1 for -10%."
            )
        return sizes


def _changes_in_base(exposure: tuple[Position, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """By scenario, of a position and its shares; and its remarks. A market price moves as the model's does.

    Each row of the moves has MOVES, and then the move of the share's currency against the base.
    """
    position, moves = exposure
    held = Held.of(position)
    if (quantity := position.held) is None:
        raise InputError("position is blank, and the scenarios need it; give the number of bonds held.")
    if position.base_fx is None:
        raise InputError("base_fx is blank, and the scenarios need it; give the base currency per unit of the bond's.")
    today, gap = held.priced.valuation.market, held.priced.gap or 0.0
    markets = [
        moved(today, *row).unchecked(fx=today.fx * ((1 + share_fx) / (1 + fx))) for *row, fx, share_fx in moves.tolist()
    ]
    prices = np.maximum(np.array(held.priced.prices_in(markets)) + gap, 0.0)
    later = quantity * prices + position.stock_position * np.array([market.spot * market.fx for market in markets])
    now = quantity * (held.priced.valuation.price + gap) + position.stock_position * held.share_price
    return position.base_fx * (later * (1 + moves[:, -2]) - now), held.remarks


class Revaluation:
    """A book's P&L under each scenario, in the base currency. A position that fails makes every one NaN."""

    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios, count = scenarios, len(scenarios.names)
        self.changes = np.zeros(count)
        self.losses, self.losers = np.zeros((_BEHIND, count)), np.full((_BEHIND, count), "", object)  # the worst first
        self.failures: list[str] = []
        self.gaps: dict[str, list[str]] = defaultdict(list)  # by position: the moves of a history that it lacks
        self.doubts = list(scenarios.remarks)  # about the moves
        self.flagged: list[str] = []  # the positions' own remarks
        self.notes: list[str] = []

    def add(self, name: str, changes: np.ndarray) -> None:
        self.changes += changes
        amounts, names = np.vstack([self.losses, changes]), np.vstack([self.losers, [name] * len(changes)])
        kept = np.argsort(amounts, axis=0, kind="stable")[:_BEHIND]
        self.losses, self.losers = np.take_along_axis(amounts, kept, 0), np.take_along_axis(names, kept, 0)

    def tail(self, confidence: float) -> tuple[float, float] | None:
        """Value at risk and shortfall: the least and the mean loss of the worst days. None if days are too few."""
        if (days := round(len(self.changes) * (1 - confidence), 9)) < 1:
            return None
        worst = -np.sort(self.changes)[: math.ceil(days)]
        return float(worst[-1]), float(worst.mean())

    def _tail_and_doubts(self, confidence: float) -> tuple[tuple[float, float], list[str]]:
        check_between("confidence", confidence, 0.5, 0.9999)
        if (found := self.tail(confidence)) is None:
            needed = math.ceil(round(1 / (1 - confidence), 9))
            raise InputError(f"confidence is {confidence:g}, which needs {needed:,} scenarios; give more, or lower it.")
        gaps = [f"{name}: {text}" for name, texts in self.gaps.items() for text in texts]
        return found, [*self.failures, *gaps, *self.doubts, *self.flagged]

    def value_at_risk(self, confidence: float = 0.99) -> float:
        """The least loss among the worst days. It warns with a Doubt if anything was left out or flagged."""
        (at_risk, _), doubts = self._tail_and_doubts(confidence)
        warn_of(doubts)
        return at_risk

    def shortfall(self, confidence: float = 0.99) -> float:
        """The mean loss of those days, likewise."""
        (_, mean), doubts = self._tail_and_doubts(confidence)
        warn_of(doubts)
        return mean


class _Matching:
    """Which moves each position takes, and which are left over."""

    def __init__(self, book: Book, result: Revaluation) -> None:
        self._result, self._moves = result, result.scenarios.moves
        self._unused, self._names, self._unmoved = set(self._moves), {ALL}, list[str]()
        self._none = np.full(len(result.changes), np.nan)
        self._given = {move: np.zeros(len(result.changes), bool) for move in MOVES}  # to anything, by scenario
        for (_, move), sizes in self._moves.items():
            self._given[move] |= ~np.isnan(sizes)
        self._base = book.base_currency
        if not self._base and self._given["fx"].any():
            self._base = next((position.currency for position in book if position.base_fx == 1), "")

    def _nearest(self, move: str, *scopes: str) -> np.ndarray:
        sizes = self._none
        for scope in map(str.casefold, scopes):
            if (scope, move) in self._moves:
                self._unused.discard((scope, move))
                sizes = np.where(np.isnan(sizes), self._moves[scope, move], sizes)
        return sizes

    def moves_of(self, position: Position) -> np.ndarray:
        """As _changes_in_base takes them."""
        scopes = position.name, position.underlying, position.currency, ALL
        self._names.update(scope for scope in map(str.casefold, scopes) if (scope, "fx") in self._moves)
        found = {move: self._nearest(move, *scopes) for move in MOVES if move != "fx"}
        columns, is_base = list(found.values()), position.base_fx == 1
        for currency in (position.currency, position.share_currency or position.currency):
            if is_base if currency == position.currency else currency == self._base:
                columns.append(self._none)
            else:
                columns.append(found.setdefault(f"fx of {currency}".strip(), self._nearest("fx", currency, ALL)))
        if self._result.scenarios.is_history:
            self._note_gaps(position.name, found)
        elif all(np.isnan(sizes).all() for sizes in columns):
            self._unmoved.append(position.name)
        return np.nan_to_num(np.column_stack(columns))

    def _note_gaps(self, name: str, found: Mapping[str, np.ndarray]) -> None:
        for move, sizes in found.items():
            expected = self._given[move.split()[0]]
            missing = np.isnan(sizes).sum() if expected.any() else 0
            text = f"the history has no move of {move} for it on {missing:,} of {len(sizes):,} days."
            if missing and text not in self._result.gaps[name]:
                self._result.gaps[name].append(text)

    def finish(self) -> None:
        idle_fx = sorted(scope for scope, move in self._unused if move == "fx" and scope in self._names)
        if unknown := sorted({scope for scope, _ in self._unused} - self._names):
            self._result.doubts.append(f"moves were not used, as no bond goes by {some_of(unknown)}.")
        if idle_fx:
            self._result.doubts.append(
                f"fx for {some_of(idle_fx)} moves nothing, as it applies only to a currency that is not the base."
            )
        if self._unmoved:
            self._result.notes.append(f"no scenario applies to {some_of(self._unmoved)}")


def revalue(
    book: Book, scenarios: Scenarios, scheduler: str | None = None, advance: Callable[[int], None] | None = None
) -> Revaluation:
    """Each position is valued in full under each scenario. `advance` is told of each that is done."""
    result = Revaluation(scenarios)
    matching = _Matching(book, result)
    exposures = ((position, matching.moves_of(position)) for position in book)
    for (position, _), found in in_parallel(_changes_in_base, exposures, len(book), scheduler, batch=1):
        if isinstance(found, InputError):
            result.failures.append(f"{position.name}: {position.origin.failure(found).reason}")
            result.changes[:] = np.nan
        else:
            result.add(position.name, found[0])
            result.flagged += [f"{position.name}: {text}" for text in found[1]]
        if advance:
            advance(1)
    matching.finish()
    return result
