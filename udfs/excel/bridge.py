"""Where xlwings looks for the UDF."""

from udfs.hosts.excel.bridge import _call, call

__all__ = ["_call", "call"]
