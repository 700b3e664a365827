"""xlcb-setup.exe, from the installation that .ci/wine made to its removal. Each test starts where the last ended."""

import ctypes
import os
import shutil
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pytest import approx

import udfs
from tests.support.commands import ROOT
from tests.support.manual import Reader, follow_the_first_three_pages
from udfs.hosts.excel import addin
from udfs.hosts.excel.install import Site
from udfs.inputs.examples import EXAMPLES
from xlcb import __version__

pytestmark = pytest.mark.windows
SETUP, SITE = ROOT / "xlcb-setup.exe", Site.here()
HOME = Path(os.environ.get("LOCALAPPDATA", ""), "Programs", "xlcb")
PROGRAM, ELSEWHERE = HOME / "program", Path("C:/R&D (old)/xlcb")
TEMPLATES = Path("share", "xlcb", "workbooks")
MENU = Path(os.environ.get("APPDATA", ""), "Microsoft", "Windows", "Start Menu", "Programs", "xlcb")
LOG = Path(os.environ.get("TEMP", ""), "xlcb-setup.log")
OWN_SETTING = b'"SHOW CONSOLE","False"'
FAILED, IN_USE, UNSUITABLE = 2, 3, 4


@pytest.fixture(autouse=True)
def _only_in_a_prefix_made_for_it():
    if not (SETUP.is_file() and hasattr(ctypes.windll.ntdll, "wine_get_version")):
        pytest.skip("changes this user's real installation, so it runs only under .ci/wine")


def run(command, **environment):
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, env=os.environ | environment)
    return done.returncode, (done.stdout + done.stderr).decode("mbcs")


def setup(folder=None, **environment):
    return run(f'"{SETUP}" /S' + (f" /D={folder}" if folder else ""), **environment)[0]


def apps_entry(name):
    import winreg

    try:
        with winreg.OpenKey(
            winreg.HKEY_CURRENT_USER, r"Software\Microsoft\Windows\CurrentVersion\Uninstall\xlcb"
        ) as key:
            return winreg.QueryValueEx(key, name)[0]
    except FileNotFoundError:
        return None


def uninstall():
    status = run(apps_entry("QuietUninstallString"))[0]
    deadline = time.monotonic() + 20  # it deletes itself once it has ended
    while not status and (PROGRAM / "uninstall.exe").exists() and time.monotonic() < deadline:
        time.sleep(0.2)
    time.sleep(1)
    return status


def last_logged():
    return LOG.read_text(encoding="utf-16").splitlines()[-1]


def lend_kernels(folder):
    """Those of the first installation, where the next one will find them. That saves each a minute or two."""
    packages = Path(sys.prefix, "Lib", "site-packages")
    for path in packages.glob("xlcb/**/*.nb[ci]"):
        copy = folder / "program.new" / path.relative_to(sys.prefix)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)


def excel():
    from tests.support.com import running_excel

    return running_excel(SITE.addin, {"SystemRoot": os.environ["SYSTEMROOT"]})


def self_check():
    with excel() as started:
        assert started.press("Self-check") == started.press("Recalculate") == []
        verdict = started["SelfCheck"]
    time.sleep(1)  # for its Python to end
    return verdict


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def state():
    """What any new version would change."""
    kept = sorted(path.name for path in HOME.iterdir())
    return kept, (PROGRAM / "python.exe").stat().st_ino, SITE.addin.read_bytes(), SITE.settings.read_bytes()


