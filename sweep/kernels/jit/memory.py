"""Pointers for compiled code: rows of lanes, plain columns, and records that Python fills in.

They are bare addresses. With no array headers or reference counts, kernels compile several times faster.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeAlias, dataclass_transform

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model
from numpy.typing import NDArray

from sweep.arrays import FloatOrArray
from sweep.errors import SweepError
from sweep.kernels.jit.alignment import CACHE_LINE, aligned_empty
from sweep.kernels.jit.lanes import DOUBLES, LANES, WIDTH, Lanes, OwnType, Real, primitive

_ADDRESS = ir.IntType(8).as_pointer()
_WORD = ir.IntType(64)
_GUARD, _GUARD_ROWS = -123.456, 64


class _PointerType(OwnType):
    pass


class _RecordType(_PointerType):
    pass


register_model(_PointerType)(models.OpaqueModel)
register_model(_RecordType)(models.OpaqueModel)


class Pointer:
    """The address of an array, which it keeps alive."""

    numba_type: Any

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self.address: int = array.ctypes.data


class Rows(Pointer):
    """Consecutive `Lanes`. `rows + k` starts k rows further on."""

    numba_type = _PointerType("Rows")

    @classmethod
    def zeros(cls, count: int) -> Self:
        rows = aligned_empty((count * WIDTH,), np.float64)
        rows[:] = 0
        return cls(rows)

    def after(self, count: int) -> "Rows":
        return Rows(self.array[count * WIDTH :])

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Lanes: ...
        def __setitem__(self, index: int, value: Real) -> None: ...
        def __add__(self, count: int) -> "Rows": ...


class Integers(Pointer):
    numba_type = _PointerType("Integers")

    @classmethod
    def of(cls, values: Any) -> Self:
        return cls(np.array(values, np.int64))

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...
        def __add__(self, count: int) -> "Integers": ...


class Floats(Pointer):
    numba_type = _PointerType("Floats")

    @classmethod
    def of(cls, values: Any) -> Self:
        return cls(np.array(values, np.float64))

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> float: ...
        def __add__(self, count: int) -> "Floats": ...


class GuardedMemory:
    """Named buffers of so many rows each. Guard rows follow every buffer, so that an overrun shows."""

    def __init__(self, needs: Mapping[str, int]) -> None:
        starts = np.cumsum([0, *(need + _GUARD_ROWS for need in needs.values())])
        self._rows = Rows.zeros(starts[-1])
        self.parts = {name: self._rows.after(start) for name, start in zip(needs, starts, strict=False)}
        self._guards = (starts[1:, None] - np.arange(_GUARD_ROWS)).ravel() * WIDTH - 1
        self._rows.array[self._guards] = _GUARD

    def check(self) -> None:
        if (self._rows.array[self._guards] != _GUARD).any():
            raise SweepError("A kernel wrote past its memory. This is a fault in episweep; please report it.")


def column_pointers(columns: Sequence[FloatOrArray]) -> tuple[Floats, Integers]:
    """Return each column's value if it is one number, and its address if it is a contiguous array; else 0."""
    return (
        Floats.of([0 if isinstance(column, np.ndarray) else column for column in columns]),
        Integers.of([column.ctypes.data if isinstance(column, np.ndarray) else 0 for column in columns]),
    )


def _element(builder: Any, address: Any, kind: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(address, kind.as_pointer()), [index])


def _define_stepping(pointer: Any, kind: Any, function: Any) -> None:
    primitive(
        pointer(pointer, types.intp),
        lambda builder, address, index: builder.bitcast(_element(builder, address, kind, index), _ADDRESS),
        function,
    )


for _class, _item, _kind in (
    (Rows, LANES, DOUBLES),
    (Integers, types.int64, _WORD),
    (Floats, types.float64, ir.DoubleType()),
):
    _define_stepping(_class.numba_type, _kind, operator.add)
    primitive(
        _item(_class.numba_type, types.intp),
        lambda builder, address, index, kind=_kind: builder.load(
            _element(builder, address, kind, index), align=8
        ),
        operator.getitem,
    )
    primitive(
        types.void(_class.numba_type, types.intp, _item),
        lambda builder, address, index, value, kind=_kind: builder.store(
            value, _element(builder, address, kind, index), align=8
        ),
        operator.setitem,
    )

_fields: dict[str, dict[str, Any]] = {}


def numba_type(annotation: Any) -> Any:
    return {int: types.int64, None: types.void}.get(annotation) or annotation.numba_type


@dataclass_transform(kw_only_default=True)
class Record(Pointer):
    """A struct of integers and pointers, declared by annotations. Python writes it and kernels read it."""

    def __init_subclass__(cls) -> None:
        cls.numba_type = _RecordType(cls.__name__)
        _fields[cls.__name__] = {name: numba_type(kind) for name, kind in cls.__annotations__.items()}
        _define_stepping(cls.numba_type, ir.ArrayType(_WORD, len(cls.__annotations__)), operator.getitem)

    def __init__(self, **values: "int | Pointer") -> None:
        vars(self).update(values)
        ordered = (values[name] for name in _fields[type(self).__name__])
        super().__init__(np.array([getattr(value, "address", value) for value in ordered], np.int64))

    @classmethod
    def table(cls, records: Sequence[Self]) -> Self:
        """Lay records side by side, as an array that kernels can index."""
        table = cls.__new__(cls)
        Pointer.__init__(table, np.array([record.array for record in records], np.int64))
        vars(table)["members"] = records
        return table

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Self: ...


