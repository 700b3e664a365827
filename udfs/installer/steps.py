"""What xlcb-setup.exe and its uninstaller have Python do: python -m udfs.installer.steps STEP LOG

Each step prints its progress. One that fails adds its reason to the log, as the last line, and exits with the status
that setup.nsi passes on.
"""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable
from itertools import chain, count
from pathlib import Path

from udfs import blocked

try:
    blocked.check_loaded()
    from udfs.hosts.dispatch import dispatch
    from udfs.hosts.excel import addin, install
    from udfs.hosts.excel.install import Site
    from udfs.hosts.excel.server import load_xlwings
    from udfs.hosts.warming import warm_kernels
    from udfs.inputs.examples import EXAMPLES, example_terms
    from udfs.output import write_bytes
    from xlcb import InputError
except (ImportError, OSError) as error:  # `run` puts it in the log
    blocked.FAILURES.append(error)

FAILED, IN_USE = 2, 3


def prepare(site: Site) -> None:
    """Prove the new version where it was unpacked, and do now whatever a first price would wait for."""
    if site.addin.exists() and not addin.read_built(site.addin):
        raise InputError(f"{site.addin} is damaged, or is not xlcb's add-in; move it away, and run the setup again.")
    if not load_xlwings().has_pywin32:
        raise InputError("pywin32, through which Excel talks to Python, does not load; ask IT whether it is blocked.")
    warm_kernels(lambda line: print(line, flush=True))
    print("Pricing the examples...", flush=True)  # which also compiles the Python of all that they import
    for name in EXAMPLES:
        if isinstance(result := dispatch("CB_VALUE", [example_terms(name), "price, ytm"], False), InputError):
            raise InputError(f"the example {name} could not be priced: {result}")


def connect(site: Site) -> None:
    """Have Excel start this Python; or else leave its add-in as it was."""
    earlier = site.addin.read_bytes() if site.addin.exists() else None
    try:
        install.install(site)
    except BaseException:
        if earlier is None:
            site.addin.unlink(missing_ok=True)
        elif site.addin.read_bytes() != earlier:
            write_bytes(site.addin, earlier)
        raise


def carry(site: Site) -> None:
    """Move what the user had put among the old version's files to the same place among this one's."""
    program = site.interpreter.parent
    old = program.with_name("program.old")
    for folder, _, names in os.walk(old, topdown=False):
        for path in (Path(folder, name) for name in names):
            same = program / path.relative_to(old)
            places = chain([same], (same.with_stem(f"{same.stem} (kept {k})") for k in count(1)))
            same.parent.mkdir(parents=True, exist_ok=True)
            path.rename(next(place for place in places if not place.exists()))
        os.rmdir(folder)


def disconnect(site: Site) -> None:
    """Remove the add-in, unless it has since been installed for another Python."""
    built = addin.read_built(site.addin)
    if Path(built.interpreter if built else site.configured_interpreter() or "") == site.interpreter:
        install.uninstall(site)


def run(step: Callable[[Site], None], log: Path) -> int:
    try:
        blocked.check_loaded()
        step(Site.here())
    except Exception as error:
        if blocked.is_a_load_failure(error):
            reason, status = blocked.reason_of(error), FAILED
        else:
            reason = str(error) if isinstance(error, InputError) else repr(error)
            status = IN_USE if isinstance(error.__cause__ or error, PermissionError) else FAILED
        with log.open("a", encoding="utf-16-le", newline="\r\n") as file:
            print(traceback.format_exc(), " ".join(reason.split()), sep="", file=file)
        return status
    return 0


if __name__ == "__main__":
    _STEPS = {step.__name__: step for step in (prepare, connect, carry, disconnect)}
    sys.exit(run(_STEPS[sys.argv[1]], Path(sys.argv[2])))
