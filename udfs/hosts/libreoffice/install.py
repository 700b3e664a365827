"""Adding the extension to the user's LibreOffice, taking it away, and finding why it does not work."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from udfs.hosts.doctor import Finding
from udfs.hosts.libreoffice import extension
from udfs.hosts.libreoffice.extension import build_into
from xlcb import InputError, __version__

_REINSTALL = "Close LibreOffice and run: xlcb install --host libreoffice"
_FOLDERS = (
    Path("/Applications/LibreOffice.app/Contents/MacOS"),
    Path(os.environ.get("PROGRAMFILES", "C:/Program Files"), "LibreOffice", "program"),
)
# Their sandboxes cannot start this Python, so the extension would not work there even if it were added.
_SANDBOXES = {
    "Flatpak": (
        "/var/lib/flatpak/app/org.libreoffice.LibreOffice",
        "~/.local/share/flatpak/app/org.libreoffice.LibreOffice",
    ),
    "Snap": ("/snap/libreoffice",),
}
_ADD_PYTHON = "Install the package python3-uno, or libreoffice-pyuno."


def _environment() -> dict[str, str]:
    """LibreOffice's Python takes its home from the first python3 on the path, which must not be ours."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    return kept | {"PATH": os.defpath} if os.name == "posix" else kept


@dataclass(frozen=True)
class Site:
    """One user's LibreOffice."""

    unopkg: tuple[str, ...]  # the command of its extension manager; empty if there is none
    interpreter: Path
    is_root: bool = False
    sandbox: str = ""  # Flatpak or Snap, if the only LibreOffice is one of those
    folder: Path = field(default_factory=lambda: Path.home() / ".xlcb")  # for an extension to be added by hand

    @classmethod
    def here(cls) -> "Site":
        folders = os.pathsep.join([os.environ.get("PATH", ""), *map(str, _FOLDERS)])
        found = shutil.which("unopkg", path=folders)
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        if found and not found.startswith("/snap/"):
            return cls((found,), Path(sys.executable), is_root)
        sandboxes = (name for name, paths in _SANDBOXES.items() if any(Path(p).expanduser().exists() for p in paths))
        return cls((), Path(sys.executable), is_root, next(sandboxes, ""))

    @property
    def absence(self) -> Finding:
        """Why there is no unopkg to run."""
        if self.sandbox:
            return Finding(
                f"LibreOffice is installed as a {self.sandbox}, whose sandbox cannot start xlcb's Python.",
                "Install your distribution's own package of it, or the one from libreoffice.org.",
            )
        return Finding("LibreOffice was not found.", "Install it, or put the folder of its unopkg on the PATH.")

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        if not self.unopkg:
            raise InputError(" ".join(self.absence))
        command = [*self.unopkg, *arguments, *["--shared"] * self.is_root]
        try:
            return subprocess.run(
                command,
                env=_environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=120,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError("LibreOffice's unopkg did not finish; close LibreOffice, and try again.") from None

    def fault_of(self, *arguments: str) -> str:
        """What unopkg said if it failed."""
        done = self.run(*arguments)
        return " ".join((done.stderr or done.stdout or f"status {done.returncode}").split()) if done.returncode else ""

    def listing(self) -> str | None:
        """What LibreOffice says of the extension; None if it does not have it."""
        done = self.run("list", extension.IDENTIFIER)
        if "lock file" in done.stderr + done.stdout:
            raise InputError("LibreOffice is running, so its extensions cannot be examined; close it, and try again.")
        return None if done.returncode else done.stdout


def _has_python(site: Site) -> bool:
    """Linux distributions package it apart."""
    program = Path(site.unopkg[-1]).resolve().parent
    return not (program / "soffice.bin").exists() or any(program.glob("pythonloader*"))


def install(site: Site, force: bool = False) -> str:
    if site.is_root and not force:
        raise InputError(
            "LibreOffice installs nothing for root alone; run this as the user who will use it, or add --force to "
            "install for every user of this machine."
        )
    if site.unopkg and not _has_python(site):
        raise InputError(f"LibreOffice has no Python of its own to run the extension. {_ADD_PYTHON}")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)  # unopkg may run as another user
        path = build_into(Path(folder), site.interpreter)
        fault = site.fault_of("add", "--force", str(path))
    if fault:  # LibreOffice's own dialog needs no second process, which macOS may refuse to unopkg
        raise InputError(
            f"LibreOffice's unopkg failed ({fault}); close LibreOffice, and try again. Or choose Tools > Extensions > "
            f"Add in LibreOffice, and give {build_into(site.folder, site.interpreter)}"
        )
    return f"the extension {extension.IDENTIFIER}"


def uninstall(site: Site) -> list[str]:
    if not site.unopkg or site.listing() is None:
        return []
    if fault := site.fault_of("remove", extension.IDENTIFIER):
        raise InputError(
            f"LibreOffice's unopkg failed ({fault}); close LibreOffice and try again, or remove xlcb under Tools > "
            "Extensions."
        )
    return [f"the extension {extension.IDENTIFIER}"]


def examine(site: Site) -> Iterator[Finding]:
    if not site.unopkg:
        yield site.absence
        return
    yield Finding(f"LibreOffice is installed ({site.unopkg[-1]}).")
    if (listing := site.listing()) is None:
        yield Finding("LibreOffice does not have the extension, so cells show #NAME?.", _REINSTALL)
        return
    if "is registered: no" in listing:
        yield Finding("The extension is disabled.", "Enable xlcb under Tools > Extensions.")
    if not _has_python(site):
        yield Finding("LibreOffice has no Python of its own to run the extension.", _ADD_PYTHON)
    version, interpreter = (
        match[1].strip() if (match := re.search(f"{re.escape(label)}(.*)", listing)) else ""
        for label in ("Version: ", extension.DESCRIPTION)
    )
    if version != __version__:
        yield Finding(f"The extension is from xlcb {version}, and this is {__version__}.", _REINSTALL)
    if Path(interpreter).parent != site.interpreter.parent:
        yield Finding(
            f"Wrong interpreter: LibreOffice starts {interpreter}, and this is {site.interpreter}.", _REINSTALL
        )
        return
    yield Finding(f"The extension starts this Python ({interpreter}).")
    command = [str(site.interpreter), "-P", "-m", "udfs.libreoffice.worker"]
    probe = subprocess.run(
        command, input=b'["XLCB_VERSION", [], false]', env=_environment(), capture_output=True, check=False
    )
    if __version__.encode() in probe.stdout:
        yield Finding("Its worker answers.")
    else:
        said = probe.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        yield Finding(f"Its worker does not answer: {said}", "Install xlcb into this Python with pip.")