@infer_getattr
class _RecordAttributes(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: Any, name: str) -> Any:
        return _fields[record.name].get(name)


@lower_getattr_generic(_RecordType)
def _read_field(context: Any, builder: Any, record: Any, address: Any, name: str) -> Any:
    fields = _fields[record.name]
    slot = _element(builder, address, _WORD, _WORD(list(fields).index(name)))
    value = builder.load(builder.bitcast(slot, context.get_value_type(fields[name]).as_pointer()))
    # No kernel writes a record, so its fields can stay in registers across stores.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def indirect(*annotations: Any) -> Any:
    """Define a function `call(address, *arguments)` that runs the entry point at that address."""

    def emit(builder: Any, address: Any, *arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)

    return primitive(types.void(types.int64, *map(numba_type, annotations)), emit)


def _store_whole(builder: Any, vector: Any, address: Any, streaming: bool) -> None:
    """Store a vector, past the cache if it is aligned: with dozens of columns, reading each line first is slow."""
    if not streaming or vector.type.element != ir.DoubleType():
        builder.store(vector, address, align=1)
        return
    misalignment = builder.and_(builder.ptrtoint(address, _WORD), _WORD(CACHE_LINE - 1))
    with builder.if_else(builder.icmp_signed("==", misalignment, _WORD(0))) as (aligned, unaligned):
        with aligned:
            streamed = builder.store(vector, address, align=CACHE_LINE)
            streamed.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))
        with unaligned:
            builder.store(vector, address, align=1)


def _store(
    builder: Any, base: Any, offset: Any, count: Any, vector: Any, repeat: int = 1, streaming: bool = True
) -> None:
    """Store a whole vector at once, or its first `count` points one by one at the end of a column."""
    scalar = vector.type.element
    start = _element(builder, builder.inttoptr(base, _ADDRESS), scalar, builder.mul(offset, _WORD(repeat)))
    with builder.if_else(builder.icmp_signed("==", count, _WORD(WIDTH)), likely=True) as (whole, part):
        with whole:
            _store_whole(builder, vector, builder.bitcast(start, vector.type.as_pointer()), streaming)
        with part, cgutils.for_range(builder, builder.mul(count, _WORD(repeat))) as loop:
            builder.store(builder.extract_element(vector, loop.index), builder.gep(start, [loop.index]))


def _integer_store(bits: int) -> Callable[..., None]:
    def emit(builder: Any, base: Any, offset: Any, count: Any, value: Any) -> None:
        words = builder.fptosi(value, ir.VectorType(ir.IntType(32), WIDTH))
        _store(builder, base, offset, count, builder.trunc(words, ir.VectorType(ir.IntType(bits), WIDTH)))

    return emit


def _complex_store(builder: Any, base: Any, offset: Any, count: Any, real: Any, imaginary: Any) -> None:
    order = [index // 2 + WIDTH * (index % 2) for index in range(2 * WIDTH)]
    pairs = builder.shuffle_vector(real, imaginary, ir.VectorType(ir.IntType(32), 2 * WIDTH)(order))
    _store(builder, base, offset, count, pairs, repeat=2)


def _load(builder: Any, base: Any, offset: Any, count: Any) -> Any:
    start = _element(builder, builder.inttoptr(base, _ADDRESS), ir.DoubleType(), offset)
    result = cgutils.alloca_once(builder, DOUBLES)
    with builder.if_else(builder.icmp_signed("==", count, _WORD(WIDTH)), likely=True) as (whole, part):
        with whole:
            builder.store(builder.load(builder.bitcast(start, DOUBLES.as_pointer()), align=8), result)
        with part, cgutils.for_range(builder, _WORD(WIDTH)) as loop:
            source = builder.select(builder.icmp_signed("<", loop.index, count), loop.index, _WORD(0))
            builder.store(
                builder.load(builder.gep(start, [source])),
                _element(builder, result, ir.DoubleType(), loop.index),
            )
    return builder.load(result)


# These take a column's address, an offset in items, and the number of points that are really there.
_Store: TypeAlias = Callable[[int, int, int, Lanes], None]
_COLUMN = (types.int64, types.int64, types.int64)
# Lanes past the count repeat the first point.
load: Callable[[int, int, int], Lanes] = primitive(LANES(*_COLUMN), _load)
store: _Store = primitive(types.void(*_COLUMN, LANES), _store)
# For columns that are read again soon.
store_cached: _Store = primitive(types.void(*_COLUMN, LANES), partial(_store, streaming=False))
store_uint8: _Store = primitive(types.void(*_COLUMN, LANES), _integer_store(8))
store_uint16: _Store = primitive(types.void(*_COLUMN, LANES), _integer_store(16))
store_complex: Callable[[int, int, int, Lanes, Lanes], None] = primitive(
    types.void(*_COLUMN, LANES, LANES), _complex_store
)
# Other threads may not see the stores above until this has run.
finish_stores: Callable[[], None] = primitive(types.void(), lambda builder: builder.fence("seq_cst"))
