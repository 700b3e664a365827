"""What VBA does when it calls the xlwings DLL and its COM server, in ctypes. Windows only."""

import ctypes as c
import os
from contextlib import contextmanager

from pyopenvba.interpreter import EMPTY, NULL, VBAArray, VBAErrorValue, VBAInt, VBAObject, method
from pyopenvba.interpreter._values import error

from tests.support.vba import ERROR_OFFSET, Excel

VT_EMPTY, VT_NULL, VT_I4, VT_R8, VT_BSTR, VT_DISPATCH, VT_ERROR, VT_BOOL, VT_VARIANT = 0, 1, 3, 5, 8, 9, 10, 11, 12
VT_ARRAY, VT_BYREF = 0x2000, 0x4000
GET_IDS_OF_NAMES, INVOKE = 5, 6  # slots of IDispatch
ENGLISH, METHOD_OR_GET = 1033, 3
Pointer = c.c_void_p


class Variant(c.Structure):
    class Value(c.Union):
        _fields_ = (("i2", c.c_short), ("i4", c.c_int), ("r8", c.c_double), ("p", Pointer), ("all", c.c_byte * 16))

    _anonymous_ = ("value",)
    _fields_ = (("vt", c.c_ushort), ("reserved", c.c_ushort * 3), ("value", Value))


class Parameters(c.Structure):
    _fields_ = (("values", Pointer), ("names", Pointer), ("count", c.c_uint), ("named", c.c_uint))


class Fault(c.Structure):
    _fields_ = (
        ("codes", c.c_ushort * 2), ("source", c.c_wchar_p), ("text", c.c_wchar_p), ("help", c.c_wchar_p),
        ("context", c.c_uint), ("reserved", Pointer), ("deferred", Pointer), ("number", c.c_int),
    )  # fmt: skip


c.windll.ole32.CoInitialize(None)
ole = c.WinDLL("oleaut32")
ole.SysAllocString.restype = ole.SafeArrayCreate.restype = Pointer


def _items(array):
    data = Pointer()
    ole.SafeArrayAccessData(Pointer(array), c.byref(data))
    ole.SafeArrayUnaccessData(Pointer(array))
    return c.cast(data, c.POINTER(Variant))


def to_variant(value):
    made = Variant()
    if isinstance(value, bool):
        made.vt, made.i2 = VT_BOOL, -value
    elif isinstance(value, VBAInt):
        made.vt, made.i4 = VT_I4, int(value)
    elif isinstance(value, int | float):
        made.vt, made.r8 = VT_R8, value
    elif isinstance(value, str):
        made.vt, made.p = VT_BSTR, ole.SysAllocString(value)
    elif isinstance(value, VBAErrorValue):
        made.vt, made.i4 = VT_ERROR, ERROR_OFFSET + value.number
    elif isinstance(value, VBAArray):
        bounds = [n for low, high in value.bounds for n in (high - low + 1, low)]
        made.vt = VT_ARRAY | VT_VARIANT
        made.p = ole.SafeArrayCreate(VT_VARIANT, value.dimensions, (c.c_int * len(bounds))(*bounds))
        items = _items(made.p)
        for k, item in enumerate(value.items):
            items[k] = to_variant(item)
    elif value is not EMPTY:
        raise TypeError(value)
    return made


def by_reference(array):
    """As VBA passes an array variable."""
    reference = Variant()
    reference.target = Pointer(to_variant(array).p)
    reference.vt, reference.p = VT_BYREF | VT_ARRAY | VT_VARIANT, c.addressof(reference.target)
    return reference


def from_variant(variant):
    if variant.vt == VT_ARRAY | VT_VARIANT:
        bounds, low, high = [], c.c_int(), c.c_int()
        for dimension in range(1, ole.SafeArrayGetDim(Pointer(variant.p)) + 1):
            ole.SafeArrayGetLBound(Pointer(variant.p), dimension, c.byref(low))
            ole.SafeArrayGetUBound(Pointer(variant.p), dimension, c.byref(high))
            bounds.append((low.value, high.value))
        array, items = VBAArray(bounds), _items(variant.p)
        array.items = [from_variant(items[k]) for k in range(array.size)]
        return array
    if variant.vt == VT_BSTR:
        return c.wstring_at(variant.p) if variant.p else ""
    if variant.vt == VT_DISPATCH:
        return Server(variant.p)
    plain = {VT_EMPTY: EMPTY, VT_NULL: NULL, VT_I4: VBAInt(variant.i4, "Long"), VT_R8: variant.r8}
    return bool(variant.i2) if variant.vt == VT_BOOL else plain[variant.vt]


class Server(VBAObject):
    def __init__(self, pointer):
        self._pointer = pointer

    def _call(self, slot, *arguments):
        table = c.cast(self._pointer, c.POINTER(c.POINTER(Pointer)))[0]
        kinds = [c.c_int if isinstance(argument, int) else Pointer for argument in arguments]
        return c.WINFUNCTYPE(c.c_int, Pointer, *kinds)(table[slot])(self._pointer, *arguments)

    def invoke(self, member, *arguments):
        """Returns the Variant that it gives. The member is a name, or else 0 for the default one."""
        no_interface, number, result, fault, status = (c.c_byte * 16)(), c.c_int(), Variant(), Fault(), 0
        if member:
            status = self._call(GET_IDS_OF_NAMES, no_interface, (c.c_wchar_p * 1)(member), 1, ENGLISH, c.byref(number))
        if status >= 0:
            values = (Variant * len(arguments))(*reversed(arguments))
            parameters = Parameters(c.addressof(values), None, len(arguments), 0)
            outputs = map(c.byref, (parameters, result, fault, c.c_uint()))
            status = self._call(INVOKE, number.value, no_interface, ENGLISH, METHOD_OR_GET, *outputs)
        if status < 0:
            raise error(fault.number or status, fault.text or f"Automation error {status & 0xFFFFFFFF:#x}.")
        return result

    @method(default=True)
    def Value(self, request):
        return from_variant(self.invoke(0, to_variant(request)))

    @method
    def CallUDF(self, module, name, packed):
        """As the add-ins until version 1.2 call it."""
        return from_variant(self.invoke("CallUDF", to_variant(module), to_variant(name), by_reference(packed)))


class Library:
    """The add-in's Declares, as Windows answers them."""

    folder = property(lambda self: os.getcwd())

    def __init__(self):
        self._loaded = []

    def unload(self):
        """As when Excel ends. Until then the DLL cannot be deleted."""
        for library in self._loaded:
            c.windll.kernel32.FreeLibrary(Pointer(library._handle))

    def move_to(self, folder):
        return bool(c.windll.kernel32.SetCurrentDirectoryW(folder))

    def load(self, path):
        try:
            self._loaded.append(c.WinDLL(path))
        except OSError:
            return False
        return True

    def activate(self, command, mode):
        answer = Variant()
        status = self._loaded[-1].XLPyDLLActivateAuto(c.byref(answer), command.encode("mbcs", "replace"), mode)
        return status, from_variant(answer)


@contextmanager
def running_excel(addin, environment):
    """The model of Excel, on the real DLL. The Python that it starts is ended afterwards."""
    excel = Excel(addin, Library(), environment)
    try:
        yield excel
    finally:
        module = excel.interpreter.module("xlwings")
        excel.interpreter.call(module.procedure("StopPython"), module, [], {})
        excel.library.unload()
