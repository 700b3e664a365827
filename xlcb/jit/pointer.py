"""A NamedTuple behind a pointer. numba hands a tuple on field by field, which makes tuples of arrays slow to compile.

Its record arrays take no negative index, since allowing for one costs more than the work on a node.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model

from xlcb.jit.bounds import check_index


class _Pointer(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"pointer to {fields.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.fields


class _Records(types.Array):
    pass


register_model(_Records)(models.ArrayModel)


@register_model(_Pointer)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, manager.lookup(kind.fields).get_value_type().as_pointer())


@templates.infer_getattr
class _Typing(templates.AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, kind: _Pointer, name: str) -> Any:
        field = kind.fields[kind.fields.fields.index(name)]
        is_records = isinstance(field, types.Array) and isinstance(field.dtype, types.Record)
        return _Records(field.dtype, 1, "C", name=f"records of {name}") if is_records else field


@lower_getattr_generic(_Pointer)
def _field(context: Any, builder: Any, kind: _Pointer, value: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, value, 0, kind.fields.fields.index(name)))


@lower_builtin(operator.getitem, _Records, types.Integer)
def _record(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    check_index(context, builder, signature.args[0], *values)
    data = context.data_model_manager[signature.args[0]].get(builder, values[0], "data")
    return builder.gep(data, [values[1]])


@intrinsic
def _pointer_to(typing: Any, fields: Any) -> Any:
    return _Pointer(fields)(fields), lambda context, builder, _, values: cgutils.alloca_once_value(builder, values[0])


pointer_to: Any = _pointer_to
"""In compiled code, a stand-in with the tuple's fields. It lasts until the caller returns, and only helpers read it."""
