"""Eight numbers that a kernel works on at once, as in `store(result, at, 2 * load(row, at, 0.0))`.

The compiler uses vector instructions only on long loops without sums, and a row of scores is often short.
`Lanes` asks for them outright, and LLVM splits them to suit the processor. Each lane is rounded as a lone
number would be, and sums have one fixed order, so a case's result never depends on the cases beside it.

The operators `+ - * / < > == >=` and `& |` work on lanes, and a plain number counts in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH = 8
Lanes = Any
"""For annotations: lanes exist only inside kernels."""

_INT, _SMALL_INT = ir.IntType(64), ir.IntType(32)
_NUMBERS, _INTS, _FLAGS = (ir.VectorType(each, WIDTH) for each in (ir.DoubleType(), _INT, ir.IntType(1)))


class _LanesType(types.Type):
    pass


_lanes, _flags = _LanesType("lanes"), _LanesType("flags")


@extending.register_model(_LanesType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _NUMBERS if kind == _lanes else _FLAGS)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_SMALL_INT, WIDTH), order))


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    return _shuffled(builder, builder.insert_element(blank, value, _SMALL_INT(0)), [0] * WIDTH)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    """Gives `build` the builder and then the arguments, with plain numbers as lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [
            _repeated(builder, context.cast(builder, value, kind, types.float64))
            if isinstance(kind, types.Number)
            else value
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return build(builder, *vectors)

    return generate


def _operator(function: Any, operands: Any, result: Any, build: Callable[..., Any]) -> None:
    @extending.type_callable(function)
    def typed(_context: Any) -> Any:
        return lambda a, b: result if operands in (a, b) else None

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        extending.lower_builtin(function, *pair)(_lowering(build))


def _comparing(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _choosing(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


for _name in ("add", "sub", "mul", "truediv"):
    _build = getattr(ir.IRBuilder, "f" + _name.removeprefix("true"))
    _operator(getattr(operator, _name), _lanes, _lanes, _build)
    _operator(getattr(operator, "i" + _name), _lanes, _lanes, _build)
for _function, _sign in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "=="), (operator.ge, ">=")):
    _operator(_function, _lanes, _flags, _comparing(_sign))
_operator(operator.and_, _flags, _flags, ir.IRBuilder.and_)
_operator(operator.or_, _flags, _flags, ir.IRBuilder.or_)


@extending.intrinsic
def repeated(_context: Any, number: Any) -> Any:
    return _lanes(number), _lowering(lambda _, vector: vector)


@extending.intrinsic
def places(_context: Any) -> Any:
    """0, 1, 2 and so on."""
    return _lanes(), _lowering(lambda _: ir.Constant(_NUMBERS, [float(place) for place in range(WIDTH)]))


@extending.intrinsic
def where(_context: Any, flags: Any, then: Any, otherwise: Any) -> Any:
    return _lanes(flags, then, otherwise), _lowering(ir.IRBuilder.select)


@extending.intrinsic
def larger(_context: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _lowering(_choosing(">"))


@extending.intrinsic
def smaller(_context: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _lowering(_choosing("<"))


def _multiply_add(builder: Any, *parts: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", _NUMBERS, *parts)


@extending.intrinsic
def multiply_add(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, as one instruction where the processor has one."""
    return _lanes(a, b, c), _lowering(_multiply_add)


@extending.intrinsic
def polynomial(_context: Any, coefficients: Any, x: Any) -> Any:
    """The coefficients are a tuple, with that of the highest power first."""

    def build(builder: Any, numbers: Any, x: Any) -> Any:
        first, second, *rest = (_repeated(builder, each) for each in cgutils.unpack_tuple(builder, numbers))
        square = builder.fmul(x, x)
        for coefficient in rest:  # The odd and the even powers are summed apart, so that neither waits.
            first, second = second, _multiply_add(builder, first, square, coefficient)
        return _multiply_add(builder, first, x, second)

    return _lanes(coefficients, x), _lowering(build)


def _folding(join: Callable[..., Any]) -> Callable[..., Any]:
    def build(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            vector = join(builder, vector, _shuffled(builder, vector, [at ^ distance for at in range(WIDTH)]))
        return builder.extract_element(vector, _SMALL_INT(0))

    return _lowering(build)


@extending.intrinsic
def total(_context: Any, lanes: Any) -> Any:
    return types.float64(lanes), _folding(ir.IRBuilder.fadd)


@extending.intrinsic
def largest(_context: Any, lanes: Any) -> Any:
    return types.float64(lanes), _folding(_choosing(">"))


@extending.intrinsic
def as_bits(_context: Any, flags: Any) -> Any:
    """A whole number with a bit for each lane."""

    def build(builder: Any, vector: Any) -> Any:
        return builder.zext(builder.bitcast(vector, ir.IntType(WIDTH)), _INT)

    return types.int64(flags), _lowering(build)


@extending.intrinsic
def as_flags(_context: Any, bits: Any) -> Any:
    """A flag for each of the lowest eight bits."""

    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.bitcast(builder.trunc(given[0], ir.IntType(WIDTH)), _FLAGS)

    return _flags(types.int64), generate


@extending.intrinsic
def lowest_bit(_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, given: builder.cttz(*given, cgutils.false_bit)


@extending.intrinsic
def count_bits(_context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.ctpop(*given)


@extending.intrinsic
def shifted_bits(_context: Any, lanes: Any, distance: Any) -> Any:
    """The numbers whose bits are those of the lanes, moved left, or right for a negative distance."""
    if not isinstance(distance, types.IntegerLiteral):
        return None

    def build(builder: Any, vector: Any, _: Any) -> Any:
        shift = builder.shl if distance.literal_value > 0 else builder.lshr
        steps = ir.Constant(_INTS, [abs(distance.literal_value)] * WIDTH)
        return builder.bitcast(shift(builder.bitcast(vector, _INTS), steps), _NUMBERS)

    return _lanes(lanes, distance), _lowering(build)


@extending.intrinsic
def joined_bits(_context: Any, a: Any, b: Any) -> Any:
    """The numbers with the bits that either has set."""

    def build(builder: Any, *vectors: Any) -> Any:
        return builder.bitcast(builder.or_(*(builder.bitcast(each, _INTS) for each in vectors)), _NUMBERS)

    return _lanes(a, b), _lowering(build)


def _reaching(whole: Callable[..., Any], partial: Callable[..., Any]) -> Callable[..., Any]:
    """For a load or a store: `whole` where the row has all eight places, and otherwise `partial`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(row.data, [arguments[1]]), _NUMBERS.as_pointer())
        left, vector = builder.sub(row.nitems, arguments[1]), arguments[2]
        vector = vector if vector.type == _NUMBERS else _repeated(builder, vector)
        result = cgutils.alloca_once(builder, _NUMBERS)
        with builder.if_else(builder.icmp_signed(">=", left, _INT(WIDTH)), likely=True) as (then, otherwise):
            with then:
                builder.store(whole(builder, address, vector), result)
            with otherwise:
                inside = builder.icmp_signed(">", _repeated(builder, left), _INTS(list(range(WIDTH))))
                builder.store(partial(builder, address, vector, inside), result)
        return builder.load(result)

    return generate


def _is_row(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.ndim, kind.layout, kind.dtype) == (1, "C", types.float64)


_ALIGNMENT, _MASKED = 8, f"v{WIDTH}f64.p0v{WIDTH}f64"


@extending.intrinsic
def load(_context: Any, row: Any, at: Any, filler: Any) -> Any:
    """`row[at : at + 8]`, with the filler in any lanes past its end."""

    def whole(builder: Any, address: Any, _: Any) -> Any:
        return builder.load(address, align=_ALIGNMENT)

    def partial(builder: Any, address: Any, fillers: Any, inside: Any) -> Any:
        name = f"llvm.masked.load.{_MASKED}"
        return _call(builder, name, _NUMBERS, address, _SMALL_INT(_ALIGNMENT), inside, fillers)

    return (_lanes(row, types.int64, types.float64), _reaching(whole, partial)) if _is_row(row) else None


@extending.intrinsic
def store(_context: Any, row: Any, at: Any, lanes: Any) -> Any:
    """Write as many of the lanes as fit from `row[at]` on, and return them all."""

    def whole(builder: Any, address: Any, vector: Any) -> Any:
        builder.store(vector, address, align=_ALIGNMENT)
        return vector

    def partial(builder: Any, address: Any, vector: Any, inside: Any) -> Any:
        name = f"llvm.masked.store.{_MASKED}"
        _call(builder, name, ir.VoidType(), vector, address, _SMALL_INT(_ALIGNMENT), inside)
        return vector

    return (_lanes(row, types.int64, _lanes), _reaching(whole, partial)) if _is_row(row) else None


@extending.intrinsic
def gather(_context: Any, row: Any, columns: Any, at: Any) -> Any:
    """`row[columns[at : at + 8]]`. All eight columns must exist, and be unsigned."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        cells, places = (
            context.make_array(signature.args[n])(context, builder, given[n]).data for n in (0, 1)
        )
        vector = ir.Constant(_NUMBERS, None)
        for lane in range(WIDTH):
            column = builder.load(builder.gep(places, [builder.add(given[2], _INT(lane))]))
            cell = builder.load(builder.gep(cells, [builder.zext(column, _INT)]))
            vector = builder.insert_element(vector, cell, _SMALL_INT(lane))
        return vector

    return (_lanes(row, columns, types.int64), generate) if _is_row(row) else None
