"""Eight floats as one compiled value, so that eight markets, or eight nodes, cost about as much as one.

Lanes take + − × / and comparisons, with each other or with a float. Comparisons give masks, which take & | and ~. An
array whose last axis has WIDTH entries holds one Lanes per row.
"""

import operator
from collections.abc import Callable
from typing import Any, Final

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from xlcb.jit.bounds import check_index

WIDTH: Final = 8
Lanes = Any
Mask = Any

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_LANES, _MASK = _LanesType("lanes"), _MaskType("mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _define(
    function: Any, result: Any, forms: list[tuple[Any, ...]], emit: Callable[..., Any], stride: int = 0
) -> None:
    """Let `function` take each of `forms`. `emit` gets the builder and the values, with floats broadcast.

    With a `stride`, the first two are an array and an index that counts so many of its entries.
    """

    class Typing(templates.AbstractTemplate):
        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            plain = tuple(map(types.unliteral, given))
            is_known = any(len(form) == len(plain) and all(map(isinstance, plain, form)) for form in forms)
            return result(*plain) if is_known else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def prepared(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return builder.bitcast(
                    context.data_model_manager[kind].get(builder, value, "data"), _FLOATS.as_pointer()
                )
            return _repeated(builder, value) if isinstance(kind, types.Float) else value

        if stride:
            check_index(context, builder, signature.args[0], values[0], values[1], stride)
        return emit(builder, *map(prepared, signature.args, values))

    templates.infer_global(function)(Typing)
    for form in forms:
        lower_builtin(function, *form)(lower)


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _entry(builder: Any, items: Any, k: Any) -> Any:
    return builder.gep(builder.bitcast(items, ir.DoubleType().as_pointer()), [k])


def _in_llvm(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [value])

    return emit


def broadcast(value: float) -> Lanes:
    """`value` in every lane."""


def load(rows: Any, row: int) -> Lanes:
    """Row `row` of a contiguous array."""


def load_from(items: Any, k: int) -> Lanes:
    """Eight entries of a contiguous array of floats, from entry `k` on."""


def entry_of(items: Any, k: int) -> Any:
    """Entry `k` of a contiguous array of floats, counted flat."""


def store(rows: Any, row: int, value: Lanes) -> Any:
    """Write row `row` of a contiguous array."""


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """As numpy.where."""


def larger(a: Lanes, b: Lanes) -> Lanes:
    """As numpy.maximum; `b` if either is NaN."""


def smaller(a: Lanes, b: Lanes) -> Lanes:
    """As numpy.minimum; `b` if either is NaN."""


def product(a: Lanes, b: Lanes) -> Lanes:
    """a × b, never fused with an addition, so that a recurrence waits on one operation and not two."""


def square_root(value: Lanes) -> Lanes:
    """The square root."""


def slid(low: Lanes, high: Lanes) -> Lanes:
    """Lanes 1 to 7 of `low`, and then lane 0 of `high`."""


def slid_twice(low: Lanes, high: Lanes) -> Lanes:
    """Lanes 2 to 7 of `low`, and then two of `high`."""


def any_lane(mask: Mask) -> Any:
    """Whether any lane is set."""


def first_lane(value: Lanes) -> Any:
    """Lane 0."""


_V, _M, _F = _LanesType, _MaskType, types.Float
_PAIRS: list[tuple[Any, ...]] = [(_V, _V), (_V, _F), (_F, _V)]
for _function, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_function, _LANES, _PAIRS, lambda b, x, y, name=_name: getattr(b, name)(x, y, flags=["contract"]))
for _function, _name in (
    (operator.lt, "<"),
    (operator.le, "<="),
    (operator.gt, ">"),
    (operator.ge, ">="),
    (operator.eq, "=="),
):
    _define(_function, _MASK, _PAIRS, lambda b, x, y, name=_name: b.fcmp_ordered(name, x, y))
_define(operator.and_, _MASK, [(_M, _M)], lambda b, x, y: b.and_(x, y))
_define(operator.or_, _MASK, [(_M, _M)], lambda b, x, y: b.or_(x, y))
_define(operator.invert, _MASK, [(_M,)], lambda b, x: b.not_(x))
_define(operator.neg, _LANES, [(_V,)], lambda b, x: b.fneg(x))
_define(abs, _LANES, [(_V,)], _in_llvm("fabs"))
_define(square_root, _LANES, [(_V,)], _in_llvm("sqrt"))
_define(broadcast, _LANES, [(_F,)], lambda b, x: x)
_define(product, _LANES, _PAIRS, lambda b, x, y: b.fmul(x, y))
_define(larger, _LANES, _PAIRS, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(smaller, _LANES, _PAIRS, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(where, _LANES, [(_M, *pair) for pair in (*_PAIRS, (_F, _F))], lambda b, mask, x, y: b.select(mask, x, y))
_define(
    any_lane,
    types.boolean,
    [(_M,)],
    lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)),
)
for _function, _by in ((slid, 1), (slid_twice, 2)):
    _places = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(range(_by, _by + WIDTH)))
    _define(_function, _LANES, [(_V, _V)], lambda b, x, y, places=_places: b.shuffle_vector(x, y, places))
_define(first_lane, types.float64, [(_V,)], lambda b, x: b.extract_element(x, ir.IntType(32)(0)))
_define(
    load, _LANES, [(types.Array, types.Integer)], lambda b, rows, k: b.load(b.gep(rows, [k]), align=8), stride=WIDTH
)
_define(
    entry_of, types.float64, [(types.Array, types.Integer)], lambda b, items, k: b.load(_entry(b, items, k)), stride=1
)
_define(
    load_from, _LANES, [(types.Array, types.Integer)],
    lambda b, items, k: b.load(b.bitcast(_entry(b, items, k), items.type), align=8), stride=1,
)  # fmt: skip
_define(
    store, types.none, [(types.Array, types.Integer, kind) for kind in (_V, _F)],
    lambda b, rows, k, x: b.store(x, b.gep(rows, [k]), align=8) and cgutils.get_null_value(cgutils.voidptr_t),
    stride=WIDTH,
)  # fmt: skip
