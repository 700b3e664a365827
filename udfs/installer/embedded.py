"""The embeddable Python that xlcb-setup.exe holds."""

import hashlib
import io
import urllib.request
import zipfile
from pathlib import Path

from xlcb import InputError

MINOR = "3.11"
URL = "https://www.python.org/ftp/python/3.11.9/python-3.11.9-embed-amd64.zip"  # the last 3.11 that has binaries
SHA256 = "009d6bf7e3b2ddca3d784fa09f90fe54336d5b60f0e0f305c37f400bf83cfd3b"
LARGEST_ZIP = 100_000_000  # bytes; python.org's has 11 million

_STEM = f"python{MINOR.replace('.', '')}"
# This file is the whole import path. It has no "import site", which would add the user's own site-packages, so the
# two folders of pywin32.pth are named here.
_PATH = (f"{_STEM}.zip", ".", r"Lib\site-packages", r"Lib\site-packages\win32", r"Lib\site-packages\win32\lib")


def _download() -> bytes:
    try:
        with urllib.request.urlopen(URL, timeout=60) as response:
            data: bytes = response.read(LARGEST_ZIP)
    except OSError as error:
        raise InputError(f"{URL} could not be fetched ({error}); download it, and give it as --python-zip.") from None
    if (found := hashlib.sha256(data).hexdigest()) != SHA256:
        raise InputError(f"{URL} has the SHA-256 {found}, and should have {SHA256}; do not use it, and try again.")
    return data


def _read(path: Path) -> bytes:
    if path.stat().st_size > LARGEST_ZIP:
        raise InputError(f"--python-zip is over {LARGEST_ZIP:,} bytes; give the embeddable package, as at {URL}.")
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != SHA256:
        print(f"{path.name} is not python.org's pinned file, so do not release this build.")
    return data


def unpack(folder: Path, local_zip: Path | None) -> None:
    """Put Python in `folder`, shut off from every other Python and from PYTHONPATH."""
    data = io.BytesIO(_read(local_zip) if local_zip else _download())
    names = zipfile.ZipFile(data).namelist() if zipfile.is_zipfile(data) else []
    if missing := [name for name in ("python.exe", f"{_STEM}.dll", f"{_STEM}.zip", "LICENSE.txt") if name not in names]:
        raise InputError(f"--python-zip holds no {missing[0]}; give the 64-bit embeddable package of Python {MINOR}.")
    zipfile.ZipFile(data).extractall(folder)
    (folder / f"{_STEM}._pth").write_text("\n".join([*_PATH, ""]), newline="\r\n")
