"""Excel's functions and operators that the embedded engine lacks, or gets wrong."""

from udfs.hosts.headless.overrides import bonds, loans, lookups, operators, totals  # noqa: F401
from udfs.hosts.headless.overrides.calling import OVERRIDES

__all__ = ["OVERRIDES"]
