"""After an install, no cell waits for the compiler."""

import subprocess
import sys

import pytest

from tests.support.commands import ROOT

# A process of its own, in which no other test has loaded a kernel
SCRIPT = """
import sys
from numba.core.registry import CPUDispatcher

import udfs
from udfs import reference
from udfs.declare import FUNCTIONS
from udfs.hosts.warming import warm_kernels
from udfs.inputs.examples import EXAMPLES
from xlcb.lattice.trees import TREES

def loaded():
    kernels = (
        item for name, module in list(sys.modules.items()) if name.startswith("xlcb.")
        for item in vars(module).values() if type(item) is CPUDispatcher
    )
    return {f"{kernel.py_func.__qualname__}{types}" for kernel in kernels for types in kernel.signatures}

warm_kernels()
warm = loaded()
for function in FUNCTIONS.values():
    reference.evaluate(function.example)
for tree in (*TREES, "adaptive-mesh"):
    udfs.OPTION_PRICE("put", 100, 90, 1, 0.05, 0.3, 0, "american", tree, 50)
for name in EXAMPLES:
    udfs.CB_VALUE(udfs.example_terms(name), "all")
waiting = {"reset_trigger": 85, "call_delay": 0.5, "vol_model": "local"}
udfs.CB_VALUE(udfs.example_terms("Euronext"), sys.argv[1], waiting)
print(len(warm), *loaded() - warm, sep="\\n")
"""


@pytest.mark.parametrize("outputs", ["price, vega, conversion probability", "all"])
@pytest.mark.slow
@pytest.mark.sampled
def test_warming_compiles_all_that_the_functions_and_the_listed_bonds_use(outputs):
    count, *cold = subprocess.check_output([sys.executable, "-c", SCRIPT, outputs], text=True, cwd=ROOT).splitlines()
    assert int(count) > 15 and cold == []
