"""The LLVM instructions behind `lanes.py`: for each primitive, its type and its code."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
HALF = LANES // 2

Emitter = Callable[[Any, ir.IRBuilder, Any, Sequence[ir.Value]], ir.Value]


class LanesType(types.Type):
    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(f"lanes({element})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


FLOATS, WORDS, TRUTHS = LanesType(types.float64), LanesType(types.int64), LanesType(types.boolean)
_INDEX = ir.IntType(32)


def _common(*kinds: types.Type) -> LanesType:
    """Return the lanes type that these lanes and scalars all become."""
    for kind in kinds:
        if isinstance(kind, LanesType):
            return kind
    return WORDS if all(isinstance(kind, types.Integer) for kind in kinds) else FLOATS


def _widen(
    context: Any, builder: ir.IRBuilder, kinds: Sequence[types.Type], values: Sequence[ir.Value]
) -> list[ir.Value]:
    common = _common(*kinds)
    empty = context.get_value_type(common)(ir.Undefined)
    widened = []
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, LanesType):
            scalar = context.cast(builder, value, kind, common.element)
            first = builder.insert_element(empty, scalar, _INDEX(0))
            value = builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, LANES)(None))
        widened.append(value)
    return widened


def _operator(symbol: Any, on_floats: str | None, on_words: str | None) -> None:
    """Define a binary operator by the name of its instruction, or by its comparison sign."""
    compares = on_floats is not None and not on_floats.isalpha()

    def result(left: types.Type, right: types.Type) -> LanesType | None:
        lanes = {kind for kind in (left, right) if isinstance(kind, LanesType)}
        if len(lanes) != 1 or (on_floats if FLOATS in lanes else on_words) is None:
            return None
        return TRUTHS if compares else lanes.pop()

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        operands = _widen(context, builder, signature.args, args)
        floats = _common(*signature.args) == FLOATS
        if compares:
            return (builder.fcmp_ordered if floats else builder.icmp_signed)(on_floats, *operands)
        return getattr(builder, str(on_floats if floats else on_words))(*operands)

    type_callable(symbol)(lambda context: result)
    for pattern in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(symbol, *pattern)(emit)


for _name, _on_floats, _on_words in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", None),
    ("and", None, "and_"),
    ("or", None, "or_"),
    ("xor", None, "xor"),
    ("lshift", None, "shl"),
    ("rshift", None, "lshr"),
]:
    _operator(getattr(operator, f"__{_name}__"), _on_floats, _on_words)
    _operator(getattr(operator, f"__i{_name}__"), _on_floats, _on_words)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _operator(getattr(operator, _name), _sign, _sign)


def _intrinsic(name: str) -> Emitter:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, args)

    return emit


def _conversion(instruction: str) -> Emitter:
    return lambda context, builder, signature, args: getattr(builder, instruction)(
        args[0], context.get_value_type(signature.return_type)
    )


def _from_to(source: LanesType, target: types.Type) -> Callable[..., types.Type | None]:
    return lambda kind: target if kind == source else None


for _symbol, _emit in (
    (abs, _intrinsic("fabs")),
    (operator.neg, lambda context, builder, signature, args: builder.fneg(args[0])),
):
    type_callable(_symbol)(lambda context: _from_to(FLOATS, FLOATS))
    lower_builtin(_symbol, FLOATS)(_emit)


def _pointer(context: Any, builder: ir.IRBuilder, kinds: Any, args: Any) -> ir.Value:
    array = context.make_array(kinds[0])(context, builder, args[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(args[1:], kinds[1:], strict=True)
    ]
    element = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(element, context.get_value_type(LanesType(kinds[0].dtype)).as_pointer())


def _spread(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    return _widen(context, builder, signature.args, args)[0]


def _lane_numbers(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    return context.get_value_type(WORDS)(list(range(LANES)))


def _load(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    return builder.load(_pointer(context, builder, signature.args, args), align=8)


def _store(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    builder.store(args[0], _pointer(context, builder, signature.args[1:], args[1:]), align=8)
    return context.get_dummy_value()


def _lane(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    return builder.extract_element(*args)


def _where(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    return builder.select(args[0], *_widen(context, builder, signature.args[1:], args[1:]))


def _any_lane(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))


def _halves(first: int, second: int) -> Emitter:
    order = ir.VectorType(_INDEX, LANES)(
        [*range(first, first + HALF), *range(second, second + HALF)]
    )
    return lambda context, builder, signature, args: builder.shuffle_vector(
        args[0], args[-1], order
    )


PRIMITIVES: dict[str, tuple[Callable[..., Any], Emitter]] = {
    "spread": (_common, _spread),
    "lane_numbers": (lambda: WORDS, _lane_numbers),
    "load": (lambda array, *index: LanesType(array.dtype), _load),
    "store": (lambda values, array, *index: types.none, _store),
    "lane": (lambda values, number: values.element, _lane),
    "where": (lambda condition, *choices: _common(*choices), _where),
    "any_lane": (_from_to(TRUTHS, types.boolean), _any_lane),
    "lower_halves": (_common, _halves(0, LANES)),
    "upper_half": (_common, _halves(HALF, HALF)),
    "settled": (_from_to(FLOATS, FLOATS), _intrinsic("arithmetic.fence")),
    "sqrt": (_from_to(FLOATS, FLOATS), _intrinsic("sqrt")),
    "floor": (_from_to(FLOATS, FLOATS), _intrinsic("floor")),
    "to_float": (_from_to(WORDS, FLOATS), _conversion("sitofp")),
    "as_bits": (_from_to(FLOATS, WORDS), _conversion("bitcast")),
    "from_bits": (_from_to(WORDS, FLOATS), _conversion("bitcast")),
}
