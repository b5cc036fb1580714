"""The `Lanes` type: one float64 for each of WIDTH points, held in the CPU's vector registers.

Its operations are LLVM vector instructions, so code written with it is vectorised by construction and not at an
optimiser's discretion. Lanes never exchange data: a point's result does not depend on its neighbours.
"""

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from sweep.kernels.jit.processor import processor_features
from sweep.scenario.expressions.functions import ELEMENTARY

_AVX512 = "+avx512f" in processor_features()
WIDTH = 16 if _AVX512 else 8  # two registers: enough independent work to hide instruction latency
EPSILON = 2.0**-52
NAN = float("nan")
INFINITY = float("inf")


class Mask:
    """A truth value for each point."""

    if TYPE_CHECKING:

        def __and__(self, other: "Mask") -> "Mask": ...
        def __or__(self, other: "Mask") -> "Mask": ...
        def __xor__(self, other: "Mask") -> "Mask": ...
        def __invert__(self) -> "Mask": ...


class Lanes:
    """A number for each point. It exists only inside compiled code."""

    if TYPE_CHECKING:

        def __add__(self, other: "Real") -> "Lanes": ...
        def __radd__(self, other: float) -> "Lanes": ...
        def __sub__(self, other: "Real") -> "Lanes": ...
        def __rsub__(self, other: float) -> "Lanes": ...
        def __mul__(self, other: "Real") -> "Lanes": ...
        def __rmul__(self, other: float) -> "Lanes": ...
        def __truediv__(self, other: "Real") -> "Lanes": ...
        def __rtruediv__(self, other: float) -> "Lanes": ...
        def __neg__(self) -> "Lanes": ...
        def __abs__(self) -> "Lanes": ...
        def __lt__(self, other: "Real") -> Mask: ...
        def __le__(self, other: "Real") -> Mask: ...
        def __gt__(self, other: "Real") -> Mask: ...
        def __ge__(self, other: "Real") -> Mask: ...
        def __eq__(self, other: "Real") -> Mask: ...  # type: ignore[override]
        def __ne__(self, other: "Real") -> Mask: ...  # type: ignore[override]


Real: TypeAlias = Lanes | float

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(32), WIDTH)
_QUADS = ir.VectorType(ir.IntType(64), WIDTH)
# Without mask registers, a mask as wide as the numbers is spared packing and unpacking.
_TRUTHS = ir.VectorType(ir.IntType(1), WIDTH) if _AVX512 else _QUADS


class OwnType(types.Type):
    """The base of this language's Numba types."""


class _LanesType(OwnType):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _MaskType(OwnType):
    pass


LANES = _LanesType("Lanes")
MASK = _MaskType("Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _TRUTHS))


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    scalar = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(ir.Constant(DOUBLES, ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_WORDS, None))


def declare(function: Any, resolve: Callable[[Any, Any, Any], Any]) -> None:
    """Tell Numba's type inference which signature a call of `function` has."""
    # Naming the target puts this ahead of Numba's dozens of other meanings of `+`, which take long to rule out.
    members = {"key": staticmethod(function), "generic": resolve, "metadata": {"target": "cpu"}}
    template = type("Template", (AbstractTemplate,), members)
    infer_global(function, types.Function(template))


def primitive(signature: Any, emit: Callable[..., Any], target: Any = None) -> Any:
    """Define a function for compiled code, whose body is the LLVM that `emit(builder, *arguments)` writes.

    With a `target`, such as `operator.add`, it extends that function to the signature's types instead.
    """

    def compiled_only(*arguments: Any) -> Any:
        raise TypeError("this function runs only inside a compiled kernel")

    function = target or compiled_only

    def resolve(template: Any, given: Any, keywords: Any) -> Any:
        # A built-in applied to plain numbers is not ours, although numbers convert to lanes.
        if target is not None and not any(isinstance(kind, OwnType) for kind in given):
            return None
        fits = len(given) == len(signature.args) and all(
            map(template.context.can_convert, given, signature.args)
        )
        return signature if fits else None

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")  # loops here are short: unrolling them only adds overhead
        result = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type is types.void else result

    declare(function, resolve)
    lower_builtin(function, *signature.args)(lower)
    return function


def _intrinsic(name: str, *, result: Any = DOUBLES, suffix: str = f"v{WIDTH}f64") -> Callable[..., Any]:
    def emit(builder: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), arguments
        )

    return emit


