"""Cells as the key under which their reading is kept."""

import io
import pickle

from udfs.cells.times import date_rules

_BYTES_PER_KEY_BYTE = 12  # of the key, and of what was read from its cells
_LEAST_BYTES = 4_000


def key_of(*cells: object) -> bytes | None:
    """It tells TRUE from 1, and holds the rules by which dates are read. None if a cell cannot be pickled."""
    file = io.BytesIO()
    pickler = pickle.Pickler(file)
    pickler.fast = True  # so that equal cells give one key, whether or not they are the same objects
    try:
        pickler.dump((date_rules(), cells))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return file.getvalue()


def size_by_key(key: bytes, _: object) -> int:
    return _LEAST_BYTES + _BYTES_PER_KEY_BYTE * len(key)
