"""A library that Windows will not load, played by a module of its name that fails as it would."""

import os
import subprocess
import sys

import pytest

from tests.support.commands import ROOT

BLOCKED = "An Application Control policy has blocked this file"


@pytest.fixture(params=[("numpy", "ImportError"), ("llvmlite", "OSError")])
def python(request, tmp_path):
    library, kind = request.param
    advice = f"raise {kind}('Read our long advice.') from error"
    (tmp_path / f"{library}.py").write_text(f"try: raise {kind}('{BLOCKED}.')\nexcept {kind} as error: {advice}")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    return lambda *arguments: subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, env=environment, cwd=ROOT
    )


def explains(text):
    return BLOCKED in text and "Ask IT" in text and "Traceback" not in text


def test_the_doctor_and_every_command_give_the_reason(python):
    doctor, book = python("-m", "udfs", "doctor"), python("-m", "udfs", "book", "mine.csv")
    assert doctor.returncode == 1 and explains(doctor.stdout) and "Microsoft Defender" in doctor.stdout
    assert book.returncode == 2 and explains(book.stderr)


def test_the_setups_log_ends_with_the_reason(python, tmp_path):
    assert python("-m", "udfs.installer.steps", "prepare", tmp_path / "setup.log").returncode == 2
    assert explains((tmp_path / "setup.log").read_text("utf-16-le").splitlines()[-1])


def test_the_add_ins_log_ends_with_the_reason(python):
    assert explains(python("-m", "udfs.excel.server", "{0}").stderr.splitlines()[-1])


def test_a_program_gets_the_error_when_it_asks_for_a_function(python):
    assert BLOCKED in python("-c", "from udfs import CB_PRICE").stderr
