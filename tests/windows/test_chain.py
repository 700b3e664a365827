"""From a cell, through the add-in's VBA, the xlwings DLL and COM, to a Python that the DLL starts."""

import ctypes
import os
import subprocess
import sys
import time

import pytest
from pytest import approx

from tests.support.commands import WORKBOOKS
from udfs.hosts.excel import policies
from xlcb import Convertible, dax_market, value_bond

pytestmark = pytest.mark.windows


class User:
    """A Windows profile of its own, so that no real installation is touched."""

    def __init__(self, home):
        (home / "Temp").mkdir()
        folders = {"USERPROFILE": home, "APPDATA": home / "AppData" / "Roaming", "TEMP": home / "Temp"}
        self.environment = {"SystemRoot": os.environ["SYSTEMROOT"]} | {k: str(v) for k, v in folders.items()}
        self.addin = folders["APPDATA"] / "Microsoft" / "Excel" / "XLSTART" / "xlcb.xlam"
        self.settings = home / ".xlcb" / "xlcb.conf"

    def run(self, *arguments):
        environment = os.environ | {name.upper(): value for name, value in self.environment.items()}
        command = [sys.executable, "-m", "udfs", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600)
        return done.returncode, done.stdout + done.stderr


@pytest.fixture
def user(tmp_path_factory):
    made = User(tmp_path_factory.mktemp("Zoë O'Neil & co"))
    assert made.run("install")[0] == 0
    return made


@pytest.fixture
def excel(user):
    from tests.support.com import running_excel

    with running_excel(user.addin, user.environment) as started:
        yield started


def test_install_doctor_and_uninstall(user):
    status, text = user.run("doctor")
    assert status == 0 and "loads xlcb and pywin32" in text and "Microsoft Defender" in text
    assert user.run("uninstall")[0] == 0 and not user.addin.exists()
    assert user.run("doctor")[0] == 1


def test_the_self_check(excel):
    excel.open(WORKBOOKS / "selfcheck.xlsx")
    assert excel["SelfCheck"] == "NOT RUN"
    excel.calculate_all()
    assert excel["SelfCheck"] == "PASS" and excel["E20:E22"] == [["pass"]] * 3 and excel["CallTime"] > 0


def test_a_dax_convertible(excel, user):
    user.settings.write_bytes(user.settings.read_bytes() + b"\r\n\r\n")
    excel.open(WORKBOOKS / "dax.xlsx")
    excel["Ticker"], excel["Maturity"] = "BMW", 3
    market = dax_market().flat("BMW", 3, 1.2)
    expected = value_bond(Convertible(100 / (1.2 * market.spot), 3, 0.03), market)
    assert (excel["ConvergedPrice"], excel["Delta"]) == approx((expected.price, expected.delta), rel=1e-9)


def test_a_python_that_dies_fails_a_whole_workbook_with_its_reason(excel, tmp_path, monkeypatch):
    attempts = tmp_path / "attempts"
    (tmp_path / "numpy.py").write_text(f"open({str(attempts)!r}, 'a').write('.')\nraise ImportError('numpy is broken')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    excel.open(WORKBOOKS / "dax.xlsx")
    excel.calculate_all()
    assert excel["ConvergedPrice"] == "#VALUE!" and attempts.read_text() == "."
    assert excel["A28"].startswith("Python did not start: A library does not load: numpy is broken. A policy")


def test_a_killed_python_is_started_again(excel, tmp_path, monkeypatch):
    pids = tmp_path / "pids"
    (tmp_path / "sitecustomize.py").write_text(f"import os\nprint(os.getpid(), file=open({str(pids)!r}, 'a'))")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    excel.open(WORKBOOKS / "selfcheck.xlsx")
    excel.calculate_all()
    os.kill(int(pids.read_text()), 9)
    time.sleep(1)
    excel.calculate_all()
    assert excel["SelfCheck"] == "PASS" and len(pids.read_text().split()) == 2


@pytest.mark.parametrize("sharing", [0, 1], ids=["exclusively", "for others to read"])
def test_an_add_in_that_excel_holds(user, sharing):
    import win32file

    held = win32file.CreateFile(str(user.addin), win32file.GENERIC_READ, sharing, None, win32file.OPEN_EXISTING, 0, 0)
    try:
        for command in ("install", "uninstall") if sharing else ("install", "uninstall", "doctor"):
            status, text = user.run(command)
            assert status and "close excel" in text.lower() and "--force" not in text, text
    finally:
        held.Close()


DEFENDER = r"SOFTWARE\Policies\Microsoft\Windows Defender\Windows Defender Exploit Guard\ASR\Rules"


@pytest.mark.parametrize(
    ("hive", "path", "name"),
    [
        *(("HKEY_LOCAL_MACHINE", DEFENDER, rule.upper()) for rule in policies.DEFENDER_RULES),
        ("HKEY_CURRENT_USER", r"Software\Policies\Microsoft\Office\16.0\excel\security", "requireaddinsig"),
    ],
)
def test_doctor_sees_a_policy(user, hive, path, name):
    import winreg

    if not hasattr(ctypes.windll.ntdll, "wine_get_version"):
        pytest.skip("sets a policy, so it runs only under Wine")
    with winreg.CreateKey(getattr(winreg, hive), path) as key:
        winreg.SetValueEx(key, name, 0, *((winreg.REG_SZ, "1") if path == DEFENDER else (winreg.REG_DWORD, 1)))
        try:
            status, text = user.run("doctor")
        finally:
            winreg.DeleteValue(key, name)
    (problem,) = (line for line in text.splitlines() if line.startswith("PROBLEM"))
    assert status == 1 and name.lower() in problem.lower() and "Ask IT" in text


def test_a_call_that_outlasts_the_bridges_patience(excel, tmp_path, monkeypatch):
    impatient = "import udfs.hosts.excel.bridge as bridge; bridge.PATIENCE = 0.001"
    (tmp_path / "sitecustomize.py").write_text(impatient)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    excel.open(WORKBOOKS / "selfcheck.xlsx")
    excel.calculate_all()
    assert excel["SelfCheck"] == "PASS"


def test_loading_xlwings_leaves_no_hook_that_ends_excel():
    spy = "import xlwings; xlwings._xlwindows.Apps.cleanup = lambda: print('Excel is ended')"
    for loading, expected in (
        ("", b"Excel is ended"),
        ("import udfs.hosts.excel.server as s; s.load_xlwings(); ", b""),
    ):
        assert subprocess.run([sys.executable, "-c", loading + spy], capture_output=True).stdout.strip() == expected