_opaque = _intrinsic("arithmetic.fence")  # costs nothing, and hides from LLVM where a value came from


def _as_mask(builder: Any, bits: Any) -> Any:
    if _AVX512:
        return bits
    return builder.bitcast(_opaque(builder, builder.bitcast(builder.sext(bits, _QUADS), DOUBLES)), _QUADS)


def _select(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    if _AVX512:
        return builder.select(mask, a, b)
    # LLVM would otherwise make masked stores, which in AVX2 are slow on AMD processors.
    return _opaque(builder, builder.select(builder.icmp_signed("<", mask, _QUADS(None)), a, b))


def _ones(builder: Any, mask: Any) -> Any:
    one = DOUBLES([1.0] * WIDTH)
    if _AVX512:
        return builder.select(mask, one, DOUBLES(None))
    return builder.bitcast(builder.and_(mask, builder.bitcast(one, _QUADS)), DOUBLES)


def _anywhere(builder: Any, mask: Any) -> Any:
    kind = _TRUTHS.element
    merged = _intrinsic("vector.reduce.or", result=kind, suffix=f"v{WIDTH}{kind}")(builder, mask)
    return builder.icmp_signed("<", merged, kind(0))


_UNARY, _BINARY = LANES(LANES), LANES(LANES, LANES)

# Of the fast-math flags only `contract`: NaN and infinity carry meaning here.
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _variant in (_name, f"i{_name}"):
        primitive(
            _BINARY,
            lambda builder, a, b, op=_instruction: getattr(builder, op)(a, b, flags=("contract",)),
            getattr(operator, _variant),
        )
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    primitive(
        MASK(LANES, LANES),
        lambda builder, a, b, op=_symbol: _as_mask(builder, builder.fcmp_ordered(op, a, b)),
        getattr(operator, _name),
    )
primitive(
    MASK(LANES, LANES),
    lambda builder, a, b: _as_mask(builder, builder.fcmp_unordered("!=", a, b)),
    operator.ne,
)
for _name, _instruction in {"and": "and_", "or": "or_", "xor": "xor"}.items():
    for _variant in (f"__{_name}__", f"__i{_name}__"):
        primitive(
            MASK(MASK, MASK),
            lambda builder, a, b, op=_instruction: getattr(builder, op)(a, b),
            getattr(operator, _variant),
        )
primitive(MASK(MASK), lambda builder, a: builder.not_(a), operator.invert)
primitive(_UNARY, lambda builder, a: builder.fneg(a), operator.neg)
primitive(_UNARY, _intrinsic("fabs"), abs)


def _rough_cube_root(builder: Any, value: Any) -> Any:
    # A third of the exponent, on the high words: vector units divide 32-bit integers cheaply.
    shift = ir.Constant(_QUADS, [32] * WIDTH)
    high = builder.trunc(builder.lshr(builder.bitcast(value, _QUADS), shift), _WORDS)
    third = builder.add(
        builder.udiv(high, ir.Constant(_WORDS, [3] * WIDTH)), ir.Constant(_WORDS, [682 << 20] * WIDTH)
    )
    return builder.bitcast(builder.shl(builder.zext(third, _QUADS), shift), DOUBLES)


def _sine(builder: Any, value: Any, shift: float = 0.0) -> Any:
    """Emit sin(value + shift pi), by Taylor's series around the nearest multiple of pi. LLVM's is not vectorised."""

    def times_plus(a: Any, b: Any, c: Any) -> Any:
        return _intrinsic("fmuladd")(
            builder, *(DOUBLES([x] * WIDTH) if isinstance(x, float) else x for x in (a, b, c))
        )

    turns = _intrinsic("floor")(builder, times_plus(value, 1 / math.pi, 0.5 + shift))
    rest = value
    for part in _PI_IN_PARTS:
        rest = times_plus(times_plus(turns, -1.0, shift), part, rest)
    square, series = builder.fmul(rest, rest), 0.0
    for k in range(11, 0, -1):
        series = times_plus(series, square, (-1) ** k / math.factorial(2 * k + 1))
    size = times_plus(builder.fmul(series, square), rest, rest)
    odd = times_plus(_intrinsic("floor")(builder, times_plus(turns, 0.5, 0.0)), -2.0, turns)
    # At its extremes the series may miss 1 in the last digit, and 1 - cos(0) must be 0.
    extreme = builder.fcmp_ordered(">", _intrinsic("fabs")(builder, size), DOUBLES([1 - 3e-16] * WIDTH))
    size = builder.select(extreme, _intrinsic("copysign")(builder, DOUBLES([1.0] * WIDTH), size), size)
    return builder.fmul(size, times_plus(odd, -2.0, 1.0))


def _lane_by_lane(name: str) -> Callable[..., Any]:
    """Call the C library, for a function that older versions of LLVM lack."""

    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        for lane in map(ir.IntType(32), range(WIDTH)):
            value = builder.insert_element(
                value, builder.call(function, [builder.extract_element(value, lane)]), lane
            )
        return value

    return emit


# The first two have few digits, so that their multiples are exact.
_PI_IN_PARTS = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_OWN: dict[str, Callable[..., Any]] = {
    "sin": _sine,
    "cos": lambda builder, value: _sine(builder, value, 0.5),
    **{name: _lane_by_lane(name) for name in ("tan", "tanh")},
}


def _elementary(builder: Any, number: Any, value: Any) -> Any:
    result = cgutils.alloca_once_value(builder, value)
    for index, name in enumerate(ELEMENTARY):
        with builder.if_then(builder.icmp_signed("==", number, number.type(index))):
            builder.store(_OWN.get(name, _intrinsic(name))(builder, value), result)
    return builder.load(result)


# The function with that number in the language's table. A constant number leaves no branch.
elementary: Callable[[int, Real], Lanes] = primitive(LANES(types.int64, LANES), _elementary)
lanes: Callable[[Real], Lanes] = primitive(_UNARY, lambda builder, a: a)
sqrt: Callable[[Real], Lanes] = primitive(_UNARY, _intrinsic("sqrt"))
exp: Callable[[Real], Lanes] = primitive(_UNARY, _intrinsic("exp"))
log: Callable[[Real], Lanes] = primitive(_UNARY, _intrinsic("log"))
power: Callable[[Real, Real], Lanes] = primitive(_BINARY, _intrinsic("pow"))
floor: Callable[[Real], Lanes] = primitive(_UNARY, _intrinsic("floor"))
copysign: Callable[[Real, Real], Lanes] = primitive(_BINARY, _intrinsic("copysign"))
# Up to 6% above the cube root of a non-negative number.
rough_cube_root: Callable[[Lanes], Lanes] = primitive(_UNARY, _rough_cube_root)
where: Callable[[Mask, Real, Real], Lanes] = primitive(LANES(MASK, LANES, LANES), _select)
# Both give their first argument if either is NaN.
maximum: Callable[[Real, Real], Lanes] = primitive(
    _BINARY, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a)
)
minimum: Callable[[Real, Real], Lanes] = primitive(
    _BINARY, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a)
)
# The graph's `choose`; NaN if the gap is.
choose: Callable[[Real, Real, Real], Lanes] = primitive(
    LANES(LANES, LANES, LANES),
    lambda builder, gap, low, high: builder.select(
        builder.fcmp_ordered("<=", gap, DOUBLES(None)),
        low,
        builder.select(builder.fcmp_ordered("ord", gap, gap), high, gap),
    ),
)
as_float: Callable[[Mask], Lanes] = primitive(LANES(MASK), _ones)
false_mask: Callable[[], Mask] = primitive(MASK(), lambda builder: _TRUTHS(None))
any_lane: Callable[[Mask], bool] = primitive(types.boolean(MASK), _anywhere)