def test_the_self_check_passes_whatever_other_python_is_about(tmp_path, monkeypatch):
    for folder in (tmp_path, tmp_path / "Python311" / "site-packages"):
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("numpy", "sitecustomize", "usercustomize"):
            (folder / f"{name}.py").write_text("import os; os._exit(1)")
    for name in ("PYTHONPATH", "PYTHONHOME", "PYTHONUSERBASE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UnicodeEncodeError):
        str(PROGRAM).encode("mbcs")
    assert self_check() == "PASS" and Path.cwd() == tmp_path
    assert run([PROGRAM / "Scripts" / "xlcb.exe", "--version"]) == (0, f"xlcb {__version__}\r\n")


def test_no_first_price_waits_for_a_compiler():
    def compiled():
        return {path: path.stat().st_mtime for path in PROGRAM.rglob("*") if path.suffix in (".nbc", ".nbi", ".pyc")}

    before = compiled()
    with excel() as started:
        for name in EXAMPLES:
            started.press(name)
            assert started["B5"] == approx(udfs.CB_VALUE(udfs.example_terms(name)))
    assert any(path.suffix == ".nbc" for path in before) and compiled().items() - before.items() == set()


def test_the_manual_s_first_three_pages_can_be_followed(tmp_path):
    with excel() as started:
        follow_the_first_three_pages(Reader(tmp_path, started))


def test_it_is_in_the_start_menu_and_the_list_of_apps():
    targets = {
        "xlcb manual": "share/xlcb/manual/index.html",
        "xlcb templates": TEMPLATES,
        "xlcb desk": TEMPLATES / "desk.xlsx",
        "xlcb book": TEMPLATES / "book.xlsx",
        "xlcb self-check": TEMPLATES / "selfcheck.xlsx",
        "xlcb command prompt": "Scripts/xlcb-prompt.cmd",
        "Uninstall xlcb": "uninstall.exe",
    }
    assert {path.stem for path in MENU.iterdir()} == set(targets)
    for name, target in targets.items():
        link, ending = (MENU / f"{name}.lnk").read_bytes(), str(Path("program", target))
        assert (PROGRAM / target).exists() and (ending.encode() in link or ending.encode("utf-16-le") in link)
    assert (apps_entry("DisplayVersion"), apps_entry("InstallLocation")) == (__version__, str(HOME))
    assert not os.access(PROGRAM / TEMPLATES / "desk.xlsx", os.W_OK)
    with excel() as started:
        assert started.press("Help") == [] and started.followed == [PROGRAM / targets["xlcb manual"]]


def test_the_command_works_at_its_prompt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bonds.csv").write_text("name,spot,conversion_price,maturity,coupon,rate,spread,vol\nA,75,100,5,6%,7%,3%,20%")
    shutil.copy(PROGRAM / TEMPLATES / "dax.xlsx", tmp_path)
    for command, status, said in (
        ("xlcb doctor", 0, "loads xlcb and pywin32"),
        ("xlcb calc dax.xlsx --set Ticker=BMW", 0, "ConvergedPrice"),
        ("xlcb book bonds.csv -o results.xlsx", 0, "results.xlsx"),
        ("xlcb book --help", 0, "--scenarios"),
        ("xlcb book --no-such-flag", 2, "No such option"),
    ):
        answer = run(f'cmd /D /C ""{PROGRAM / "Scripts" / "xlcb-prompt.cmd"}" && {command}"')
        assert answer[0] == status and said in answer[1], answer


def test_it_holds_every_licence_and_nothing_of_the_paid_part_of_xlwings():
    packages = PROGRAM / "Lib" / "site-packages"
    licences = (PROGRAM / "LICENCES.txt").read_text(encoding="utf-8").lower().replace("-", "_")
    bundled = {path.name.removesuffix(".dist-info").replace("-", " ").lower() for path in packages.glob("*.dist-info")}
    assert {name for name in bundled if f"\n{name}: " not in licences} == {f"xlcb {__version__}"} and len(bundled) > 20
    assert not [*packages.glob("xlwings/pro"), *packages.glob("xlwings/*.pyd")] and "license_pro" not in licences


def test_an_open_excel_or_a_running_command_stops_it_and_is_not_ended():
    import win32gui

    SITE.settings.write_bytes(OWN_SETTING + b"\r\n")
    before, kind = state(), win32gui.WNDCLASS()
    kind.lpszClassName, kind.lpfnWndProc = "XLMAIN", {}
    window = win32gui.CreateWindow(win32gui.RegisterClass(kind), "Book1 - Excel", 0, 0, 0, 9, 9, 0, 0, 0, None)
    try:
        assert (setup(), uninstall()) == (IN_USE, IN_USE) and "Excel is open" in last_logged()
        assert win32gui.IsWindow(window)
    finally:
        win32gui.DestroyWindow(window)
    with subprocess.Popen([PROGRAM / "python.exe", "-c", "print(flush=True); input()"], stdin=-1, stdout=-1) as job:
        job.stdout.readline()
        assert (setup(), uninstall()) == (IN_USE, IN_USE) and job.poll() is None
        job.communicate(b"\n")
    assert state() == before


def test_an_unsuitable_folder_or_account_is_refused():
    before = state()
    assert setup("C:\\" + "x" * 118) == UNSUITABLE and "up to 120" in last_logged()
    assert setup(SETUP / "under a file") == UNSUITABLE and "may not write" in last_logged()
    assert setup("xlcb") == UNSUITABLE and "whole path" in last_logged()
    assert setup(USERPROFILE=r"C:\Windows\System32\config\systemprofile") == UNSUITABLE and state() == before


def test_an_upgrade_that_cannot_unpack_leaves_the_old_version():
    before = state()
    (HOME / "program.new" / "python.exe").mkdir(parents=True)  # where a file must go
    assert setup() == FAILED
    (HOME / "program.new" / "python.exe").rmdir()
    (HOME / "program.new" / "installed.txt").unlink()
    (HOME / "program.new").rmdir()
    assert state() == before


def test_an_upgrade_that_fails_at_its_last_step_puts_everything_back():
    before = state()
    lend_kernels(HOME)
    with SITE.settings.open("rb"):  # so that it cannot be replaced, which is done after the add-in
        assert setup() == IN_USE and "xlcb.conf cannot be written" in last_logged()
    assert state() == before


def test_an_upgrade_that_is_killed_leaves_the_old_version_working():
    with subprocess.Popen([SETUP, "/S"]) as running:
        while running.poll() is None and not (HOME / "program.new" / "Lib" / "site-packages" / "numba").exists():
            time.sleep(0.05)
        assert setup() == IN_USE and "already being installed" in last_logged()
        running.kill()
    assert (HOME / "program.new").is_dir() and self_check() == "PASS"


def test_the_next_upgrade_tidies_that_up_and_replaces_no_foreign_file():
    ours = SITE.addin.read_bytes()
    SITE.addin.write_text("mine")
    assert setup() == FAILED and f"{SITE.addin} is damaged, or is not xlcb's" in last_logged()
    assert SITE.addin.read_text() == "mine" and [path.name for path in HOME.iterdir()] == ["program"]
    SITE.addin.write_bytes(ours)


def test_an_upgrade_keeps_settings_and_workbooks_and_drops_what_is_obsolete():
    lend_kernels(HOME)
    (PROGRAM / TEMPLATES / "Zoë's book.xlsx").write_text("saved")
    (PROGRAM / TEMPLATES / "desk.xlsx").chmod(stat.S_IWRITE)
    (PROGRAM / TEMPLATES / "desk.xlsx").write_text("edited")
    (PROGRAM / "obsolete.dll").touch()
    built = (manifest := PROGRAM / "installed.txt").stat().st_mtime
    manifest.write_bytes(b"obsolete.dll\r\n" + manifest.read_bytes())
    os.utime(manifest, (built, built))
    PROGRAM.rename(HOME / "program.old")  # as if the last run had been cut off between its two moves
    assert setup() == 0 and [path.name for path in HOME.iterdir()] == ["program"]
    assert (PROGRAM / TEMPLATES / "Zoë's book.xlsx").read_text() == "saved"
    assert (PROGRAM / TEMPLATES / "desk (kept 1).xlsx").read_text() == "edited"
    assert (PROGRAM / TEMPLATES / "desk.xlsx").read_bytes() == (ROOT / "workbooks" / "desk.xlsx").read_bytes()
    assert not (PROGRAM / "obsolete.dll").exists() and SITE.other_settings() == [OWN_SETTING]
    assert self_check() == "PASS"


def test_uninstalling_removes_only_what_was_installed():
    (SITE.xlstart / "Personal.xlsb").touch()
    assert uninstall() == 0
    assert files(PROGRAM) == {TEMPLATES / "Zoë's book.xlsx", TEMPLATES / "desk (kept 1).xlsx"}
    assert files(SITE.xlstart) == {Path("Personal.xlsb")} and SITE.settings.read_bytes().strip() == OWN_SETTING
    assert not MENU.exists() and apps_entry("DisplayName") is None
    shutil.rmtree(HOME)


def install_the_release():
    """Its own code writes its add-in and its settings, as after pip install. It does not know a later add-in."""
    code = "from udfs.excel.install import Site, install; install(Site.here(), force=True)"
    assert run([sys.executable, "-P", "-c", code], PYTHONPATH=str(ROOT / "release"))[0] == 0
    assert addin.read_built(SITE.addin)[::2] == ("1.0.0", sys.executable)


def test_an_upgrade_over_a_released_pip_install():
    install_the_release()
    lend_kernels(ELSEWHERE)
    assert setup(ELSEWHERE) == 0
    assert SITE.configured_interpreter() == str(ELSEWHERE / "program" / "python.exe")
    assert SITE.other_settings() == [OWN_SETTING] and self_check() == "PASS"


def test_installing_in_another_folder_removes_the_first():
    lend_kernels(HOME)
    assert setup(f'"{HOME}"') == 0 and not ELSEWHERE.exists()
    assert addin.read_built(SITE.addin).interpreter == str(PROGRAM / "python.exe")


def test_uninstalling_leaves_an_add_in_that_is_another_pythons():
    install_the_release()
    assert uninstall() == 0 and not HOME.exists()
    assert addin.read_built(SITE.addin).interpreter == sys.executable
