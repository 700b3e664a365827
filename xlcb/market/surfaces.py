"""Vol by share price and time: as options are quoted, and as a fit makes it."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, check_amount, check_vol
from xlcb.base.frozen import lazy
from xlcb.market.curves import SAME_TIME, Curve, Tabulated, Term, check_rising, interpolate, vol_at


def _on_smile(strikes: Sequence[float], vols: Sequence[float], strike: float) -> float:
    """By a polynomial in the log strike through the nearest quotes, but never beyond the two on either side."""
    right = bisect_left(strikes, strike)
    if not 0 < right < len(strikes) or strikes[0] == 0:
        return interpolate(strikes, vols, strike)
    near = slice(max(right - 2, 0), right + 2)
    gaps, vol = [math.log(other / strike) for other in strikes[near]], 0.0
    for own, part in zip(gaps, vols[near], strict=True):
        for other in gaps:
            part *= other / (other - own) if other != own else 1.0
        vol += part
    return sorted((vols[right - 1], vol, vols[right]))[1]


@dataclass(frozen=True)
class VolSurface(Tabulated):
    """Implied vols, one row per tenor (years) and one column per moneyness (strike over spot). None is a hole."""

    moneyness: tuple[float, ...]
    tenors: tuple[float, ...]
    vols: tuple[tuple[float | None, ...], ...]
    spot: float | None = None  # what moneyness refers to, if the strikes are fixed in cash

    def __post_init__(self) -> None:
        try:
            rows = tuple(tuple(None if vol is None or math.isnan(vol) else float(vol) for vol in r) for r in self.vols)
            vars(self).update(moneyness=tuple(map(float, self.moneyness)), tenors=tuple(map(float, self.tenors)))
        except (TypeError, ValueError):
            raise InputError("vol: a surface takes lists of numbers, with None for a hole; tenors are years.") from None
        vars(self)["vols"] = rows
        check_rising("the surface's strikes", self.moneyness)
        check_rising("the surface's tenors", self.tenors)
        if len(rows) != len(self.tenors) or any(len(row) != len(self.moneyness) for row in rows) or not self.values:
            raise InputError("vol: the surface needs a vol or a hole for each tenor and strike; fill it in.")
        if self.spot is not None:
            check_amount("the surface's spot", self.spot)
        if not 0 <= min(self.values) <= max(self.values) <= 5:
            for tenor, moneyness, vol in self.quotes():
                check_vol(f"vol {self.place(tenor, moneyness)}", vol)

    def quotes(self) -> Iterator[tuple[float, float, float]]:
        """Each tenor, moneyness and vol."""
        for tenor, row in zip(self.tenors, self.vols, strict=True):
            yield from ((tenor, k, vol) for k, vol in zip(self.moneyness, row, strict=True) if vol is not None)

    @lazy
    def values(self) -> tuple[float, ...]:
        return tuple(vol for row in self.vols for vol in row if vol is not None)

    @lazy
    def smiles(self) -> dict[float, tuple[tuple[float, ...], tuple[float, ...]]]:
        """For each tenor that has a quote: its moneynesses, and their vols."""
        rows = ([(k, vol) for k, vol in zip(self.moneyness, row, strict=True) if vol is not None] for row in self.vols)
        return {tenor: tuple(zip(*row, strict=True)) for tenor, row in zip(self.tenors, rows, strict=True) if row}  # type: ignore[misc]

    def place(self, tenor: float, moneyness: float) -> str:
        """How a message names a quote."""
        strike = f"{moneyness * self.spot:.6g}" if self.spot else f"{100 * moneyness:.4g}%"
        return f"at {tenor:.4g} years and a strike of {strike}"

    def at(self, moneyness: float, time: float) -> float:
        """The vol read bilinearly across any holes, and flat outside the surface."""
        smiles = self.smiles
        return interpolate(list(smiles), [interpolate(*smile, moneyness) for smile in smiles.values()], time)

    def at_strike(self, moneyness: float) -> Curve:
        """Each tenor's vol, on a smooth line through its quotes. A straight one would cost a bond two cents."""
        return Curve(tuple(self.smiles), tuple(_on_smile(*smile, moneyness) for smile in self.smiles.values()))

    def with_vols(self, vols: tuple[tuple[float | None, ...], ...]) -> "VolSurface":
        """Not checked again, because a bump for a Greek may step just past a vol's range."""
        surface = object.__new__(VolSurface)
        vars(surface).update(moneyness=self.moneyness, tenors=self.tenors, vols=vols, spot=self.spot)
        return surface

    def mapped(self, change: Callable[[float], float]) -> "VolSurface":
        return self.with_vols(tuple(tuple(vol if vol is None else change(vol) for vol in row) for row in self.vols))

    def check_size(self) -> None:
        """For a fit, whose work grows with both."""
        limits.check_size("vol: the count of tenors", len(self.smiles), limits.SURFACE_TENORS, "keep fewer")
        limits.check_size("vol: the count of quotes", len(self.values), limits.SURFACE_QUOTES, "keep fewer")


@dataclass(frozen=True, eq=False)
class LocalVol(Curve):
    """The vol of a share until it defaults. As a Curve, it is the root mean square vol to each tenor.

    Up to each tenor it is linear in the log price between that tenor's knots and flat beyond them, and is then averaged
    over `window` on each side, which rounds the corners.
    """

    knots: tuple[np.ndarray, ...] = field(default=(), repr=False)  # by tenor: log prices over the spot
    vols: tuple[np.ndarray, ...] = field(default=(), repr=False)  # by tenor and knot
    window: float = 0.0
    spot: float = 1.0

    __eq__, __hash__ = object.__eq__, object.__hash__

    def mapped(self, change: Callable[[float], float]) -> "LocalVol":
        vols = tuple(np.array(list(map(change, row.tolist()))) for row in self.vols)
        return replace(self, values=tuple(map(change, self.values)), vols=vols)

    def at_price(self, price: float, time: float) -> float:
        """Just before `time`."""
        span = min(bisect_left(self.tenors, time - SAME_TIME), len(self.tenors) - 1)
        knots, low = self.knots[span], math.log(price / self.spot) - self.window
        corners = np.clip(np.r_[-math.inf, knots, math.inf], low, low + 2 * self.window)
        vols = np.interp(corners, knots, self.vols[span])
        return float(np.diff(corners) @ (vols[1:] + vols[:-1]) / (4 * self.window))


def vol_now(vol: Term, price: float) -> float:
    return vol.at_price(price, 0.0) if isinstance(vol, LocalVol) else vol_at(vol, SAME_TIME)


def widest_vol(vol: Term, years: float) -> float:
    """The root mean square until `years`, on a path that keeps to where the vol is highest."""
    if not isinstance(vol, LocalVol):
        return vol_at(vol, years)
    spans = np.diff(np.minimum([0.0, *vol.tenors[:-1], years], years))
    return math.sqrt(spans @ [own.max() ** 2 for own in vol.vols] / years)
