"""An option in numpy: its definition, which the compiled kernel is tested against."""

from typing import NamedTuple

import numpy as np

from xlcb.lattice import layout as L
from xlcb.options.contract import Option


class Graft(NamedTuple):
    """Holding values from a finer mesh, for the nodes from `first` on of one row."""

    row: int
    first: int
    values: np.ndarray


NO_GRAFT = Graft(-1, 0, np.empty(0))


class OptionProduct:
    """Layer 0 is the option. A knock-in has layer 1 as well: the option that it becomes."""

    def __init__(self, option: Option, rows: np.ndarray, exercisable: np.ndarray, graft: Graft = NO_GRAFT) -> None:
        self._option, self._rows, self._exercisable, self._graft = option, rows, exercisable, graft

    def at_maturity(self, shares: np.ndarray) -> np.ndarray:
        barrier = self._option.barrier
        return np.outer([barrier.rebate, 0.0] if barrier and barrier.knocks_in else [0.0], np.ones_like(shares))

    def hold(self, i: int, shares: np.ndarray, probabilities: np.ndarray, children: np.ndarray) -> np.ndarray:
        state = np.exp(-self._rows[i, L.RATE]) * (probabilities * children).sum(axis=1)
        if i == self._graft.row:
            state[0, self._graft.first :][: len(self._graft.values)] = self._graft.values
        return state

    def decide(self, i: int, shares: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at_expiry, barrier = i == len(self._rows) - 1, self._option.barrier
        rest = "expire" if at_expiry else "hold"
        decisions = np.full(len(shares), rest)
        if self._exercisable[i]:
            pays = self._option.pays(shares, at_expiry)
            decisions = np.where(pays > state[-1] * (1 + 1e-12) + 1e-12, "exercise", rest)
            state[-1] = np.maximum(state[-1], pays)
        if barrier and int(self._rows[i, L.ROLE]) & L.DECIDES:
            hit = barrier.is_hit(shares)
            state[0] = np.where(hit, state[1] if barrier.knocks_in else barrier.rebate, state[0])
            decisions = np.where(hit, "in", rest) if barrier.knocks_in else np.where(hit, "out", decisions)
        return state, decisions
