"""The build of xlcb-setup.exe, as far as it needs neither NSIS nor Windows. tests/windows/test_setup.py runs it."""

import hashlib
import io
import re
import sys
import tomllib
import zipfile
from importlib.resources import files

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.commands import ROOT
from udfs.installer import embedded, libraries, licences, wheels
from xlcb import InputError


def python_zip(*names):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name in names or ("python.exe", "python311.dll", "python311.zip", "LICENSE.txt"):
            archive.writestr(name, "")
    return data.getvalue()


def package(site, name, version, *requirements, licence=None):
    (folder := site / f"{name}-{version}.dist-info").mkdir()
    needs = "".join(f"Requires-Dist: {need}\n" for need in requirements)
    (folder / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n{needs}")
    if licence:
        (folder / "LICENSE").write_text(licence)
    (folder / "RECORD").write_text("".join(f"{folder.name}/{path.name},,\n" for path in list(folder.iterdir())))


def test_a_download_is_unpacked_only_if_it_has_the_pinned_hash(tmp_path, monkeypatch):
    data = python_zip()
    monkeypatch.setattr(embedded.urllib.request, "urlopen", lambda url, timeout: io.BytesIO(data))
    with pytest.raises(InputError, match=f"should have {embedded.SHA256}"):
        embedded.unpack(tmp_path, None)
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr(embedded, "SHA256", hashlib.sha256(data).hexdigest())
    embedded.unpack(tmp_path, None)
    assert (tmp_path / "python.exe").exists() and "import site" not in (tmp_path / "python311._pth").read_text()


@pytest.mark.parametrize("data", [b"not a zip", python_zip("python.exe", "python312.dll"), bytes(2000)])
def test_a_local_zip_must_be_the_embeddable_python(tmp_path, monkeypatch, data):
    monkeypatch.setattr(embedded, "LARGEST_ZIP", 1000)
    (tmp_path / "python.zip").write_bytes(data)
    with pytest.raises(InputError, match=r"--python-zip (holds no|is over).*give the"):
        embedded.unpack(tmp_path / "program", tmp_path / "python.zip")


def test_every_dependency_is_pinned_with_its_hash_at_a_version_that_it_allows():
    pins = dict(re.findall(r"^(\S+)==(\S+) --hash=sha256:[0-9a-f]{64}$", wheels.PINS.read_text(), re.MULTILINE))
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert [
        need for need in needs if not need.marker and pins[canonicalize_name(need.name)] not in need.specifier
    ] == []


def test_requirements_are_judged_as_on_windows(tmp_path):
    windows, mac = "pywin32; sys_platform == 'win32'", "appscript; sys_platform == 'darwin'"
    package(tmp_path, "a", "1", "b>=2", "b<5", windows, mac, "dask; extra == 'cluster'")
    package(tmp_path, "b", "1")
    assert [text.partition(";")[0] for text in wheels.unmet_requirements(tmp_path)] == [
        "a needs b>=2",
        "a needs pywin32",
    ]


def test_a_package_without_a_licence_stops_the_build(tmp_path):
    (tmp_path / "LICENSE.txt").write_text("Python's terms")
    package(tmp_path, "a", "1", licence="a's terms")
    assert all(words in licences.text(tmp_path, tmp_path) for words in ("Python's terms", "a's terms", "furo"))
    package(tmp_path, "b", "1")
    with pytest.raises(InputError, match="b 1 comes with no licence"):
        licences.text(tmp_path, tmp_path)


def test_a_dll_that_windows_lacks_is_noticed(tmp_path):
    binary = (files("distlib") / "t64.exe").read_bytes()
    (tmp_path / "a.pyd").write_bytes(binary.replace(b"SHLWAPI.dll", b"VCOMP14.dll"))
    assert libraries.missing(tmp_path) == ["a.pyd needs vcomp14.dll"]
    (tmp_path / "vcomp14.dll").write_bytes(binary)
    assert libraries.missing(tmp_path) == []


def test_each_binary_that_has_no_signature_is_signed(tmp_path):
    launcher = (files("distlib") / "t64.exe").read_bytes()
    (program := tmp_path / "my program").mkdir()
    for name in ("a.exe", "b.pyd"):
        (program / name).write_bytes(launcher)
    signer = tmp_path / "signer.py"  # it fills in the entry by which a file points at its certificates
    signer.write_text(
        "import sys, pathlib, pefile\n"
        "path = pathlib.Path(sys.argv[1])\n"
        "image = pefile.PE(data=path.read_bytes())\n"
        "image.OPTIONAL_HEADER.DATA_DIRECTORY[4].Size += 8\n"
        "path.write_bytes(image.write())\n"
    )
    with pytest.raises(InputError, match=r"left a\.exe unsigned"):
        libraries.sign(program, f'"{sys.executable}" -c pass')
    libraries.sign(program, f'"{sys.executable}" "{signer}"')
    assert all(path.read_bytes() != launcher for path in program.iterdir())
    libraries.sign(program, "no-such-command")  # which is not run, as none is left
