"""The Windows wheels that xlcb-setup.exe holds. To pin the latest ones: python -m udfs.installer.wheels"""

import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from udfs.installer.embedded import MINOR
from xlcb import InputError

CHECKOUT = Path(__file__).parents[2]
PINS = Path(__file__).with_name("wheels.txt")

_FOR_WINDOWS = ("--only-binary", ":all:", "--platform", "win_amd64", "--python-version", MINOR)
_WINDOWS = {
    "os_name": "nt", "sys_platform": "win32", "platform_system": "Windows", "platform_machine": "AMD64",
    "python_version": MINOR, "python_full_version": f"{MINOR}.9", "extra": "",
}  # fmt: skip
_WINDOWS_ONLY = ("pywin32", "colorama")  # pip judges a requirement's condition by the system that it runs on
_NEVER_RUN = {"pygments", "markdown-it-py", "mdurl", "tzdata"}  # rich's highlighting, and dateutil's time zones


def _pip(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments], check=True)


def _own_wheel(folder: Path) -> Path:
    _pip("wheel", "--no-deps", "--wheel-dir", folder, CHECKOUT)
    return next(folder.glob("xlcb-*.whl"))


def unmet_requirements(site: Path) -> Iterator[str]:
    """What the packages in `site` need on Windows and do not find there."""
    found = {canonicalize_name(package.name): package for package in distributions(path=[str(site)])}
    for package in found.values():
        for need in map(Requirement, package.requires or ()):
            name = canonicalize_name(need.name)
            is_met = name in _NEVER_RUN or (name in found and found[name].version in need.specifier)
            if not is_met and (not need.marker or need.marker.evaluate(_WINDOWS)):
                yield f"{package.name} needs {need}"


def install(site: Path, work: Path) -> None:
    """The pinned wheels, each checked against its hash, and xlcb as it stands in this checkout."""
    options = ("--no-deps", "--no-compile", *_FOR_WINDOWS)
    _pip("download", "--no-deps", *_FOR_WINDOWS, "--require-hashes", "--requirement", PINS, "--dest", work)
    _own_wheel(work)
    # By name, since pip would record the path of a wheel that is given as a file.
    names = (wheel.name.partition("-")[0] for wheel in work.glob("*.whl"))
    _pip("install", *options, "--no-index", "--find-links", work, "--no-warn-conflicts", "--target", site, *names)
    if unmet := list(unmet_requirements(site)):
        raise InputError(f"{PINS.name} is out of date, as {unmet[0]}; run: python -m udfs.installer.wheels")


def pin() -> None:
    lines = ["# Written by python -m udfs.installer.wheels"]
    with tempfile.TemporaryDirectory() as work:
        _pip("download", *_FOR_WINDOWS, "--dest", work, _own_wheel(Path(work, "own")), *_WINDOWS_ONLY)
        for wheel in sorted(Path(work).glob("*.whl")):
            name, version, *_ = parse_wheel_filename(wheel.name)
            if name not in {"xlcb", *_NEVER_RUN}:
                lines.append(f"{name}=={version} --hash=sha256:{hashlib.sha256(wheel.read_bytes()).hexdigest()}")
    PINS.write_text("\n".join([*lines, ""]), newline="\n")


if __name__ == "__main__":
    pin()
