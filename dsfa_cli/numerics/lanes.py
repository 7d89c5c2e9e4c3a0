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
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from dsfa_cli.arrays import Floats, Ints

Lanes = Any
# One of the widest registers; and two, for recursions that would otherwise wait on their last step.
WIDTH, DOUBLE_WIDTH = 8, 16

_ELEMENTS = {"float": ir.DoubleType(), "int": ir.IntType(64), "bool": ir.IntType(1)}
_INDEX = ir.IntType(32)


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


class _Vector(types.Type):
    def __init__(self, kind: str, width: int) -> None:
        self.kind, self.width = kind, width
        super().__init__(f"lanes({kind}, {width})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        held = ir.VectorType(_ELEMENTS[vector.kind], vector.width)
        super().__init__(manager, vector, held)  # type: ignore[no-untyped-call]


class _Call:
    """One use of an operation, while its code is written."""

    def __init__(self, context: Any, builder: Any, types_: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        # Unrolling the loops of such a function would only lengthen its compiling.
        builder.function.attributes.add("optsize")
        self.types, self.result = types_.args, context.get_value_type(types_.return_type)

    def lanes(self, n: int, width: int) -> Any:
        """Argument n, which is repeated if it is a single number."""
        if isinstance(self.types[n], _Vector):
            return self.values[n]
        one = self.context.cast(self.builder, self.values[n], self.types[n], types.float64)
        return self.repeated(one, width)

    def repeated(self, one: Any, width: int) -> Any:
        first = self.builder.insert_element(ir.VectorType(one.type, 1)(None), one, _INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))

    def operands(self) -> list[Any]:
        return [self.lanes(n, _width(self.types)) for n in range(len(self.values))]

    def address(self, n: int, index: Any) -> Any:
        """Of an element of the array that is argument n."""
        builder, offset = self.builder, index[0]
        shape = builder.extract_value(self.values[n], self._field(n, "shape"))
        for axis, position in enumerate(index[1:], 1):
            offset = builder.add(builder.mul(offset, builder.extract_value(shape, axis)), position)
        return builder.gep(builder.extract_value(self.values[n], self._field(n, "data")), [offset])

    def column(self, n: int) -> list[Any]:
        """The addresses that an array, lanes of its rows and a column name, from argument n on."""
        rows, column = self.values[n + 1 :]
        return [
            self.address(n, [self.builder.extract_element(rows, _INDEX(lane)), column])
            for lane in range(rows.type.count)
        ]

    def _field(self, n: int, name: str) -> int:
        return self.context.data_model_manager[self.types[n]].get_field_position(name)


def _width(arguments: Any) -> int:
    return max((own.width for own in arguments if isinstance(own, _Vector)), default=0)


def _define(
    function: Any, result: Callable[[Any], Any], write: Callable[[_Call], Any], *patterns: Any
) -> Any:
    """Teach the compiler a function: its `result` from its arguments' types, and how to `write` it."""

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: Any, _: Any) -> Any:
            if any(getattr(own, "layout", "C") != "C" for own in arguments):
                return None
            found = result(arguments)
            return found and signature(found, *map(types.unliteral, arguments))

    infer_global(function, types.Function(Typing))
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(lambda *use: write(_Call(*use)))
    return function


def _operation(result: Callable[[Any], Any]) -> Callable[[Any], Callable[..., Any]]:
    def define(write: Callable[[_Call], Any]) -> Any:
        def only_compiled(*_: Any) -> None:
            raise TypeError(f"{write.__name__} exists only inside kernels")

        return _define(only_compiled, result, write)

    return define


def _like(kind: str) -> Callable[[Any], Any]:
    return lambda arguments: _Vector(kind, _width(arguments)) if _width(arguments) else None


def _loaded(width: int) -> Callable[[Any], Any]:
    kinds = {types.float64: "float", types.boolean: "float", types.int64: "int"}
    return lambda arguments: _Vector(kinds[arguments[0].dtype], width)


def _load(call: _Call) -> Any:
    """(array, *index): the element and those after it. Truth values become ones and zeros."""
    address = call.address(0, call.values[1:])
    held = ir.VectorType(address.type.pointee, call.result.count)
    lanes = call.builder.load(call.builder.bitcast(address, held.as_pointer()), align=1)
    return lanes if held == call.result else call.builder.uitofp(lanes, call.result)


load, load_double = (_operation(_loaded(width))(_load) for width in (WIDTH, DOUBLE_WIDTH))


@_operation(_loaded(WIDTH))
def load_before(call: _Call) -> Any:
    """(array, *index): as `load` from one place earlier, with zero before the first."""
    builder, position = call.builder, call.values[-1]
    later = builder.icmp_signed(">", position, position.type(0))
    call.values = *call.values[:-1], builder.sub(position, builder.zext(later, position.type))
    lanes = _load(call)
    order = ir.VectorType(_INDEX, WIDTH)([WIDTH, *range(WIDTH - 1)])
    return builder.select(later, lanes, builder.shuffle_vector(lanes, call.result(None), order))


