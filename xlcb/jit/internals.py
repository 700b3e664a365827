"""Changes to numba's own workings that shorten the wait for a first price. They lean on its internals."""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler

IS_TESTED = numba.version_info.short == (0, 68) and not numba.config.DISABLE_JIT
"""Any other version of numba is left as it is."""


class _HelperLibrary(codegen.JITCodeLibrary):
    """Code that only ever runs as part of its callers, so it needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized, self._codegen = True, SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _HelperCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _HelperLibrary(target.codegen(), "helper"), *others)


def as_helper(dispatcher: Any) -> None:
    """Compile a function once, and not again for each constant that it is given or at each level of its callers."""
    dispatcher._compiler.pipeline_class, template = _HelperCompiler, dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(numba.types.unliteral, kinds)), named)
    # It has no entry from Python, where a call would crash.
    dispatcher._insert, dispatcher._compile_for_args = lambda *_: None, _refuse_call


def _refuse_call(*_: Any) -> None:
    raise TypeError("a kernel's helper was called from Python; declare it with @brief, or call its py_func.")
