"""One file with the licence of everything that xlcb-setup.exe holds."""

import re
from collections.abc import Iterator
from importlib.metadata import Distribution, distribution, distributions
from pathlib import Path

from xlcb import InputError

_NOTICE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_TOOLS = {  # packages of the build, of which a part is copied in
    "distlib": "the launcher in xlcb.exe",
    "sphinx": "the manual's search",
    "snowballstemmer": "the manual's search",
    "furo": "the manual's styles and scripts",
    "pygments": "the manual's colours for code",
}
_OPENING = """xlcb-setup.exe holds the work of others, under the licences below.

It was made with NSIS, which is under the zlib licence, and whose LZMA module is under the Common Public License 1.0
with an exception for linking. The files msvcp140*.dll and vcruntime140*.dll are Microsoft's Distributable Code, and
come with Python and with the wheels of numpy and llvmlite. Of xlwings, only the part under the BSD licence is here.
"""


def _notices(package: Distribution) -> Iterator[tuple[str, str]]:
    files = [file for file in package.files or () if ".dist-info/" in file.as_posix() and _NOTICE.search(file.name)]
    kept = [file for file in files if Path(str(file.locate())).is_file()]  # not those of a part that was pruned
    if not kept:
        raise InputError(f"{package.name} {package.version} comes with no licence file; pin a version that has one.")
    return ((file.name, file.read_binary().decode(errors="replace")) for file in kept)


def text(program: Path, site: Path) -> str:
    bundled = [(package, "") for package in distributions(path=[str(site)]) if package.name != "xlcb"]
    packages = [*bundled, *((distribution(name), f", for {use}") for name, use in _TOOLS.items())]
    sections = [("Python", (program / "LICENSE.txt").read_text(encoding="utf-8"))]
    for package, use in sorted(packages, key=lambda item: item[0].name.lower()):
        sections += [(f"{package.name} {package.version}{use}: {name}", body) for name, body in _notices(package)]
    whole = "\n".join([_OPENING, *(f"{'=' * 100}\n{title}\n{'=' * 100}\n\n{body}" for title, body in sections)])
    return whole.replace("\r\n", "\n")
