"""The parts of dispatch that many cases never need. Each is compiled by itself, when a case first does.

The main kernel is given their addresses, and calls them as it would any compiled function.
"""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from realopt._base import kernel_helpers, lanes
from realopt._base.compiled import kernel
from realopt.storage import kernels
from realopt.storage.kernels.offers import Device
from realopt.storage.kernels.replanning import scratch_for
from realopt.storage.kernels.workspace import Window, Workspace

# The modules whose code may end up in a kernel of dispatch.
_MODULES = sorted({module.name for module in pkgutil.iter_modules(kernels.__path__)} - {"forecast"})
SOURCES = (kernel_helpers.__name__, *lanes.SOURCES, *(f"{kernels.__name__}.{name}" for name in _MODULES))
ARGUMENTS = tuple(
    map(
        typeof,
        (
            Workspace.of(1),
            scratch_for(1, 1),
            Device(*[0.0] * len(Device._fields)),
            Window(0, 0, 0, 0, 0, 0, 0.0),
            0,
        ),
    )
)


class Parts(NamedTuple):
    """The address of each part, or zero while it has not been needed."""

    solve_capped: int = 0
    replan: int = 0


_addresses: dict[Callable[..., None], int] = {}


@functools.cache
def _compiled(part: Callable[..., None]) -> Any:
    return kernel(signature_or_function=[types.none(*ARGUMENTS)], sources=SOURCES, lean=True)(part)


def address_of(part: Callable[..., None], *, needed: bool) -> int:
    """Return where a part's machine code lies. Until it is first needed in this process, that is zero."""
    if needed and part not in _addresses:
        _addresses[part] = address_in(_compiled(part).overloads[ARGUMENTS])
    return _addresses.get(part, 0)


def address_in(compiled: Any) -> int:
    """Return the address of one signature of a kernel."""
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def caller(signature: Any) -> Any:
    """Return what calls a kernel of this signature from another, given its address and its arguments."""

    def call(_: Any, address: Any, arguments: Any) -> Any:
        def lower(context: Any, builder: Any, own: Any, values: Any) -> Any:
            kind = context.call_conv.get_function_type(signature.return_type, signature.args)
            function, given = (
                builder.inttoptr(values[0], kind.as_pointer()),
                cgutils.unpack_tuple(builder, values[1]),
            )
            return context.call_conv.call_function(
                builder, function, signature.return_type, signature.args, given
            )[1]

        return signature.return_type(types.int64, types.Tuple(signature.args)), lower

    return intrinsic(call)


call_part = caller(types.none(*ARGUMENTS))
