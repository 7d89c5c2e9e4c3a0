"""What the compiler must be taught for `lanes`: a vector type, and a way to define operations on it."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

_ELEMENTS = {"float": ir.DoubleType(), "int": ir.IntType(64), "bool": ir.IntType(1)}
INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, kind: str, width: int) -> None:
        self.kind, self.width = kind, width
        super().__init__(f"lanes({kind}, {width})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        held = ir.VectorType(_ELEMENTS[vector.kind], vector.width)
        super().__init__(manager, vector, held)  # type: ignore[no-untyped-call]


class Call:
    """One use of an operation, while its code is written."""

    def __init__(self, context: Any, builder: Any, types_: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        # Unrolling the loops of such a function would only lengthen its compiling.
        builder.function.attributes.add("optsize")
        self.types, self.result = types_.args, context.get_value_type(types_.return_type)

    def lanes(self, n: int, width: int) -> Any:
        """Argument n, which is repeated if it is a single number."""
        if isinstance(self.types[n], Vector):
            return self.values[n]
        one = self.context.cast(self.builder, self.values[n], self.types[n], types.float64)
        return self.repeated(one, width)

    def repeated(self, one: Any, width: int) -> Any:
        first = self.builder.insert_element(ir.VectorType(one.type, 1)(None), one, INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(INDEX, width)(None))

    def operands(self) -> list[Any]:
        return [self.lanes(n, width_of(self.types)) for n in range(len(self.values))]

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
            self.address(n, [self.builder.extract_element(rows, INDEX(lane)), column])
            for lane in range(rows.type.count)
        ]

    def _field(self, n: int, name: str) -> int:
        return self.context.data_model_manager[self.types[n]].get_field_position(name)


def width_of(arguments: Any) -> int:
    return max((own.width for own in arguments if isinstance(own, Vector)), default=0)


def define(
    function: Any, result: Callable[[Any], Any], write: Callable[[Call], Any], *patterns: Any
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
        lower_builtin(function, *pattern)(lambda *use: write(Call(*use)))
    return function


def operation(result: Callable[[Any], Any]) -> Callable[[Any], Callable[..., Any]]:
    def defined(write: Callable[[Call], Any]) -> Any:
        def only_compiled(*_: Any) -> None:
            raise TypeError(f"{write.__name__} exists only inside kernels")

        return define(only_compiled, result, write)

    return defined
