"""xlwings' real UDF server, converters and VBA generator, with only Windows stubbed. Run it in a subprocess.

It reads a Python expression from standard input, evaluates it here, and prints the result as JSON.
"""

import asyncio  # noqa: F401  (it must load before the platform is faked)
import atexit
import ctypes
import datetime
import io
import json
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import numba  # noqa: F401
import numpy

MISSING = -2147352572  # what COM passes for an omitted argument

for module in [
    "pythoncom",
    "pywintypes",
    "win32api",
    "win32con",
    "win32event",
    "win32gui",
    "win32process",
    "win32timezone",
    "win32com",
    "win32com.client",
    "win32com.server",
    "win32com.server.dispatcher",
    "win32com.server.policy",
    "win32com.server.util",
    "xlwings._win32patch",
]:
    sys.modules[module] = MagicMock(name=module)
sys.modules["pythoncom"].__file__ = "pythoncom.dll"
sys.modules["pywintypes"].TimeType = datetime.datetime
sys.modules["pywintypes"].com_error = type("com_error", (Exception,), {})
sys.modules["win32com"].server.util.unwrap.side_effect = TypeError  # no argument is a wrapped Python object
sys.modules["win32com"].server.policy.DesignatedWrapPolicy = object
ctypes.windll = ctypes.oledll = ctypes.PyDLL = MagicMock()

real_platform, sys.platform = sys.platform, "win32"
import xlwings  # noqa: E402
from xlwings import com_server  # noqa: E402

sys.platform = real_platform
atexit.unregister(xlwings._xlwindows.cleanup)  # it would walk the stubbed windows for ever


class Cells:
    """What Excel hands the stock wrappers: a range object."""

    def __init__(self, value):
        self.Value = value


xlwings._xlwindows.is_range_instance = lambda argument: isinstance(argument, Cells)
xlwings._xlwindows.Range.raw_value = property(lambda self: self._xl.Value)
xlwings._xlwindows.Range.shape = property(lambda self: numpy.atleast_2d(self._xl.Value).shape)
xlwings._xlwindows.Range.__init__ = lambda self, xl: setattr(self, "_xl", xl)
xlwings.Range.sheet = SimpleNamespace(book=SimpleNamespace(app=SimpleNamespace(engine=xlwings.engines.active)))


def stock(name, *arguments):
    """A call as the stock add-in's wrapper makes it."""
    count = len(getattr(xlwings.get_udf_module("udfs", None), name).__xlfunc__["args"])
    return com_server.XLPython().CallUDF("udfs", name, (*arguments, *[MISSING] * (count - len(arguments))))


def bridged(name, *values, uses_1904_dates=False):
    """A call as xlcb.xlam makes it."""
    return com_server.XLPython().CallUDF("udfs.excel.bridge", "call", (name, uses_1904_dates, *values))


def stock_vba():
    """What Import Functions generates for the module udfs."""
    text = io.StringIO()
    module = xlwings.get_udf_module("udfs", None)
    sys.modules["xlwings.udfs"].generate_vba_wrapper("udfs", module, text, SimpleNamespace(Name="book.xlsm"))
    return text.getvalue()


def wizard_help():
    module = xlwings.get_udf_module("udfs", None)
    found = (getattr(getattr(module, name), "__xlfunc__", None) for name in dir(module))
    return {f["name"]: [f["category"], f["ret"]["doc"], *(arg["doc"] for arg in f["args"])] for f in found if f}


if __name__ == "__main__":
    print(json.dumps(eval(sys.stdin.read())))
