"""CI runs the kernels with NUMBA_BOUNDSCHECK=1. That must also catch the reads and writes that go past numba."""

import os
import subprocess
import sys

import pytest

from tests.support.commands import ROOT

PROBE = """
from typing import NamedTuple

import numba
import numpy as np

from xlcb.jit.lanes import entry_of, first_lane, load, load_from, store
from xlcb.jit.pointer import pointer_to

class Held(NamedTuple):
    records: np.ndarray

rows, held = np.zeros((3, 8)), Held(np.zeros(3, [("price", float)]))
for given, count, reach in (
    (rows, 3, lambda rows, k: first_lane(load(rows, k))),
    (rows, 3, lambda rows, k: store(rows, k, 1.0)),
    (rows, 24, lambda rows, k: entry_of(rows, k)),
    (rows[:2], 16, lambda rows, k: first_lane(load_from(rows, k))),
    (held, 3, lambda held, k: pointer_to(held).records[k].price),
):
    reach = numba.njit(reach)
    for k in (-1, 0, count - 1, count):
        try:
            reach(given, k)
            print("in", end=" ")
        except IndexError:
            print("out", end=" ")
"""


@pytest.mark.slow
def test_an_index_outside_its_array_is_caught():
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    run = subprocess.run([sys.executable, "-c", PROBE], cwd=ROOT, env=checked, capture_output=True, text=True)
    assert run.stdout.split() == ["out", "in", "in", "out"] * 5, run.stderr