def _storing(adding: bool) -> Callable[..., Any]:
    def write(call: _Call) -> None:
        builder, lanes = call.builder, call.values[0]
        address = builder.bitcast(call.address(1, call.values[2:]), lanes.type.as_pointer())
        if adding:
            lanes = builder.fadd(builder.load(address, align=8), lanes)
        builder.store(lanes, address, align=8)

    return _operation(lambda _: types.none)(write)


# (lanes, array, *index): in place of the element and those after it, or on top of them.
store, add = _storing(False), _storing(True)


@_operation(lambda _: types.int64)
def within(call: _Call) -> Any:
    """(position, length): the position, moved back if lanes from there would pass the end.

    A loop's last lanes then repeat some of those before. The length must be at least WIDTH.
    """
    position, length = call.values
    last = call.builder.sub(length, length.type(WIDTH))
    return call.builder.select(call.builder.icmp_signed("<", position, last), position, last)


@_operation(lambda _: _Vector("float", WIDTH))
def fresh(call: _Call) -> Any:
    """(position, length): zero in the lanes that `within` makes repeat, and one in the rest."""
    position, length = call.values
    left = call.builder.sitofp(call.builder.sub(length, position), call.result.element)
    needed = call.result([float(WIDTH - lane) for lane in range(WIDTH)])
    new = call.builder.fcmp_ordered(">=", call.repeated(left, WIDTH), needed)
    return call.builder.uitofp(new, call.result)


@_operation(lambda arguments: arguments[0].dtype)
def element(call: _Call) -> Any:
    """(array, *index): one number, without the cost of allowing for a negative index."""
    return call.builder.load(call.address(0, call.values[1:]))


@_operation(lambda _: types.none)
def prefetch(call: _Call) -> None:
    """(array, *index): have the element brought to the cache. It need not exist."""
    address = call.builder.bitcast(call.address(0, call.values[1:]), cgutils.voidptr_t)
    shape = ir.FunctionType(ir.VoidType(), [address.type, *[_INDEX] * 3])
    function = cgutils.get_or_insert_function(call.builder.module, shape, "llvm.prefetch.p0")
    call.builder.call(function, [address, _INDEX(0), _INDEX(2), _INDEX(1)])


@_operation(_like("float"))
def gather(call: _Call) -> Any:
    """(matrix, lanes of rows, column). Truth values become ones and zeros."""
    lanes = call.result(None)
    for lane, address in enumerate(call.column(0)):
        value = call.builder.load(address)
        if call.types[0].dtype == types.boolean:
            value = call.builder.uitofp(value, call.result.element)
        lanes = call.builder.insert_element(lanes, value, _INDEX(lane))
    return lanes


@_operation(lambda _: types.none)
def put(call: _Call) -> None:
    """(number, array, *index): the reverse of `element`, for floats."""
    call.builder.store(call.values[0], call.address(1, call.values[2:]))


@_operation(lambda _: types.none)
def scatter(call: _Call) -> None:
    """(lanes, matrix, lanes of rows, column)."""
    for lane, address in enumerate(call.column(1)):
        call.builder.store(call.builder.extract_element(call.values[0], _INDEX(lane)), address)


@_operation(lambda _: _Vector("float", WIDTH))
def full(call: _Call) -> Any:
    """(number): the same in every lane."""
    return call.lanes(0, WIDTH)


def _of_all(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def write(call: _Call) -> Any:
        lanes = range(_width(call.types))
        numbers = [call.builder.extract_element(call.values[0], _INDEX(lane)) for lane in lanes]
        while len(numbers) > 1:
            numbers = [*numbers[2:], combine(call.builder, *numbers[:2])]
        return numbers[0]

    return _operation(lambda _: types.float64)(write)


summed = _of_all(lambda builder, a, b: builder.fadd(a, b))
largest = _of_all(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


@_operation(_like("float"))
def where(call: _Call) -> Any:
    """(lanes of truth values, if so, if not)."""
    return call.builder.select(*call.operands())


def _extreme(comparison: str) -> Callable[..., Any]:
    def write(call: _Call) -> Any:
        first, second = call.operands()
        return call.builder.select(
            call.builder.fcmp_ordered(comparison, second, first), second, first
        )

    return _operation(_like("float"))(write)


# Of two arguments, lane by lane. A NaN in the first is kept.
smaller, larger = _extreme("<"), _extreme(">")


def _of_each(name: str) -> Callable[..., Any]:
    def write(call: _Call) -> Any:
        shape = ir.FunctionType(call.result, [call.result])
        whole_name = f"llvm.{name}.v{call.result.count}f64"
        function = cgutils.get_or_insert_function(call.builder.module, shape, whole_name)
        return call.builder.call(function, call.values)

    return _operation(_like("float"))(write)


sqrt, log, absolute = map(_of_each, ("sqrt", "log", "fabs"))


def _binary(function: Any, kind: str, instruction: str, *first: str) -> None:
    def write(call: _Call) -> Any:
        return getattr(call.builder, instruction)(*first, *call.operands())

    sides = (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)
    _define(function, _like(kind), write, *sides)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _binary(getattr(operator, _prefix + _name), "float", _instruction)
_binary(operator.lt, "bool", "fcmp_ordered", "<")
_binary(operator.gt, "bool", "fcmp_ordered", ">")
