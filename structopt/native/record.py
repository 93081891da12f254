"""Records: named scalars and arrays that Python and kernels both read and write.

A kernel receives a record as one pointer. A tuple of arrays would be copied and reference-counted
at every call, which costs more than a whole generation in 2-D.
"""

import ctypes
import inspect
import operator
import typing
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import DTypeLike, NDArray

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
IntVector = Annotated[NDArray[np.int64], types.int64[::1]]
IntMatrix = Annotated[NDArray[np.int64], types.int64[:, ::1]]

_WORD = 8
_CACHE_LINE = 64


def zeros(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return zeros that start on a cache line, so that no vector load straddles two."""
    size = _WORD
    for length in shape:
        size *= length
    memory, _, offset = _allocate(size)
    return np.ndarray(shape, dtype, memory, offset)


def _allocate(size: int) -> tuple[Any, int, int]:
    """Return zeroed bytes, their address, and the offset of their first whole cache line."""
    # A spare line at the end keeps other threads' data out of our last one.
    memory: Any = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    return memory, address, -address % _CACHE_LINE


def _address_of(array: Any) -> int:
    if array.size and array.flags.writeable:  # four times as fast, and an engine has a hundred
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    return array.ctypes.data


def native_type(annotation: Any) -> types.Type:
    """Return the Numba type of a field's or an argument's annotation."""
    if typing.get_origin(annotation) is Annotated:
        return typing.get_args(annotation)[1]
    if issubclass(annotation, Record):
        return annotation._numba_type_
    return {int: types.int64, float: types.float64, bool: types.boolean}[annotation]


class Record:
    """Subclass it and annotate the fields: int, float, bool, the array types above, or records.

    Scalars start at zero. Kernels write scalars and array elements; only Python replaces an array
    or a nested record. What a field is set to in the class body is kept in `declarations`.
    """

    declarations: ClassVar[dict[str, Any]] = {}
    _fields: ClassVar[dict[str, "_Field"]] = {}
    _words: ClassVar[int] = 0
    _numba_type_: ClassVar["RecordType"]

    def __init_subclass__(cls) -> None:
        cls._fields, cls.declarations = dict(cls._fields), dict(cls.declarations)
        for name, annotation in inspect.get_annotations(cls, eval_str=True).items():
            if name in vars(cls):
                cls.declarations[name] = vars(cls)[name]
            kind = native_type(annotation)
            reference = isinstance(kind, types.Array | RecordType)
            field = (_Reference if reference else _Scalar)(name, kind, cls._words)
            cls._fields[name] = field
            cls._words += 1 + getattr(kind, "ndim", 0)
            setattr(cls, name, field.descriptor)
        cls._numba_type_ = RecordType(cls)

    def __init__(self, **values: Any) -> None:
        size = self._words * _WORD
        memory, address, offset = _allocate(size)
        self.address = address + offset
        own = memoryview(memory)[offset : offset + size]
        self._ints, self._floats = own.cast("q"), own.cast("d")
        self._retired: dict[str, Any] = {}
        for name, value in values.items():
            self._fields[name].__set__(self, value)

    def copy_scalars(self, other: Self) -> None:
        """Take all the fields of a record that has nothing but scalars."""
        self._ints[:] = other._ints

    def set_in_order(self, numbers: Iterable[int]) -> None:
        """Set the fields of a record that has nothing but whole numbers and truth values."""
        words = self._ints
        for word, number in enumerate(numbers):
            words[word] = number

    def __getstate__(self) -> dict[str, Any]:
        present = {name: getattr(self, name) for name in self._fields if hasattr(self, name)}
        return present | self._retired

    def __setstate__(self, values: dict[str, Any]) -> None:
        """An old pickle may hold fields that are gone. They are kept for its migration."""
        Record.__init__(self, **{name: values[name] for name in values.keys() & self._fields})
        self._retired = {name: values[name] for name in values.keys() - self._fields}

    def as_plain(self) -> dict[str, Any]:
        """Return the fields as nested dicts, which name no class of ours."""
        fields = self.__getstate__().items()
        return {name: v.as_plain() if isinstance(v, Record) else v for name, v in fields}

    def fill(self, plain: dict[str, Any]) -> None:
        """Take back what `as_plain` gave. Fields that it lacks stay as they are."""
        for name, value in plain.items():
            if isinstance(value, dict):
                getattr(self, name).fill(value)
            else:
                self._fields[name].__set__(self, value)


class _Field:
    def __init__(self, name: str, kind: Any, word: int) -> None:
        self.name, self.kind, self.word = name, kind, word
        self.descriptor: Any = self

    def __set__(self, record: Record, value: Any) -> None:
        raise NotImplementedError


class _Scalar(_Field):
    def __init__(self, name: str, kind: types.Type, word: int) -> None:
        super().__init__(name, kind, word)
        self._is_float, self._is_bool = kind == types.float64, kind == types.boolean

    def __get__(self, record: Record, owner: type) -> float:
        if self._is_float:
            return record._floats[self.word]
        value = record._ints[self.word]
        return bool(value) if self._is_bool else value

    def __set__(self, record: Record, value: Any) -> None:
        if self._is_float:
            record._floats[self.word] = value
        else:
            record._ints[self.word] = int(value)


class _Reference(_Field):
    """An array's address and shape, or a record's address. The instance's dict keeps it alive."""

    def __init__(self, name: str, kind: Any, word: int) -> None:
        super().__init__(name, kind, word)
        self._key = f"_{name}_"
        self._dtype = None if isinstance(kind, RecordType) else np.dtype(kind.dtype.name)
        # Reading runs no Python this way, and a field that was never set is still missing.
        self.descriptor = property(operator.attrgetter(self._key), self.__set__)

    def __set__(self, record: Record, value: Any) -> None:
        words, word = record._ints, self.word
        if isinstance(value, Record):
            words[word] = value.address
        else:
            value = np.ascontiguousarray(value, self._dtype)
            if value.ndim != self.kind.ndim:
                raise TypeError(f"{self.name} needs {self.kind.ndim} axes, not {value.ndim}")
            words[word] = _address_of(value)
            for length in value.shape:
                word += 1
                words[word] = length
        setattr(record, self._key, value)


class RecordType(types.Type):
    """A record as Numba sees it."""

    def __init__(self, record_class: type[Record]) -> None:
        self.record_class = record_class
        super().__init__(f"{record_class.__module__}.{record_class.__qualname__}")


register_model(RecordType)(models.OpaqueModel)


@unbox(RecordType)
def _unbox_record(kind: RecordType, record: ir.Value, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(record, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> types.Type | None:
        field = kind.record_class._fields.get(name)
        return field.kind if field else None


def _slot(builder: ir.IRBuilder, record: ir.Value, word: int, content: ir.Type) -> ir.Value:
    pointer = builder.gep(record, [ir.IntType(64)(word * _WORD)], inbounds=True)
    return builder.bitcast(pointer, content.as_pointer())


@lower_getattr_generic(RecordType)
def _read_field(
    context: Any, builder: ir.IRBuilder, kind: RecordType, record: ir.Value, name: str
) -> ir.Value:
    field = kind.record_class._fields[name]
    if isinstance(field, _Scalar):
        slot = _slot(builder, record, field.word, context.get_data_type(field.kind))
        return context.unpack_value(builder, field.kind, slot)

    def constant(offset: int, content: ir.Type) -> ir.Value:
        # No kernel changes these words; saying so lets LLVM lift the loads out of loops.
        value = builder.load(_slot(builder, record, field.word + offset, content))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(field.kind, RecordType):
        return constant(0, cgutils.voidptr_t)
    array = context.make_array(field.kind)(context, builder)
    item = cgutils.intp_t(_WORD)
    shape = [constant(1 + axis, cgutils.intp_t) for axis in range(field.kind.ndim)]
    strides = [builder.mul(length, item) for length in shape[1:]] + [item]
    data = constant(0, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
    )
    return array._getvalue()


@lower_setattr_generic(RecordType)
def _write_field(context: Any, builder: ir.IRBuilder, signature: Any, args: Any, name: str) -> None:
    kind, value_type = signature.args
    field = kind.record_class._fields[name]
    if not isinstance(field, _Scalar):
        raise TypeError(f"a kernel cannot replace {name}")
    slot = _slot(builder, args[0], field.word, context.get_data_type(field.kind))
    value = context.cast(builder, args[1], value_type, field.kind)
    context.pack_value(builder, field.kind, value, slot)


_HOLDERS = Record, np.ndarray


class Snapshot:
    """An object's attributes, and every record and array that it reaches through records.

    To put those back as they were is much quicker than making them anew.
    """

    def __init__(self, owners: list[object], memory: list[memoryview]) -> None:
        self._attributes = [(owner, vars(owner).copy()) for owner in owners]
        self._contents = [(view, bytes(view)) for view in memory]

    def restore(self) -> None:
        """Arrays and records that have replaced the snapshot's are let go."""
        for owner, attributes in self._attributes:
            owner.__dict__ = attributes.copy()
        for view, content in self._contents:
            view[:] = content


def take_snapshot(root: object, most_bytes: int) -> Snapshot | None:
    """Return None if it would take more than `most_bytes`."""
    owners, seen, memory = [root], set(), []
    for owner in owners:  # which grows
        for item in vars(owner).values():
            if isinstance(item, _HOLDERS) and id(item) not in seen:
                seen.add(id(item))
                if isinstance(item, Record):
                    owners.append(item)
                    memory.append(item._ints.cast("B"))
                elif item.size:
                    memory.append(item.data.cast("B"))
    if sum(map(len, memory)) > most_bytes:
        return None
    return Snapshot(owners, memory)
