"""A hedged book revalued in full under many moves of the market, and the losses of a history of them."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_between, check_choice
from xlcb.market.curves import mapped, scaled
from xlcb.market.inputs import Market
from xlcb.portfolio.book import Book
from xlcb.portfolio.pnl import carried
from xlcb.portfolio.positions import Failure, Held, Position
from xlcb.portfolio.rows import in_parallel
from xlcb.portfolio.sums import ALL, warn_of

MOVES = {"share": (-0.99, 3), "vol": (-1, 1), "spread": (-0.5, 0.5), "rate": (-0.2, 0.2), "fx": (-0.9, 3)}
MOVES |= {"days": (0, 3650), "borrow": (-0.5, 0.5), "cheapening": (-50, 50), "spread times": (0, 20)}
"""With their ranges. Share and fx are relative; fx is that of a currency against the base. Cheapening is in points."""
_OF_ANY_HISTORY = "share", "vol", "spread", "rate", "fx"  # a position that lacks one of these on some day is flagged
_BEHIND = 3  # losers that are kept for each scenario
_LISTED = 10  # names in a remark


def _floored(shift: float, value: float) -> float:
    return max(value + shift, min(value, 0.0))


def moved(
    market: Market, share: float = 0.0, vol: float = 0.0, spread: float = 0.0, rate: float = 0.0, borrow: float = 0.0,
    spread_times: float = 1.0,
) -> Market:  # fmt: skip
    """A vol, a spread or a fee stops at 0. A spread is multiplied before it is moved."""
    if spread_times != 1:
        market = market.unchecked(spread=scaled(market.spread, spread_times))
    shifts = {"vol": vol, "spread": spread, "borrow": borrow}
    floored = {name: mapped(getattr(market, name), partial(_floored, size)) for name, size in shifts.items() if size}
    return market.moved(spot=share, rate=rate).unchecked(**floored)


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


class Scenarios:
    """`moves` are by what they apply to, and then by one of MOVES, with a size for each name; NaN is none.

    They apply to a position's name, an underlying, one of its groups, a type, a currency or "all", and the first of
    those wins. If the names are dates, they are a history.
    `remarks` are doubts about how they were read.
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
            if move in ("days", "cheapening", "spread times"):
                raise OutOfRange(
                    f"scenario {self.names[k]}: {move} is {sizes[k]:.10g}; give one from {least} to {most}."
                )
            raise OutOfRange(
                f"scenario {self.names[k]}: {move} is {sizes[k]:.10g}, a move of {sizes[k]:,.0%}; give one from "
                f"{least:.0%} to {most:.0%}, such as -0.1 for -10%."
            )
        return sizes


Moves = dict[str, np.ndarray]
"""By each of MOVES, and by "share fx" for the share's currency against the base: a size for each scenario."""


def _markets_under(held: Held, moves: Moves) -> list[Market]:
    today, names = held.priced.valuation.market, ("share", "vol", "spread", "rate", "borrow", "spread times")
    markets = [moved(today, *sizes) for sizes in zip(*(moves[name].tolist() for name in names), strict=True)]
    if np.array_equal(moves["share fx"], moves["fx"]):
        return markets
    fx = today.fx * (1 + moves["share fx"]) / (1 + moves["fx"])
    return [market.unchecked(fx=own) for market, own in zip(markets, fx.tolist(), strict=True)]


def _changes_in_base(exposure: tuple[Position, Moves]) -> tuple[np.ndarray, list[str]]:
    """By scenario, of a position and its shares; and its remarks. A market price moves as the model's does."""
    position, moves = exposure
    held = Held.of(position)
    if (quantity := position.held) is None:
        raise InputError("position is blank, and the scenarios need it; give the number of bonds held.")
    if position.base_fx is None:
        raise InputError("base_fx is blank, and the scenarios need it; give the base currency per unit of the bond's.")
    priced, nature, markets = held.priced, held.instrument.nature, _markets_under(held, moves)
    prices, cash = np.empty(len(markets)), np.zeros(len(markets))
    for days in np.unique(moves["days"]).tolist():
        places, years = np.flatnonzero(moves["days"] == days), days / 365
        prices[places] = priced.prices_in([markets[k] for k in places], years)
        if years < held.instrument.end:  # after it, the market pays what the model does
            prices[places] += priced.dirty - priced.valuation.price
            prices[places] -= moves["cheapening"][places] * (held.instrument.face / 100 * nature.is_a_bond)
        if years:
            cash[places] = [sum(carried(held, quantity, markets[k], years)) for k in places]
            cash[places] += quantity * priced.received(years)
    prices = np.maximum(prices, 0.0) if nature.is_an_asset else prices
    later = quantity * prices + cash + position.stock_position * np.array([each.spot * each.fx for each in markets])
    now = quantity * priced.dirty + position.stock_position * held.share_price
    return position.base_fx * (later * (1 + moves["fx"]) - now), held.remarks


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
        self._scopes = {scope for scope, _ in self._moves}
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

    def moves_of(self, position: Position) -> Moves:
        groups = *position.groups, position.type, f"{position.type}s"
        scopes = position.name, position.underlying, *groups, position.currency, ALL
        self._names.update(scope for scope in map(str.casefold, scopes) if scope in self._scopes)
        felt = _OF_ANY_HISTORY if isinstance(position.instrument, Failure) else position.instrument.nature.moves
        moves = {move: self._nearest(move, *scopes) for move in MOVES if move != "fx"}
        found = {move: sizes for move, sizes in moves.items() if move in felt}
        moves |= {move: self._none for move in _OF_ANY_HISTORY if move not in felt}
        for name, currency in (("fx", position.currency), ("share fx", position.share_currency or position.currency)):
            if position.base_fx == 1 if currency == position.currency else currency == self._base:
                moves[name] = self._none
            else:
                moves[name] = found.setdefault(f"fx of {currency}".strip(), self._nearest("fx", currency, ALL))
        if self._result.scenarios.is_history:
            self._note_gaps(position.name, found)
        elif found and all(np.isnan(sizes).all() for sizes in moves.values()):
            self._unmoved.append(position.name)
        return {move: np.nan_to_num(sizes, nan=float(move == "spread times")) for move, sizes in moves.items()}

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


def doubts_about(book: Book, scenarios: Scenarios) -> list[tuple[str, str]]:
    """Those that `revalue` would have about the moves, each with a position's name or with "all". Nothing is valued."""
    result = Revaluation(scenarios)
    matching = _Matching(book, result)
    for position in book:
        matching.moves_of(position)
    matching.finish()
    gaps = [(name, text) for name, texts in result.gaps.items() for text in texts]
    return [*gaps, *((ALL, text) for text in result.doubts)]
