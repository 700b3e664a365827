"""Packs the Windows Python that runs it as python.org packs its embeddable one: python embeddable.py OUTPUT.zip

It is written for conda-forge's build, and lets .ci/wine make an installer where python.org cannot be reached.
"""

import io
import sys
import zipfile
from pathlib import Path

HOME = Path(sys.prefix)
BINARIES = (
    "python.exe", "python3*.dll", "vcruntime140.dll", "vcruntime140_1.dll", "zlib.dll", "DLLs/*.pyd",
    "Library/bin/lib*.dll", "Library/bin/ffi-*.dll", "Library/bin/sqlite3.dll",
)  # fmt: skip
LEFT_OUT = {"site-packages", "test", "distutils", "ensurepip", "idlelib", "lib2to3", "tkinter", "turtledemo", "venv"}

library = io.BytesIO()
with zipfile.PyZipFile(library, "w", zipfile.ZIP_DEFLATED) as archive:
    for path in (HOME / "Lib").iterdir():
        if path.name not in LEFT_OUT and (path.suffix == ".py" or (path / "__init__.py").is_file()):
            archive.writepy(path, filterfunc=lambda name: Path(name).name != "test")

with zipfile.ZipFile(sys.argv[1], "w") as archive:
    archive.writestr("python{}{}.zip".format(*sys.version_info), library.getvalue())
    archive.write(HOME / "LICENSE_PYTHON.txt", "LICENSE.txt")
    for path in (path for pattern in BINARIES for path in HOME.glob(pattern)):
        if not any(word in path.name for word in ("test", "tkinter", "xxlimited")):
            archive.write(path, path.name)
