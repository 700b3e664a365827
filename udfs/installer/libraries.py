"""The DLLs that the bundle needs. Wine supplies some that Windows does not, so a run there would not miss them."""

import shutil
import subprocess
from pathlib import Path

import pefile

from xlcb import InputError

_PART_OF_WINDOWS = {
    "advapi32", "bcrypt", "bcryptprimitives", "cabinet", "comctl32", "comdlg32", "crypt32", "gdi32", "iphlpapi",
    "kernel32", "msi", "msimg32", "mswsock", "ntdll", "ole32", "oleacc", "oleaut32", "psapi", "rpcrt4", "secur32",
    "sfc", "shell32", "shlwapi", "urlmon", "user32", "userenv", "version", "winmm", "winspool", "ws2_32",
}  # fmt: skip


def place(program: Path, site: Path) -> None:
    """Put beside python.exe the DLLs that are looked for there."""
    for library in [*site.glob("xlwings*.dll"), *site.glob("pywin32_system32/*.dll")]:
        library.rename(program / library.name)
    # numba needs Microsoft's C++ runtime, and does not bring it. llvmlite does, under a name of its own.
    shutil.copy(next(site.glob("llvmlite.libs/msvcp140*.dll")), program / "msvcp140.dll")


def _imports(path: Path) -> list[str]:
    with pefile.PE(data=path.read_bytes(), fast_load=True) as image:
        image.parse_data_directories(
            [pefile.DIRECTORY_ENTRY["IMAGE_DIRECTORY_ENTRY_IMPORT"]], import_dllnames_only=True
        )
        return [entry.dll.decode().lower() for entry in getattr(image, "DIRECTORY_ENTRY_IMPORT", ())]


def _binaries(program: Path) -> list[Path]:
    return sorted(path for path in program.rglob("*") if path.suffix.lower() in (".dll", ".exe", ".pyd"))


def _is_signed(path: Path) -> bool:
    with pefile.PE(data=path.read_bytes(), fast_load=True) as image:
        return bool(image.OPTIONAL_HEADER.DATA_DIRECTORY[pefile.DIRECTORY_ENTRY["IMAGE_DIRECTORY_ENTRY_SECURITY"]].Size)


def sign(program: Path, command: str) -> None:
    """Each binary that its maker did not sign, since Smart App Control judges every library by itself."""
    for path in _binaries(program):
        if not _is_signed(path):
            subprocess.run(f'{command} "{path}"', shell=True, check=True)  # as NSIS runs it
            if not _is_signed(path):
                raise InputError(f"sign left {path.name} unsigned; give a command that signs the file in place.")


def missing(program: Path) -> list[str]:
    """Each DLL that a binary imports, and that is neither in the bundle nor a part of Windows 10."""
    binaries = _binaries(program)
    bundled = {path.name.lower() for path in binaries}
    return [
        f"{path.name} needs {name}"
        for path in binaries
        for name in _imports(path)
        if not (name in bundled or name.startswith("api-ms-win-") or name.rpartition(".")[0] in _PART_OF_WINDOWS)
    ]
