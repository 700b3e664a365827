"""An option's dates as stops, and the rows on which it may be exercised."""

import numpy as np

from xlcb.lattice import layout as L
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market
from xlcb.options.contract import Option

_STOP_EXERCISE = L.STOP_COLUMNS


def stops_of(option: Option, market: Market) -> np.ndarray:
    maturity = float(option.maturity)
    events = [[time, amount, 1.0, 0.0] for time, amount in market.dividends_until(maturity)]
    events += [[max(t, 0.0), 0.0, 1.0, 1.0] for t in option.exercise_times if -SAME_TIME <= t < maturity]
    first, last = [0.0, 0.0, 1.0, 0.0], [maturity, 0.0, 1.0, 1.0]
    return L.table(L.merged_stops([first, *sorted(events), last], maturity), len(first))


def exercise_flags(option: Option, stops: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Per row, whether the holder may exercise."""
    roles = rows[:, L.ROLE].astype(np.int64)
    if option.exercise == "american":
        return roles & L.DECIDES != 0
    flags = np.zeros(len(rows), dtype=bool)
    flags[roles & L.ON_STOP != 0] = stops[:, _STOP_EXERCISE] > 0
    return flags
