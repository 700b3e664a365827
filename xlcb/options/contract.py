"""The terms of an option on one share."""

import math
from dataclasses import dataclass

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_amount, check_between, check_choice
from xlcb.lattice.slices import ON_LEVEL

KINDS = ("call", "put")
EXERCISES = ("european", "american")
PAYOFFS = ("vanilla", "digital", "power")
BARRIER_TYPES = ("down-and-out", "up-and-out", "down-and-in", "up-and-in")


@dataclass(frozen=True)
class Barrier:
    """A barrier that is watched continuously. The rebate is paid on knocking out, or at expiry if never knocked in."""

    type: str
    level: float
    rebate: float = 0.0

    def __post_init__(self) -> None:
        check_choice("barrier_type", self.type, BARRIER_TYPES)
        check_amount("barrier", self.level)
        check_between("rebate", self.rebate, 0, 1e15)

    @property
    def is_down(self) -> bool:
        return self.type.startswith("down")

    @property
    def knocks_in(self) -> bool:
        return self.type.endswith("in")

    def is_hit(self, shares: np.ndarray | float) -> np.ndarray | bool:
        """Whether a share price is on or beyond the barrier."""
        return shares * ON_LEVEL <= self.level if self.is_down else shares >= self.level * ON_LEVEL


@dataclass(frozen=True)
class Option:
    """A call pays S − K, a power call S^power − K, and a digital call `cash` if S is above K."""

    kind: str
    strike: float
    maturity: float  # years
    exercise: str | tuple[float, ...] = "european"  # or american, or Bermudan times; expiry is always one
    payoff: str = "vanilla"
    cash: float = 1.0
    power: float = 1.0
    barrier: Barrier | None = None

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, KINDS)
        check_between("strike", self.strike, 0, 1e15)
        if self.maturity < 0:
            raise OutOfRange(f"maturity is {self.maturity:.10g} years, so the option has expired; give a later one.")
        check_between("maturity in years", self.maturity, 0, limits.YEARS)
        check_choice("payoff", self.payoff, PAYOFFS)
        check_between("cash", self.cash, 0, 1e15)
        check_between("power", self.power, 0.01, 10)
        if self.power != 1 and self.payoff != "power":
            raise InputError(f"power is {self.power:g}, but payoff is {self.payoff}; set payoff to power.")
        if isinstance(self.exercise, str):
            check_choice("exercise", self.exercise, EXERCISES)
        else:
            object.__setattr__(self, "exercise", tuple(map(float, self.exercise)))
            limits.check_size("exercise: the count of times", len(self.exercise), limits.SCHEDULE_ROWS, "use american")
            for time in self.exercise_times:
                check_between("exercise: a time in years", time, -1e4, 1e4)

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    @property
    def exercise_times(self) -> tuple[float, ...]:
        """The Bermudan times, if any."""
        return () if isinstance(self.exercise, str) else self.exercise

    @property
    def strike_share(self) -> float:
        """The share price at which the payoff starts."""
        return (
            math.exp(min(math.log(self.strike) / self.power, 700)) if self.strike and self.power != 1 else self.strike
        )

    def pays(self, shares: np.ndarray, at_expiry: bool = False) -> np.ndarray:
        """What exercise pays. At expiry, a digital that ends on its strike pays half."""
        if self.payoff != "digital":
            return np.maximum(self.sign * (shares**self.power - self.strike), 0.0)
        on_strike = np.abs(shares - self.strike) <= (1 - ON_LEVEL) * self.strike
        return self.cash * np.where(on_strike, 0.5 if at_expiry else 1.0, self.sign * (shares - self.strike) > 0)

    def pays_at(self, share: float, at_expiry: bool = False) -> float:
        return float(self.pays(np.array(float(share)), at_expiry))
