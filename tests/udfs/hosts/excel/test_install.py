"""The Excel side apart from the running VBA: xlwings, the built file, install and doctor."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import pyvbaanalysis
from pyopenvba import ExcelFile, check_file
from pyopenvba.cfb import CFB
from pytest import approx

import udfs
from tests.support.commands import ROOT, rewritten, values, xlcb
from udfs.declare import FUNCTIONS
from udfs.hosts.excel import addin, install, package, policies
from udfs.hosts.excel.bridge import ERROR_MARK
from udfs.hosts.excel.doctor import examine
from xlcb import InputError, __version__

INTERPRETER = "C:\\Users\\Zoë O'Neil\\my env\\Scripts\\python.exe"
HAUG = "75.0, 1.0, 5.0, 0.06, 0.07, 0.03, 0.2, None, MISSING, 1.0"
CALLS = {
    "scalar": f"stock('CB_PRICE', {HAUG}, 'crr', 5.0)",
    "ranges": "stock('CURVE_VALUE', Cells((('Tenor', 'Rate'), (1.0, 0.02), (None, None), (3.0, 0.03))), Cells(2.0))",
    "dates": "stock('OPTION_PRICE', 'put', 100.0, 90.0, Cells(datetime.datetime(2025, 12, 31)), "
    "0.05, 0.3, *[None] * 5, 45657.0)",
    "grid": f"stock('CB_TREE', 'stock', {HAUG}, '', 1.0)",
    "bridged": f"bridged('CB_PRICE', {HAUG}, 'crr', 5.0)",
    "no arguments": "bridged('XLCB_VERSION')",
    "out of range": "bridged('CB_PRICE', 75.0, 1.0, 5.0, 0.06, 0.07, 0.03, 20.0)",
    "wrong kind": "bridged('CB_PRICE', True, 1.0, 5.0, 0.06, 0.07, 0.03, 0.2)",
    "#N/A in a range": "bridged('CURVE_VALUE', ((1.0, 0.02), (2.0, -2146826246)), 1.0)",
    "#SPILL!": "bridged('CURVE_VALUE', -2146826243, 1.0)",
    "book": "bridged('CB_BOOK', (('spot', 'maturity', 'vol'), (None, 1.0, 0.2)), 'price')",
    "1904": "bridged('CB_CASHFLOWS', 75.0, 1.0, 44560.0, 0.06, 0.07, 0.03, 0.2, *[None] * 8, 44195.0, "
    "uses_1904_dates=True)",
    "vba": "stock_vba()",
    "help": "wizard_help()",
}


@pytest.fixture(scope="module")
def results():
    expression = "{" + ", ".join(f"{label!r}: {call}" for label, call in CALLS.items()) + "}"
    run = subprocess.run(
        [sys.executable, "-m", "tests.support.xlwings_host"], input=expression, capture_output=True, text=True, cwd=ROOT
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_calls_through_xlwings(results):
    assert results["scalar"] == results["bridged"] == approx(100.2345655)
    assert (results["ranges"], results["dates"], results["no arguments"]) == (
        approx(0.025),
        approx(5.3081, abs=1e-4),
        __version__,
    )
    assert results["grid"] == [[75, approx(117.2961)], ["", approx(47.95555)]]
    assert results["1904"][-1][3] == "2025-12-31"


def test_errors_reach_the_wrapper_with_their_numbers(results):
    marked = [
        results[label].removeprefix(ERROR_MARK)
        for label in ("out of range", "wrong kind", "#N/A in a range", "#SPILL!")
    ]
    assert [text[:14] for text in marked] == ["20360vol is 20", "20150spot is T", "20421curve hol", "20451curve hol"]
    assert results["book"][1][1].startswith(f"{ERROR_MARK}20150spot is blank")


def test_the_stock_add_in_can_import_every_function(results):
    assert re.findall(r"^Function (\w+)", results["vba"], re.MULTILINE) == sorted(FUNCTIONS)
    declarations = "Function XLPy()\nEnd Function\n"
    assert [
        d.message for d in pyvbaanalysis.analyze_module(results["vba"] + declarations) if d.severity.name == "ERROR"
    ] == []
    assert results["help"] == {name: ["xlcb", f.help, *(arg.help for arg in f.args)] for name, f in FUNCTIONS.items()}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("add in") / addin.ADDIN
    addin.build(path, INTERPRETER)
    return path


@pytest.fixture(scope="module")
def modules(built):
    with ExcelFile(built) as file:
        return {name: file.get_module(name) for name in file.module_names()}


@pytest.mark.slow
def test_the_vba_passes_the_linter(built, modules):
    assert check_file(built).issues == ()
    found = pyvbaanalysis.analyze_workbook(built)
    assert [(name, d.message) for name in found for d in found[name]] == []
    assert all(source.isascii() and max(map(len, source.splitlines())) < 1024 for source in modules.values())


def test_every_wrapper_is_inside_with_its_help(built, modules):
    for name, function in FUNCTIONS.items():
        parameters = re.search(rf"Public Function {name}\((.*?)\) As", modules["xlcb_wrappers"])[1]
        assert re.findall(r"(Optional )?(\w+) As Variant", parameters) == [
            ("Optional " * a.is_optional, {"input": "input_label"}.get(a.name, a.name))  # Input is a keyword of VBA
            for a in function.args
        ]
        described = re.search(rf"Sub Describe_{name}\(\)(.*?)End Sub", modules["xlcb_build"], re.DOTALL)[1]
        assert described.count("helps(") == len(function.args) + bool(function.args) and "MacroOptions" in described
    assert not {name.upper() for name in modules} & set(FUNCTIONS)  # Excel cannot call a function named as a module
    assert f'ERROR_MARK As String = "{ERROR_MARK}"' in modules["xlcb_runtime"]
    assert addin.read_built(built)[::2] == (__version__, INTERPRETER)


def test_every_declare_is_used_and_nothing_runs_as_the_file_opens(modules):
    code = "\n".join(modules.values())
    declared = set(re.findall(r"Declare PtrSafe Function (\w+)", code))
    assert len(declared) == 4 and all(re.search(rf"(?<!Function ){name}\b", code) for name in declared)
    assert not re.search(r"(?i)Workbook_Open|Auto_?Open", code)


def test_the_package_follows_the_formats_own_rules(built):
    parts = package.read_parts(built)
    windows = CFB.from_bytes(parts["xl/vbaProject.bin"]).get_stream("PROJECT").partition(b"[Workspace]\r\n")[2]
    assert re.fullmatch(rb"(\w+=[^\r\n]+\r\n){9,}", windows)
    assert b"/2006/01/customui" in parts["customUI/customUI.xml"]
    assert re.findall(rb"/(\d+)/relationships/ui/extensibility", parts["_rels/.rels"]) == [b"2006"]
    assert b"hidden" not in parts["xl/workbook.xml"]


def test_the_sheet_of_formula_tips(built, tmp_path):
    def as_a_workbook(parts):
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"excel.addin.", b"excel.sheet.")

    first, *rows = values(rewritten(built, as_a_workbook, tmp_path / "tips.xlsm"))["_IntelliSense_"].values
    assert first[:2] == ("FunctionInfo", "1.0") and [row[0] for row in rows] == list(FUNCTIONS)
    value = FUNCTIONS["CB_VALUE"]
    terms, outputs = value.args[:2]
    assert ("CB_VALUE", value.help, None, "terms", terms.help, "[outputs]", outputs.help) in [row[:7] for row in rows]


SIGNATURE = {"xl/vbaProjectSignatureV3.bin": b"stands for one"}


def test_one_signed_add_in_serves_every_machine(built, site, tmp_path):
    package.write_parts(signed := tmp_path / "signed.xlam", package.read_parts(built) | SIGNATURE)
    theirs = package.read_parts(install.install(site, signed=signed))
    assert [name for name, data in package.read_parts(signed).items() if theirs[name] != data] == [
        "xl/worksheets/sheet1.xml"
    ]
    assert addin.read_built(site.addin)[2:] == (str(site.interpreter), True)


def test_an_add_in_that_is_unsigned_or_of_another_version_is_refused(built, tmp_path, monkeypatch):
    for path, reason in ((built, "not signed"), (tmp_path / "none.xlam", "not xlcb's add-in")):
        done = xlcb("install", "--output", tmp_path / "out", "--addin", path)
        assert done.status == 2 and reason in done.err
    monkeypatch.setattr(addin, "__version__", "9.0")
    with pytest.raises(InputError, match=f"from xlcb {__version__}"):
        addin.copy_signed(built, tmp_path / "copy.xlam", INTERPRETER)


def test_a_workbook_cannot_choose_what_runs(modules):
    code = {name: re.sub(r"(?m)^\s*'.*", "", source) for name, source in modules.items()}
    assert not re.search(r"RunPython|RunFrozenPython|prepare_sys_path|^\s*Declare", "\n".join(code.values()), re.M)
    assert [name for name in code if "ActiveWorkbook" in code[name]] == ["xlcb_ribbon"]
    assert " -P -m " in code["xlwings"]


@pytest.fixture
def site(tmp_path):
    scripts = tmp_path / "my env" / "Scripts"
    scripts.mkdir(parents=True)
    (scripts / "python.exe").touch()
    return install.Site(True, tmp_path / "XLSTART", tmp_path / ".xlcb" / "xlcb.conf", scripts / "python.exe")


def test_install_and_uninstall(site):
    site.settings.parent.mkdir()
    site.settings.write_bytes(b'"INTERPRETER_WIN","old"\r\n"SHOW CONSOLE","True"\r\n')
    for _ in range(2):
        install.install(site)
    assert addin.read_built(site.addin).interpreter == site.configured_interpreter() == str(site.interpreter)
    assert install.uninstall(site) == [site.addin]
    assert site.settings.read_bytes() == b'"SHOW CONSOLE","True"\r\n'
    site.settings.unlink()
    install.install(site)
    assert install.uninstall(site) == [site.addin, site.settings] and not site.settings.parent.exists()


def test_a_path_outside_the_code_page_is_held_by_the_add_in_alone(site):
    install.install(site)
    elsewhere = replace(site, interpreter=Path("Жанна 李", "python.exe"))
    install.install(elsewhere)
    assert addin.read_built(site.addin).interpreter == str(elsewhere.interpreter)
    assert site.configured_interpreter() is None


def test_nothing_of_the_paid_part_of_xlwings_is_run():
    spy = (
        "import sys; from udfs.hosts.excel.server import load_xlwings\n"
        "sys.addaudithook(lambda event, about: event == 'exec' and print(getattr(about[0], 'co_filename', '')))\n"
        "load_xlwings()"
    )
    run = [Path(line).parts for line in subprocess.check_output([sys.executable, "-c", spy], text=True).splitlines()]
    assert any("xlwings" in parts for parts in run) and not any("pro" in parts for parts in run)


def test_install_replaces_no_foreign_file(site):
    site.xlstart.mkdir()
    site.addin.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        install.install(site)
    assert site.addin.read_text() == "mine"


def problems(site):
    return " ".join(f"{fact} {cure}" for fact, cure in examine(site) if cure)


def test_doctor_names_each_cause_and_cure(site, monkeypatch):
    assert "not Windows" in problems(replace(site, is_windows=False))
    assert re.search("not in XLSTART.*xlcb install", problems(site))
    install.install(site)
    assert re.search("Missing DLL.*pip install", problems(site)) and "cannot load xlcb" in problems(site)
    folder, version = site.interpreter.parent.parent, addin.read_built(site.addin).xlwings_version
    (folder / "xlwings64-0.1.0.dll").touch()
    assert "Mismatched DLL" in problems(site)
    for bits in (32, 64):
        (folder / f"xlwings{bits}-{version}.dll").touch()
    answer = subprocess.CompletedProcess([], 0, b"True", b"")
    monkeypatch.setattr(subprocess, "run", lambda *args, **kwargs: answer)
    assert problems(site) == ""
    assert "Wrong interpreter" in problems(replace(site, interpreter=Path(sys.executable)))
    site.interpreter.unlink()
    assert "does not exist" in problems(site)


@pytest.mark.slow
def test_the_doctors_probe_loads_xlwings_as_the_server_does(site, monkeypatch):
    install.install(site)
    probes = []
    monkeypatch.setattr(subprocess, "run", lambda command, **_: probes.append(command[-1]) or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        problems(site)
    spy = (
        "import atexit, sys, types, udfs\n"
        "hooks = sys.modules['xlwings._xlwindows'] = types.SimpleNamespace(cleanup=lambda: print('Excel is ended'))\n"
        "sys.modules['xlwings'] = types.SimpleNamespace(has_pywin32=True)\n"
        "atexit.register(hooks.cleanup)\n"
    )
    monkeypatch.undo()
    assert subprocess.check_output([sys.executable, "-c", spy + probes[0]]).split() == [b"True"]


def test_a_store_python_is_refused_and_named(site, monkeypatch):
    install.install(site)
    hidden = site.xlstart.parent / "Packages" / "PythonSoftwareFoundation.Python.3.12_x" / "LocalCache" / "xlcb.xlam"
    monkeypatch.setattr(install.os.path, "realpath", lambda path: str(hidden))
    assert re.search("Microsoft Store.*python.org", problems(site))
    with pytest.raises(InputError, match=r"Microsoft Store.*python\.org"):
        install.install(site)
    assert not site.addin.exists()


@pytest.mark.parametrize(
    ("policy", "intune", "local", "blocks"),
    [("1", "", "", True), ("2", "", "1", False), ("", "x=2|{}=6", "", True), ("", "x=1", "", False)],
)
@pytest.mark.parametrize("rule", policies.DEFENDER_RULES)
def test_defenders_rules_are_read_from_each_source(site, monkeypatch, rule, policy, intune, local, blocks):
    def setting(hive, key, name):
        if name == "ASRRules":
            return intune.format(rule.upper())
        return "" if name != rule else policy if "Policies" in key else local

    monkeypatch.setattr(policies, "_setting", setting)
    assert [named for named in policies.DEFENDER_RULES if named in problems(site)] == [rule] * blocks


@pytest.mark.parametrize(
    ("settings", "if_unsigned", "if_signed"),
    [
        ({"VBAWarnings": "4"}, "", ""),
        ({"RequireAddinSig": "1"}, "signed add-in", ""),
        ({"AllLocationsDisabled": "1", "VBAWarnings": "3"}, "signed add-in", ""),
        ({"AllLocationsDisabled": "1", "VBAWarnings": "1"}, "", ""),
        ({"AllLocationsDisabled": "1", "VBAWarnings": "4"}, "allow signed macros", "allow signed macros"),
        ({"VBAOff": "1"}, "turn it on", "turn it on"),
    ],
)
def test_the_trust_centers_settings_say_what_to_ask_for(monkeypatch, settings, if_unsigned, if_signed):
    monkeypatch.setattr(policies, "_setting", lambda hive, key, name: settings.get(name, ""))
    for is_signed, expected in ((False, if_unsigned), (True, if_signed)):
        cures = " ".join(cure for _, cure in policies.examine(is_signed, loads=True) if cure)
        assert expected in cures and bool(cures) == bool(expected)


def test_smart_app_control_is_a_problem_only_if_a_library_does_not_load(monkeypatch):
    monkeypatch.setattr(policies, "_setting", lambda hive, key, name: "1" * ("Reputable" in name))
    assert [bool(list(policies.examine(False, loads))[-1].cure) for loads in (True, False)] == [False, True]


def test_the_command_builds_the_file_on_any_system(tmp_path):
    assert xlcb("install", "--output", tmp_path / "out").status == 0
    assert addin.read_built(tmp_path / "out" / addin.ADDIN).interpreter == sys.executable


def test_why_without_a_host():
    assert udfs.XLCB_WHY([[1.0]]) == "" and "out of range" in udfs.XLCB_WHY("#NUM!")
