"""Reading lanes from arrays, and writing them back. No index is checked, and none may be negative."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from realopt._base.lanes.arithmetic import LANES, VECTOR, WIDTH, WORD, instruction, shuffled, widened

# Every table of lanes is ``[row, COLUMNS, WIDTH]``, which makes its addresses cheap. The number is odd, so
# that each column spreads over the whole of the processor's cache.
COLUMNS = 9
_BYTES = ir.IntType(8)
_PLACES = types.UniTuple(types.intp, WIDTH)


def _field(context: Any, builder: Any, kind: Any, array: Any, name: str, *index: int) -> Any:
    return builder.extract_value(array, [context.data_model_manager[kind].get_field_position(name), *index])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = _field(context, builder, signature.args[0], values[0], "data")
    place = builder.add(builder.mul(values[1], values[1].type(COLUMNS)), values[2])
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [place], source_etype=VECTOR)


@instruction
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column, :]`` of a table of lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=VECTOR)

    return LANES(array, types.intp, types.intp), lower


@instruction
def peek(_: Any, array: Any, row: Any, column: Any, lane: Any) -> Any:
    """Return ``array[row, column, lane]``, without numba's tests for negative indices."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.bitcast(_address(context, builder, signature, values), ir.DoubleType().as_pointer())
        return builder.load(builder.gep(first, [values[3]]))

    return types.float64(array, types.intp, types.intp, types.intp), lower


@instruction
def save(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Set ``array[row, column, :]`` of a table of lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, LANES), lower


def _doubled(builder: Any, vector: Any) -> Any:
    return vector if vector.type == VECTOR else builder.fpext(vector, VECTOR)


def _run(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """Return a pointer to eight elements of an array, and their type."""
    array = signature.args[0]
    if array.layout != "C":
        raise TypeError("lanes can be read and written in contiguous arrays only")
    kind = ir.VectorType(context.get_value_type(array.dtype), WIDTH)
    first = builder.gep(_field(context, builder, array, values[0], "data"), [values[1]])
    return builder.bitcast(first, kind.as_pointer()), kind


@instruction
def read(_: Any, array: Any, start: Any) -> Any:
    """Return ``array.ravel()[start : start + WIDTH]``, of 32 or 64 bits."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, kind = _run(context, builder, signature, values)
        return _doubled(builder, builder.load(pointer, align=4, typ=kind))

    return LANES(array, types.intp), lower


@instruction
def read_until(_: Any, array: Any, start: Any, stop: Any) -> Any:
    """Return what `read` does of 64 bits, but with zeros for the elements from ``stop`` on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = widened(context, builder, builder.sub(values[2], values[1]), types.intp)
        wanted = builder.fcmp_ordered("<", VECTOR(list(map(float, range(WIDTH)))), count)
        given = _run(context, builder, signature, values)[0], WORD(8), wanted, VECTOR(None)
        kind = ir.FunctionType(VECTOR, [value.type for value in given])
        masked = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.load.v{WIDTH}f64.p0")
        return builder.call(masked, given)

    return LANES(array, types.intp, types.intp), lower


@instruction
def write(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Set ``array.ravel()[start : start + WIDTH]``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _run(context, builder, signature, values)[0], align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, LANES), lower


def _cells(builder: Any, values: Any, kind: Any) -> list[Any]:
    """Return pointers to what lies some bytes further than each of the `places`."""
    starts = (
        builder.inttoptr(start, cgutils.voidptr_t) for start in cgutils.unpack_tuple(builder, values[0])
    )
    cells = (builder.gep(start, [values[1]], source_etype=_BYTES) for start in starts)
    return [builder.bitcast(cell, kind.as_pointer()) for cell in cells]


@instruction
def places(_: Any, table: Any, rows: Any, columns: Any) -> Any:
    """Return, for each lane, the address of ``table[rows[lane], columns[lane]]``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def along(axis: int, lane: int) -> Any:
            indices = _field(context, builder, signature.args[1 + axis], values[1 + axis], "data")
            stride = _field(context, builder, table, values[0], "strides", axis)
            return builder.mul(builder.load(cgutils.gep_inbounds(builder, indices, lane)), stride)

        first = builder.ptrtoint(_field(context, builder, table, values[0], "data"), cgutils.intp_t)
        starts = [builder.add(first, builder.add(along(0, lane), along(1, lane))) for lane in range(WIDTH)]
        return context.make_tuple(builder, _PLACES, starts)

    return _PLACES(table, types.int64[::1], types.int64[::1]), lower


@instruction
def pick(_: Any, starts: Any, further: Any, table: Any) -> Any:
    """Return the numbers that lie some bytes further than the `places` of the lanes in a table."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(table.dtype)
        vector = ir.VectorType(kind, WIDTH)(ir.Undefined)
        for lane, cell in enumerate(_cells(builder, values, kind)):
            vector = builder.insert_element(vector, builder.load(cell), WORD(lane))
        return _doubled(builder, vector)

    return LANES(_PLACES, types.intp, table), lower


@instruction
def put(_: Any, starts: Any, further: Any, numbers: Any) -> Any:
    """Set the floats that lie some bytes further than the `places` of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, cell in enumerate(_cells(builder, values, ir.DoubleType())):
            builder.store(builder.extract_element(values[2], WORD(lane)), cell)
        return context.get_dummy_value()

    return types.none(_PLACES, types.intp, LANES), lower


def _joined(builder: Any, parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    first, second = _joined(builder, parts[: len(parts) // 2]), _joined(builder, parts[len(parts) // 2 :])
    return shuffled(builder, first, second, range(2 * first.type.count))


def _interleaved(builder: Any, first: Any, second: Any, size: int) -> list[Any]:
    """Return the lower halves of each ``size`` elements of two vectors in turns, and then the upper."""
    orders = (
        [k // size * size + half + k % size // 2 + k % 2 * WIDTH for k in range(WIDTH)]
        for half in (0, size // 2)
    )
    return [shuffled(builder, first, second, order) for order in orders]


@instruction
def pick_run(_: Any, starts: Any, further: Any, table: Any) -> Any:
    """Return what `pick` does for the 16 bytes from there on: two lanes of 64 bits, or four of 32."""
    size = 128 // table.dtype.bitwidth

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cells = _cells(builder, values, ir.VectorType(context.get_value_type(table.dtype), size))
        runs = [builder.load(cell, align=4) for cell in cells]
        rows = [_joined(builder, runs[k::size]) for k in range(size)]
        for _ in range(size // 2):  # this transposes each square
            pairs = zip(rows[: size // 2], rows[size // 2 :], strict=True)
            rows = [row for pair in pairs for row in _interleaved(builder, *pair, size)]
        return context.make_tuple(builder, signature.return_type, [_doubled(builder, row) for row in rows])

    return types.UniTuple(LANES, size)(_PLACES, types.intp, table), lower


def _hint(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, WORD, WORD, WORD])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [address, WORD(0), WORD(2), WORD(1)])  # to be read, from a near cache, as data


@instruction
def expect(_: Any, array: Any, start: Any) -> Any:
    """Hint that `read` will soon be given these arguments. They may lie outside the array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _hint(builder, builder.bitcast(_run(context, builder, signature, values)[0], cgutils.voidptr_t))
        return context.get_dummy_value()

    return types.none(array, types.intp), lower


@instruction
def prefetch(_: Any, starts: Any, further: Any) -> Any:
    """Hint that `pick` will soon read these floats. They may lie outside the table."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for cell in _cells(builder, values, _BYTES):
            _hint(builder, cell)
        return context.get_dummy_value()

    return types.none(starts, types.intp), lower
