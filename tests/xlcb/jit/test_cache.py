"""A cache of compiled kernels that is damaged, stale or read-only costs time and nothing else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xlcb

pytestmark = pytest.mark.slow

CALLEE = """
from xlcb.jit.decorators import kernel
from xlcb.constant import STEP

@kernel
def stepped(x):
    return x + STEP
"""
CALLER = """
from xlcb.callee import stepped
from xlcb.jit.decorators import entry

@entry
def doubled(x):
    return 2 * stepped(x)
"""


@pytest.fixture
def package(tmp_path):
    """xlcb's own compiling, around two small kernels."""
    folder = tmp_path / "xlcb"
    shutil.copytree(Path(xlcb.__file__).with_name("jit"), folder / "jit", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"__init__": "", "constant": "STEP = 1", "callee": CALLEE, "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, first="", **environment):
    """The kernel's result, and whether it came from the cache."""
    code = f"{first}\nfrom xlcb.caller import doubled as f\nprint(f(1), len(f.stats.cache_hits))"
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | environment
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert not done.stderr
    return tuple(map(int, done.stdout.split()))


def flipped(data):
    return (
        data[: len(data) // 4] + bytes(byte ^ 1 for byte in data[len(data) // 4 :][:40]) + data[len(data) // 4 + 40 :]
    )


@pytest.mark.sampled
def test_a_damaged_file_is_made_again(package):
    assert run(package) == (4, 0)
    for pattern, damage in (("*.nbi", lambda data: b""), ("*.nbc", lambda data: data[:99]), ("*.nbc", flipped)):
        [path] = package.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert [run(package), run(package)] == [(4, 0), (4, 1)]


@pytest.mark.parametrize(
    "first", ["", "from xlcb.jit import internals; internals.IS_TESTED = False"], ids=["tuned", "any"]
)
@pytest.mark.sampled
def test_a_change_to_a_callee_or_to_its_constant_is_seen(package, first):
    assert [run(package, first), run(package, first)] == [(4, 0), (4, 1)]
    (package / "constant.py").write_text("STEP = 2")
    assert run(package, first) == (6, 0)
    (package / "callee.py").write_text(CALLEE.replace("x +", "x -"))
    assert run(package, first) == (-2, 0)


@pytest.mark.sampled
def test_a_cache_that_cannot_be_written(package):
    run(package)
    [index] = package.rglob("*.nbi")
    index.unlink()
    index.mkdir()  # which root cannot write over either
    assert run(package) == (4, 0)
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").write_text("")
    nowhere = str(package / "__pycache__" / "none")
    assert run(package, HOME=nowhere, XDG_CACHE_HOME=nowhere) == (4, 0)
