"""Checks on the indices that compiled code uses past numba. They are made only with NUMBA_BOUNDSCHECK=1, as in CI."""

from typing import Any

import numba
from numba.core import cgutils

IS_CHECKED = bool(numba.config.BOUNDSCHECK)


def check_index(context: Any, builder: Any, kind: Any, array: Any, index: Any, stride: int = 1) -> None:
    """Emit code that raises IndexError unless item `index` × `stride` lies in the array, counted flat."""
    if IS_CHECKED:
        items = context.data_model_manager[kind].get(builder, array, "nitems")
        cgutils.do_boundscheck(context, builder, builder.mul(index, index.type(stride)), items)
