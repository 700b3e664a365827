"""Compiling setup.nsi."""

import os
import shutil
import subprocess
from pathlib import Path

from xlcb import InputError, __version__

LONGEST_FOLDER = 120  # characters of the folder that the user chooses
_LONGEST_PATH = 259  # Windows' limit, unless an administrator has lifted it
_ADDED = len("\\program.new\\") + len("__pycache__\\.cpython-311c")  # around a path of the payload, at the most


def find_compiler() -> str:
    usual = Path(os.environ.get("PROGRAMFILES(X86)", "C:/Program Files (x86)"), "NSIS")
    if not (found := shutil.which("makensis") or shutil.which("makensis", path=usual)):
        raise InputError("makensis was not found; install NSIS 3.08 or later, which on Debian is the package nsis.")
    return found


def compile_setup(compiler: str, program: Path, output: Path, sign: str | None, quick: bool) -> None:
    files = [path for path in program.rglob("*") if path.is_file()]
    longest = max((str(path.relative_to(program)) for path in files), key=len)
    if LONGEST_FOLDER + _ADDED + len(longest) > _LONGEST_PATH:
        raise InputError(f"{longest} could be too long for Windows; prune it, or lower LONGEST_FOLDER.")
    settings = {
        "VERSION": __version__,
        "PAYLOAD": program,
        "OUTPUT": output,
        "COMPRESSOR": "zlib" if quick else "lzma",
        "LONGEST_FOLDER": LONGEST_FOLDER,
        "KILOBYTES": sum(path.stat().st_size for path in files) // 1024,
        **({"SIGN": sign} if sign else {}),
    }
    script = Path(__file__).with_name("setup.nsi")
    subprocess.run([compiler, "-V2", "-WX", *(f"-D{k}={v}" for k, v in settings.items()), script], check=True)
