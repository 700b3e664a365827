"""What is left out of the bundled packages. .ci/wine runs xlcb on what remains."""

import shutil
from pathlib import Path

_NEVER_RUN = (
    # Tests, headers, sources and type stubs
    "**/tests", "**/*.pyi", "**/*.pxd", "**/*.pyx", "**/*.pxi", "**/*.[ch]", "**/*.cpp", "**/*.lib", "**/*.dll.a",
    "*.whl", "*.pth", "bin", "Scripts",
    "numpy/distutils", "numpy/_core/include", "numpy/random/_examples", "lxml/includes", "lxml/isoschematron",
    # scipy.optimize and scipy.special import none of these
    "scipy/cluster", "scipy/datasets", "scipy/differentiate", "scipy/fftpack", "scipy/integrate", "scipy/interpolate",
    "scipy/io", "scipy/ndimage", "scipy/odr", "scipy/signal", "scipy/stats",
    # numba's GPU target, its compiler of extension modules, and thread pools whose DLLs Windows lacks
    "numba/cuda", "numba/pycc", "numba/np/ufunc/omppool.*", "numba/np/ufunc/tbbpool.*",
    "holidays/locale",  # the holidays' names in other languages
    # pywin32 beyond COM
    "PyWin32.chm", "adodbapi", "isapi", "pythonwin", "win32comext", "win32/Demos", "win32/scripts", "win32/test",
    "win32/*.exe", "win32/*.dll", "win32/*.pyd", "win32com/HTML", "win32com/demos", "win32com/test",
    # xlwings' paid part, and its own add-ins and servers
    "xlwings/pro", "xlwings/xlwingslib.*", "xlwings/reports.py", "xlwings-*.dist-info/**/LICENSE_PRO.txt",
    "xlwings/addin", "xlwings/ext", "xlwings/html", "xlwings/js", "xlwings/rest", "xlwings/*.xlsm",
    "xlwings/quickstart_addin.xlam",
    # The code that builds the installer
    "udfs/installer/*",
)  # fmt: skip
_KEPT = {  # although a pattern above takes them in
    "_win32sysloader.pyd", "win32api.pyd", "win32event.pyd", "win32file.pyd", "win32gui.pyd", "win32process.pyd",
    "__init__.py", "steps.py",
}  # fmt: skip


def prune(site: Path) -> None:
    for path in [path for pattern in _NEVER_RUN for path in site.glob(pattern) if path.name not in _KEPT]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
