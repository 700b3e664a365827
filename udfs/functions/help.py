"""Help inside the worksheet."""

from udfs.cells.values import Cell, FailedCell, error_in, is_range
from udfs.declare import FUNCTIONS, Arg, Inputs, Result, worksheet
from xlcb import InputError, __version__

_CAUSES = {
    "#NULL!": "two ranges in a formula do not meet",
    "#DIV/0!": "a formula divides by 0 or by a blank cell",
    "#VALUE!": "an input is of the wrong kind or shape",
    "#REF!": "a formula points at cells that were deleted",
    "#NAME?": "a function or name is not known; if it is one of xlcb's, run xlcb doctor",
    "#NUM!": "an input is out of range",
    "#N/A": "a look-up found nothing",
    "#SPILL!": "other cells are in the way of the result; clear them",
}


def general_reason(error: str) -> str:
    """What an error value means, for a cell whose own reason is not known."""
    return f"{error}: {_CAUSES.get(error, 'the formula could not be calculated')}."


def _first_cell(value: Cell) -> Cell:
    while is_range(value):
        value = value[0] if len(value) else None
    return value


@worksheet(
    Arg("cell", lambda name, value, today: _first_cell(value), "The cell that shows an error."),
    example="XLCB_WHY(CB_PRICE(75, 1, 5, 6%, 7%, 3%, 20))",
)
def XLCB_WHY(inputs: Inputs) -> str:
    """Why a cell shows an error, and how to mend it. Blank if it shows none."""
    # Only a host knows which cell a value came from, so each answers for its own cells before it comes to this.
    cell = inputs["cell"]
    if isinstance(cell, InputError | FailedCell):
        return str(getattr(cell, "error", cell))
    if isinstance(cell, str) and "Traceback" in cell:  # the stock xlwings add-in leaves this text in the cell
        return next((line for line in cell.splitlines() if "Error" in line or "OutOfRange" in line), cell)
    return general_reason(error) if (error := error_in(cell)) else ""


@worksheet(example="INDEX(XLCB_FUNCTIONS(), 2, 1)")
def XLCB_FUNCTIONS(inputs: Inputs) -> Result:
    """Every xlcb function, with its arguments and what it returns."""
    rows = [[function.name, function.signature, function.help] for function in FUNCTIONS.values()]
    return [["function", "arguments", "result"], *rows]


@worksheet(example="XLCB_VERSION()")
def XLCB_VERSION(inputs: Inputs) -> str:
    """The version of xlcb that is calculating."""
    return __version__


@worksheet(
    Arg("cells", lambda name, value, today: None, "Any range, such as a term sheet. It is sent, and not read.", None),
    example="XLCB_CALL_TIME()",
)
def XLCB_CALL_TIME(inputs: Inputs) -> str:
    """The milliseconds that a call with these cells spends between Excel and xlcb. Only the Windows add-in knows."""
    return "not measured"
