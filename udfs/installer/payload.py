"""The folder that xlcb-setup.exe unpacks: Python, the packages, the templates, the manual and the command."""

import io
import os
import shutil
import struct
import subprocess
import sys
import time
import zipfile
from importlib.metadata import distributions
from importlib.resources import files
from pathlib import Path

from udfs.hosts.excel import addin
from udfs.hosts.excel.install import MANIFEST
from udfs.hosts.office.icon import icon
from udfs.installer import embedded, libraries, licences, wheels
from udfs.installer.pruning import prune
from xlcb import InputError

_PROMPT = """@set "PATH=%~dp0;%PATH%"
@title xlcb
@echo Type xlcb --help for the commands.
"""


def _command() -> bytes:
    """xlcb.exe, made as pip makes it. A batch file would end any batch file that ran it without CALL."""
    script = io.BytesIO()
    with zipfile.ZipFile(script, "w") as archive:
        archive.writestr("__main__.py", "from udfs.cli import main\n\nmain()\n")
    return (files("distlib") / "t64.exe").read_bytes() + b"#!<launcher_dir>\\..\\python.exe\n" + script.getvalue()


def _icon_file(sizes: tuple[int, ...] = (16, 32, 48)) -> bytes:
    pictures, entries = [icon(size) for size in sizes], b""
    for k, size in enumerate(sizes):
        start = 6 + 16 * len(sizes) + sum(map(len, pictures[:k]))
        entries += struct.pack("<4B2H2I", size, size, 0, 0, 1, 32, len(pictures[k]), start)
    return struct.pack("<3H", 0, 1, len(sizes)) + entries + b"".join(pictures)


def write_manifest(program: Path) -> None:
    """List the files, and then the folders from the deepest up. All get one date, by which an edit is told later."""
    paths = [*program.rglob("*")]
    listed = [*sorted(filter(Path.is_file, paths)), *sorted(filter(Path.is_dir, paths), reverse=True)]
    lines = ("\\".join(path.relative_to(program).parts) + "\\" * path.is_dir() for path in listed)
    (program / MANIFEST).write_text("\n".join(["uninstall.exe", *lines, ""]), encoding="ascii", newline="\r\n")
    now = int(time.time())
    for path in (*paths, program / MANIFEST):
        os.utime(path, (now, now))


def assemble(work: Path, python_zip: Path | None, sign: str | None = None, signed_addin: Path | None = None) -> Path:
    if not (wheels.CHECKOUT / "docs").is_dir():
        raise InputError('the installer is built from a checkout; in one, run: pip install -e ".[installer]"')
    program = work / "program"
    site = program / "Lib" / "site-packages"
    embedded.unpack(program, python_zip)

    print("Gathering the wheels...", flush=True)
    wheels.install(site, work / "wheels")
    (site / "share").rename(program / "share")
    if signed_addin:
        addin.check_signed(signed_addin, next(iter(distributions(name="xlwings", path=[str(site)]))).version)
        shutil.copyfile(signed_addin, program / "share" / "xlcb" / addin.ADDIN)
    libraries.place(program, site)
    prune(site)
    if missing := libraries.missing(program):
        raise InputError(f"{', and '.join(missing)}; bundle what Windows lacks, or prune what needs it.")

    print("Building the manual...", flush=True)
    folders = (wheels.CHECKOUT / "docs", program / "share" / "xlcb" / "manual", "--doctree-dir", work / "doctrees")
    subprocess.run([sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", *folders], check=True)

    (program / "Scripts").mkdir()
    (program / "Scripts" / "xlcb.exe").write_bytes(_command())
    (program / "Scripts" / "xlcb-prompt.cmd").write_text(_PROMPT, newline="\r\n")
    (program / "xlcb.ico").write_bytes(_icon_file())
    (program / "LICENCES.txt").write_text(licences.text(program, site), encoding="utf-8", newline="\r\n")
    if sign:
        print("Signing the libraries...", flush=True)
        libraries.sign(program, sign)
    write_manifest(program)
    return program
