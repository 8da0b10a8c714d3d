"""numba's compiler as kernels use it: it explains the wait, and spends no time where nothing is gained."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_MESSAGE = "realopt is compiling its code for this machine. Later runs will start without this wait.\n"
_quiet = ContextVar("quiet", default=False)


@contextmanager
def compiling_quietly(quiet: bool = True) -> Iterator[None]:
    """Leave out the message that explains the wait, also in the threads of `in_threads`."""
    token = _quiet.set(quiet or _quiet.get())
    try:
        yield
    finally:
        _quiet.reset(token)


@cache
def _explain_wait() -> None:
    with suppress(AttributeError, OSError, ValueError):  # stderr is absent or closed
        sys.stderr.write(_MESSAGE)
        sys.stderr.flush()


class _KernelLibrary(JITCodeLibrary):
    """A kernel's code. The wrapper that unpacks Python's arguments is long, and gains nothing from tuning."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith("_ZN7cpython") and not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)


class _LeanLibrary(_KernelLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.name.startswith("_ZN7cpython") and not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(ir_module)


class KernelCompiler(Compiler):
    """It is not called for a kernel that is in the cache."""

    library_class = _KernelLibrary

    def compile_extra(self, func: Any) -> Any:
        if not _quiet.get():
            _explain_wait()
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects, and looking for garbage among them takes a tenth of its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class LeanCompiler(KernelCompiler):
    """It leaves loops as they are written. Short ones run faster so than unrolled, and compile faster."""

    library_class = _LeanLibrary
