"""The whole DAX study through the command line, beside QuantLib on a sample of the same scenarios."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks import peers
from benchmarks.timing import Row, faster, shown
from xlcb import dax_market
from xlcb.dax.study import COUPON, STUDY_TREES, scenarios

_THEIR_TREES = ("crr", "jr", "tian", "jr")  # QuantLib has no haahtela; jarrow-rudd costs the same
_SAMPLE_EVERY = 199  # shares no factor with the 20 maturities or the 11 strikes
# The command reports its own peak: getrusage would count this process and its earlier children too.
_COMMAND = """
import atexit, pathlib, runpy
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: status.exists() and print(status.read_text()))
runpy.run_module("udfs", run_name="__main__")
"""


def _their_seconds() -> float:
    cases = scenarios(dax_market())
    sample, start = cases[::_SAMPLE_EVERY], time.perf_counter()
    for case in sample:
        market = case.market
        for tree in _THEIR_TREES:
            for move, shift in ((1, 0), (1.01, 0), (0.99, 0), (1, 0.01), (1, -0.01)):
                peers.convertible(
                    market.spot * move, case.bond.conversion_ratio, case.maturity, COUPON, market.rate, market.spread,
                    market.vol + shift, market.div_yield, case.steps, tree,
                )  # fmt: skip
    return (time.perf_counter() - start) * len(cases) / len(sample)


def study() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _COMMAND, "study", "-o", f"{folder}/study.xlsx"]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    trees, converged = map(float, re.findall(r"figures in ([0-9.]+) s", output))
    work = f"The study: 140,800 figures on {len(STUDY_TREES)} trees"
    yield faster(work, trees, _their_seconds(), "QuantLib on one thread, from 45 of the scenarios")
    yield Row("Its converged pass", shown(converged))
    if peak := re.search(r"VmHWM:\s*(\d+) kB", output):
        yield Row("Its peak memory, report included", f"{int(peak[1]) / 1024:.0f} MB")
    print(*(line for line in output.splitlines() if line.startswith("The paper")), sep="\n", file=sys.stderr)
