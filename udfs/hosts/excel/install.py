"""Putting the add-in where Excel loads it, and taking it away."""

import contextlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from udfs.hosts.excel import addin
from udfs.output import check_output, write_bytes
from xlcb import InputError

MANIFEST = "installed.txt"  # beside the Python of xlcb-setup.exe, listing what it unpacked
_INTERPRETER = "INTERPRETER_WIN"
_CODE_PAGE = "mbcs" if sys.platform == "win32" else "cp1252"  # VBA reads text files in it
STORE_FAULT = "This Python is from the Microsoft Store, and Excel cannot see what it writes to XLSTART."
STORE_CURE = "Install Python from python.org, make the virtual environment again with it, and run: xlcb install"


@dataclass(frozen=True)
class Site:
    """One user's machine."""

    is_windows: bool
    xlstart: Path
    settings: Path
    interpreter: Path

    @classmethod
    def here(cls) -> "Site":
        home = Path(os.environ.get("USERPROFILE") or Path.home())
        roaming = Path(os.environ.get("APPDATA") or home / "AppData" / "Roaming")
        xlstart = roaming / "Microsoft" / "Excel" / "XLSTART"
        return cls(sys.platform == "win32", xlstart, home / ".xlcb" / "xlcb.conf", Path(sys.executable))

    @property
    def addin(self) -> Path:
        return self.xlstart / addin.ADDIN

    @property
    def is_bundled(self) -> bool:
        """Whether this Python came with xlcb-setup.exe, and so has no pip."""
        return self.interpreter.with_name(MANIFEST).is_file()

    def hidden_addin(self) -> Path | None:
        """Where the add-in really is, if Windows keeps what this Python writes under AppData from other programs."""
        real = Path(os.path.realpath(self.addin))
        return real if {"packages", "localcache"} <= {part.lower() for part in real.parts} else None

    def configured_interpreter(self) -> str | None:
        """As server.bas reads it."""
        rows = (line.decode(_CODE_PAGE, "replace").replace('"', "").partition(",") for line in self._setting_lines())
        values = (value.strip() for key, _, value in rows if key.strip().upper() == _INTERPRETER)
        return next(filter(None, values), None)

    def _setting_lines(self) -> list[bytes]:
        return self.settings.read_bytes().splitlines() if self.settings.is_file() else []

    def other_settings(self) -> list[bytes]:
        """The lines that the user added."""
        return [line for line in self._setting_lines() if line.strip() and _INTERPRETER.encode() not in line.upper()]


def build_into(folder: Path, interpreter: Path, force: bool = False, signed: Path | None = None) -> Path:
    """Build the add-in in `folder`, or copy a `signed` one there, or the one that came with the setup.

    An earlier build is replaced; any other file of that name only with `force`.
    """
    path = folder / addin.ADDIN
    folder.mkdir(parents=True, exist_ok=True)
    check_output(path, force or addin.read_built(path) is not None)
    bundled = addin.SHARED / addin.ADDIN
    if signed or bundled.is_file():
        if path.exists() and (signed or bundled).exists() and path.samefile(signed or bundled):
            raise InputError(f"{path} is the signed add-in itself; choose another folder.")
        addin.copy_signed(signed or bundled, path, str(interpreter))
    else:
        addin.build(path, str(interpreter))
    return path


def install(site: Site, force: bool = False, signed: Path | None = None) -> Path:
    if not site.is_windows:
        raise InputError(
            "this add-in is for Excel on Windows only; add --host libreoffice, or --host office for Excel on a Mac or "
            "the web, or --output DIR to build the file."
        )
    path = build_into(site.xlstart, site.interpreter, force, signed)
    if site.hidden_addin():
        path.unlink()
        raise InputError(f"{STORE_FAULT} {STORE_CURE}")
    try:
        named = [f'"{_INTERPRETER}","{site.interpreter}"'.encode(_CODE_PAGE)]
    except UnicodeEncodeError:  # the add-in itself holds the path in Unicode
        named = []
    site.settings.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(site.settings, b"\r\n".join([*named, *site.other_settings(), b""]))
    return path


def uninstall(site: Site) -> list[Path]:
    """Undo `install`, and return what was removed. Settings that the user added stay."""
    removed = []
    if site.addin.exists():
        try:
            site.addin.unlink()
        except PermissionError as error:
            raise addin.in_use(site.addin) from error
        removed.append(site.addin)
    if others := site.other_settings():
        write_bytes(site.settings, b"\r\n".join([*others, b""]))
    elif site.settings.exists():
        site.settings.unlink()
        removed.append(site.settings)
        with contextlib.suppress(OSError):  # the folder holds something else
            site.settings.parent.rmdir()
    return removed
