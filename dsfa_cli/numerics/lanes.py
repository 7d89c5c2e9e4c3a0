"""Numbers that a kernel handles several at a time, in the processor's vector registers.

Lanes take + - * /, < and >, with each other and with single numbers. Each lane's arithmetic is its
own, so no result depends on a neighbour or on the processor's width. Left to find such loops
itself, the compiler misses those that keep sums in registers, and takes far longer over the rest.

The first few functions prepare arrays. The rest exist only inside kernels.
Arrays must be in C order, and no index is checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from dsfa_cli.arrays import Floats, Ints
from dsfa_cli.numerics.lane_types import INDEX, Call, Vector, define, operation, width_of

Lanes = Any
# One of the widest registers; and two, for recursions that would otherwise wait on their last step.
WIDTH, DOUBLE_WIDTH = 8, 16


def empty(*shape: int) -> Floats:
    """An array that starts on a cache line, so that no lanes of a padded row lie across two."""
    size = math.prod(shape)
    room = np.empty(size + WIDTH)
    first = -room.ctypes.data // room.itemsize % WIDTH
    return room[first : first + size].reshape(shape)


def zeros(*shape: int) -> Floats:
    array = empty(*shape)
    array.fill(0.0)
    return array


def whole_lanes(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


def filling(rows: int, width: int = DOUBLE_WIDTH) -> Ints:
    """The row in each lane. Spare lanes repeat the last."""
    return np.minimum(np.arange(-(-rows // width) * width), rows - 1)


def _like(kind: str) -> Callable[[Any], Any]:
    return lambda arguments: Vector(kind, width_of(arguments)) if width_of(arguments) else None


def _loaded(width: int) -> Callable[[Any], Any]:
    kinds = {types.float64: "float", types.boolean: "float", types.int64: "int"}
    return lambda arguments: Vector(kinds[arguments[0].dtype], width)


def _load(call: Call) -> Any:
    """(array, *index): the element and those after it. Truth values become ones and zeros."""
    address = call.address(0, call.values[1:])
    held = ir.VectorType(address.type.pointee, call.result.count)
    lanes = call.builder.load(call.builder.bitcast(address, held.as_pointer()), align=1)
    return lanes if held == call.result else call.builder.uitofp(lanes, call.result)


load, load_double = (operation(_loaded(width))(_load) for width in (WIDTH, DOUBLE_WIDTH))


@operation(_loaded(WIDTH))
def load_before(call: Call) -> Any:
    """(array, *index): as `load` from one place earlier, with zero before the first."""
    builder, position = call.builder, call.values[-1]
    later = builder.icmp_signed(">", position, position.type(0))
    call.values = *call.values[:-1], builder.sub(position, builder.zext(later, position.type))
    lanes = _load(call)
    order = ir.VectorType(INDEX, WIDTH)([WIDTH, *range(WIDTH - 1)])
    return builder.select(later, lanes, builder.shuffle_vector(lanes, call.result(None), order))


def _storing(adding: bool) -> Callable[..., Any]:
    def write(call: Call) -> None:
        builder, lanes = call.builder, call.values[0]
        address = builder.bitcast(call.address(1, call.values[2:]), lanes.type.as_pointer())
        if adding:
            lanes = builder.fadd(builder.load(address, align=8), lanes)
        builder.store(lanes, address, align=8)

    return operation(lambda _: types.none)(write)


# (lanes, array, *index): in place of the element and those after it, or on top of them.
store, add = _storing(False), _storing(True)


@operation(lambda _: types.int64)
def within(call: Call) -> Any:
    """(position, length): the position, moved back if lanes from there would pass the end.

    A loop's last lanes then repeat some of those before. The length must be at least WIDTH.
    """
    position, length = call.values
    last = call.builder.sub(length, length.type(WIDTH))
    return call.builder.select(call.builder.icmp_signed("<", position, last), position, last)


@operation(lambda _: Vector("float", WIDTH))
def fresh(call: Call) -> Any:
    """(position, length): zero in the lanes that `within` makes repeat, and one in the rest."""
    position, length = call.values
    left = call.builder.sitofp(call.builder.sub(length, position), call.result.element)
    needed = call.result([float(WIDTH - lane) for lane in range(WIDTH)])
    new = call.builder.fcmp_ordered(">=", call.repeated(left, WIDTH), needed)
    return call.builder.uitofp(new, call.result)


@operation(lambda arguments: arguments[0].dtype)
def element(call: Call) -> Any:
    """(array, *index): one number, without the cost of allowing for a negative index."""
    return call.builder.load(call.address(0, call.values[1:]))


@operation(lambda _: types.none)
def prefetch(call: Call) -> None:
    """(array, *index): have the element brought to the cache. It need not exist."""
    address = call.builder.bitcast(call.address(0, call.values[1:]), cgutils.voidptr_t)
    shape = ir.FunctionType(ir.VoidType(), [address.type, *[INDEX] * 3])
    function = cgutils.get_or_insert_function(call.builder.module, shape, "llvm.prefetch.p0")
    call.builder.call(function, [address, INDEX(0), INDEX(2), INDEX(1)])


@operation(_like("float"))
def gather(call: Call) -> Any:
    """(matrix, lanes of rows, column). Truth values become ones and zeros."""
    lanes = call.result(None)
    for lane, address in enumerate(call.column(0)):
        value = call.builder.load(address)
        if call.types[0].dtype == types.boolean:
            value = call.builder.uitofp(value, call.result.element)
        lanes = call.builder.insert_element(lanes, value, INDEX(lane))
    return lanes


@operation(lambda _: types.none)
def put(call: Call) -> None:
    """(number, array, *index): the reverse of `element`, for floats."""
    call.builder.store(call.values[0], call.address(1, call.values[2:]))


@operation(lambda _: types.none)
def scatter(call: Call) -> None:
    """(lanes, matrix, lanes of rows, column)."""
    for lane, address in enumerate(call.column(1)):
        call.builder.store(call.builder.extract_element(call.values[0], INDEX(lane)), address)


@operation(lambda _: Vector("float", WIDTH))
def full(call: Call) -> Any:
    """(number): the same in every lane."""
    return call.lanes(0, WIDTH)


def _of_all(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def write(call: Call) -> Any:
        lanes = range(width_of(call.types))
        numbers = [call.builder.extract_element(call.values[0], INDEX(lane)) for lane in lanes]
        while len(numbers) > 1:
            numbers = [*numbers[2:], combine(call.builder, *numbers[:2])]
        return numbers[0]

    return operation(lambda _: types.float64)(write)


summed = _of_all(lambda builder, a, b: builder.fadd(a, b))
largest = _of_all(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


@operation(_like("float"))
def where(call: Call) -> Any:
    """(lanes of truth values, if so, if not)."""
    return call.builder.select(*call.operands())


def _extreme(comparison: str) -> Callable[..., Any]:
    def write(call: Call) -> Any:
        first, second = call.operands()
        return call.builder.select(
            call.builder.fcmp_ordered(comparison, second, first), second, first
        )

    return operation(_like("float"))(write)


# Of two arguments, lane by lane. A NaN in the first is kept.
smaller, larger = _extreme("<"), _extreme(">")


def _of_each(name: str) -> Callable[..., Any]:
    def write(call: Call) -> Any:
        shape = ir.FunctionType(call.result, [call.result])
        whole_name = f"llvm.{name}.v{call.result.count}f64"
        function = cgutils.get_or_insert_function(call.builder.module, shape, whole_name)
        return call.builder.call(function, call.values)

    return operation(_like("float"))(write)


sqrt, log, absolute = map(_of_each, ("sqrt", "log", "fabs"))


def _binary(function: Any, kind: str, instruction: str, *first: str) -> None:
    def write(call: Call) -> Any:
        return getattr(call.builder, instruction)(*first, *call.operands())

    sides = (Vector, Vector), (Vector, types.Number), (types.Number, Vector)
    define(function, _like(kind), write, *sides)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _binary(getattr(operator, _prefix + _name), "float", _instruction)
_binary(operator.lt, "bool", "fcmp_ordered", "<")
_binary(operator.gt, "bool", "fcmp_ordered", ">")
