"""Sizes past which work is refused, so that no input hangs or kills the process that Excel waits on."""

from xlcb.base.errors import OutOfRange
from xlcb.jit.clock import working_time

YEARS = 100
SPREAD = 10  # a year
STEPS = 100_000
GRID_STEPS = 1_000
GRID_CELLS = 1_100_000
NODES = 600_000_000  # visited in one roll-back of a one-factor tree
WIDTH = 400_000  # nodes in one slice of a one-factor tree; only cash dividends at a tiny vol come near
RAINBOW_NODES = 1_500_000_000  # likewise for several assets
SLICE_NODES = 30_000_000  # held at once by a multi-asset tree; 240 MB
STOCHASTIC_RATE_STEPS = 1_000
TOTAL_VOL = 18  # vol × √maturity; beyond it the outer share prices overflow
FITTED_TOTAL_VOL = 6  # likewise, for a fit on a mesh
SCHEDULE_ROWS = 2_000
TRIGGERS = 20
WINDOWS = 100  # of puts
CONVERSION_STEPS = 100
RESETS = 250
RESET_FLOORS = 12
SHARE_PRICES = 100  # in a ladder or a make-whole table
TABLE_ROWS = 2_000  # to which a table is padded
TABLE_CELLS = 2_500  # prices in one scenario or convergence table
TABLE_STEPS = 1_000_000  # summed over the prices in one such table
SOLVER_STEPS = 20_000  # for an implied vol or spread
SECONDS = 60  # for one table or implied input; a backstop behind the other limits
BOOK_ROWS = 20_000  # in a worksheet
BOOK_SECONDS = 600
SCENARIOS = 5_000
SCENARIO_MOVES = 2_000_000  # scenarios times the names that they move
PNL_ROWS = 50_000  # both books are held in memory
HISTORY_ROWS = 200_000
FILE_ROWS = 1_000_000  # bonds from the command line
RANGE_ROWS = 25_000  # filled rows in one argument
TERMS_ROWS = 250_000  # in the terms of a book in a worksheet
CURVE_POINTS = 20_000
QUOTES = 200  # of CDS, in one curve
SURFACE_TENORS = 100  # of a vol that is fitted
SURFACE_QUOTES = 5_000  # likewise
SETTINGS_BYTES = 1_000_000
WORKBOOK_BYTES = 200_000_000  # unpacked


def check_size(what: str, size: float, limit: float, mend: str) -> None:
    """Refuse `size` above `limit`. `what` names the argument and says what was counted."""
    if size > limit:
        raise OutOfRange(f"{what} is {size:,.10g}, above the limit of {limit:,.10g}; {mend}.")


def check_steps(steps: int, limit: int = STEPS) -> None:
    """Refuse a step count that is not a whole number from 1 to `limit`."""
    if not steps >= 1 or steps % 1:
        raise OutOfRange(f"steps is {steps}; give a whole number from 1 to {limit:,}.")
    check_size("steps", steps, limit, "use fewer")


def check_grid(steps: int, branches: int) -> None:
    """Refuse a grid that is too large to spill."""
    check_steps(steps, GRID_STEPS)
    cells = (steps + 1) * (steps * (branches - 1) + 1)
    check_size("steps: the grid's cell count", cells, GRID_CELLS, "use fewer steps")


def check_table(name: str, prices: int, steps: int) -> None:
    """Refuse a table of too many prices, or too many steps in all."""
    check_size(f"{name}: the table's price count", prices, TABLE_CELLS, "use a shorter list")
    check_size(f"{name}: the steps summed over the table", steps, TABLE_STEPS, "use fewer steps or prices")


class Deadline:
    """Stops work made of many prices once it has run for `seconds`, compiling aside."""

    def __init__(self, what: str, seconds: float = SECONDS) -> None:
        self._what, self._seconds, self._end = what, seconds, working_time() + seconds

    def check(self) -> None:
        if working_time() > self._end:
            raise OutOfRange(f"{self._what} ran for over {self._seconds:g} seconds; use fewer steps or prices.")
