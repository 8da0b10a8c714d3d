"""Functions that only kernels call, compiled in a fraction of numba's usual time.

numba optimises every function and makes machine code of it, and does both again in each caller, and in each
caller's caller. A helper is only translated. The kernel that links it does the rest, once.

A helper takes its arguments by position and allocates nothing, so it counts no references to its arrays.
It stays an ordinary function in Python.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _Translation(JITCodeLibrary):
    """Code that is fit for linking into a kernel, and for nothing else."""

    always_inline = False

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")  # its loops stay as they are, as in a lean kernel
                if self.always_inline:
                    function.attributes.add("alwaysinline")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translated(function: Callable[..., Any], kinds: tuple, always_inline: bool) -> Any:
    # All helpers have the same flags, since numba compiles its own functions anew for each set of flags.
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Translation(target.codegen(), function.__qualname__)
    library.always_inline = always_inline
    return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library)


def _register(function: Callable[..., Any], *, always_inline: bool) -> Any:
    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, kinds: tuple, keywords: dict) -> Any:
            plain = tuple(map(types.unliteral, kinds))
            return None if keywords else _translated(function, plain, always_inline).signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = _translated(function, signature.args, always_inline)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


def helper(function: Callable[..., Any]) -> Any:
    """Let kernels call a function. The compiler decides whether to copy it into them."""
    return _register(function, always_inline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Let kernels call a function that is always copied into them."""
    return _register(function, always_inline=True)
