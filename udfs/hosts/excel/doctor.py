"""The causes and cures of the usual failures."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from udfs.hosts.doctor import Finding
from udfs.hosts.excel import policies
from udfs.hosts.excel.addin import Built, read_built
from udfs.hosts.excel.install import STORE_CURE, STORE_FAULT, Site
from xlcb import InputError, __version__

_REINSTALL = "Close Excel and run: xlcb install"
_LOADS = Finding("That Python loads xlcb and pywin32.")
_PROBE = """
from udfs.blocked import exit_if_blocked
from udfs.hosts.excel.server import load_xlwings
with exit_if_blocked():
    import formualizer, lxml.etree, scipy.optimize  # which xlcb loads only when they are needed
    print(load_xlwings().has_pywin32)
"""


def examine(site: Site) -> Iterator[Finding]:
    if not site.is_windows:
        yield Finding(
            "This is not Windows, and Excel runs xlwings functions only there.",
            "Add --host libreoffice, or --host office for Excel on a Mac or the web.",
        )
        return
    yield Finding("This is Windows.")
    try:
        findings, built = list(_examine_addin(site)), read_built(site.addin)
    except InputError:
        findings = [
            Finding(f"{site.addin} is locked, so it could not be examined.", "Close Excel and run: xlcb doctor")
        ]
        built = None
    yield from findings
    yield from policies.examine(bool(built and built.is_signed), loads=_LOADS in findings)


def _examine_addin(site: Site) -> Iterator[Finding]:
    if not site.addin.is_file():
        yield Finding(f"The add-in is not in XLSTART ({site.xlstart}), so cells show #NAME?.", _REINSTALL)
    elif hidden := site.hidden_addin():
        yield Finding(f"{STORE_FAULT} The add-in went to {hidden}.", STORE_CURE)
    elif not (built := read_built(site.addin)):
        yield Finding(f"{site.addin} is damaged, or is not xlcb's add-in.", f"{_REINSTALL} --force")
    else:
        yield Finding(f"The add-in is in XLSTART ({site.xlstart}).")
        if built.version != __version__:
            yield Finding(f"The add-in is from xlcb {built.version}, and this is {__version__}.", _REINSTALL)
        yield from _examine_interpreter(site, built)


def _examine_interpreter(site: Site, built: Built) -> Iterator[Finding]:
    interpreter = Path(site.configured_interpreter() or built.interpreter)
    if not interpreter.is_file():
        yield Finding(f"Wrong interpreter: Excel starts {interpreter}, which does not exist.", _REINSTALL)
        return
    if os.path.normcase(interpreter.parent) != os.path.normcase(site.interpreter.parent):
        yield Finding(f"Wrong interpreter: Excel starts {interpreter}, and this is {site.interpreter}.", _REINSTALL)
    else:
        yield Finding(f"Excel starts this Python ({interpreter}).")
    repair = f'Run: "{interpreter}" -m pip install --force-reinstall xlwings=={built.xlwings_version}'
    refill = f"Install xlcb into it with pip. {_REINSTALL}"
    if site.is_bundled:
        repair = refill = "Close Excel and run xlcb-setup.exe again."

    folders = (interpreter.parent, interpreter.parent.parent)  # where the add-in looks
    present = {dll.name.lower() for folder in folders for dll in folder.glob("xlwings*.dll")}
    if missing := [name for bits in (64, 32) if (name := f"xlwings{bits}-{built.xlwings_version}.dll") not in present]:
        if others := sorted(name for name in present if built.xlwings_version not in name):
            yield Finding(f"Mismatched DLL: the add-in needs {missing[0]}, and Python has {others[-1]}.", _REINSTALL)
        else:
            cure = f"A virus scanner, or pip's --user in place of a virtual environment, may be the cause. {repair}"
            yield Finding(f"Missing DLL: {missing[0]} is in neither {folders[0]} nor {folders[1]}.", cure)
    else:
        yield Finding(f"The DLLs of xlwings {built.xlwings_version} are in place.")

    try:
        probe = subprocess.run([interpreter, "-P", "-c", _PROBE], capture_output=True, timeout=120, check=False)
        failure = probe.stderr.decode(errors="replace").strip().rpartition("\n")[2] if probe.returncode else None
    except (OSError, subprocess.TimeoutExpired) as error:
        failure = str(error)
    if failure is not None:
        yield Finding(f"That Python cannot load xlcb: {failure}", refill)
    elif probe.stdout.split()[-1] != b"True":
        yield Finding("That Python cannot load pywin32, through which Excel talks to it.", repair)
    else:
        yield _LOADS
