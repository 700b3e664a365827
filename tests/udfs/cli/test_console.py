"""What every command shares: the console, and compiling."""

import os
import subprocess
import sys

import numba
import pytest

from tests.support.commands import WORKBOOKS, xlcb
from xlcb import InputError
from xlcb.base import limits
from xlcb.jit.clock import working_time


@pytest.mark.slow
def test_a_console_with_only_a_code_page():
    command = [sys.executable, "-m", "udfs", "calc", WORKBOOKS / "dax.xlsx", "--show", "Pricer!C16"]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp437"})
    assert (run.returncode, run.stdout.split()[-1]) == (0, b"?STR")


def test_compiling_does_not_count_against_a_limit(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("xlcb.jit.clock.time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr("xlcb.jit.clock._stopwatch._total", 0.0)

    def slow_to_compile():
        pass

    @numba.extending.overload(slow_to_compile)
    def _():
        clock[0] += 1000
        return lambda: 1

    deadline = limits.Deadline("the table", 60)
    assert numba.njit(lambda: slow_to_compile())() == 1
    assert clock[0] >= 1000 and working_time() == 0
    deadline.check()
    clock[0] += 61
    with pytest.raises(InputError, match="ran for over 60 seconds"):
        deadline.check()


def test_a_command_says_when_it_compiles(tmp_path, monkeypatch):
    assert xlcb("calc", WORKBOOKS / "selfcheck.xlsx").err == ""
    monkeypatch.setattr("udfs.functions.market.value_at", lambda curve, time: numba.njit(lambda: 0.025)())
    assert xlcb("calc", WORKBOOKS / "selfcheck.xlsx").err.count("Compiling the kernels") == 1


@pytest.mark.slow
def test_a_template_that_fails_leaves_a_message_and_no_files(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 3)
    monkeypatch.setattr(limits, "TABLE_STEPS", 3)
    run = xlcb("workbooks", tmp_path)
    assert run.status == 2 and "no workbook was written" in run.err and list(tmp_path.iterdir()) == []
