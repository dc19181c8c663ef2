"""SIMD vectors and raw pointers for Numba.

LLVM vectorises a stencil only when it can rule out aliasing, and adds a scalar tail to every row. With an explicit
vector type the kernels are vectorised by construction, on any CPU.
"""

import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_jitable, register_model

from .cache import cached

Pointer: TypeAlias = Any
Lanes: TypeAlias = Any

_FEATURES = getattr(numba.config, "CPU_FEATURES", None)
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten()
VECTOR_BYTES = 64 if "+avx512f" in _FEATURES else 32

# The kernels allocate nothing, and counting references to their arrays would cost more than a row of cells.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _compiled_once(**options: Any) -> Any:
    """Numba would compile a function anew for each constant that it is called with. LLVM folds those anyway."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**_INTERNAL, **options)(function)
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, named: template(tuple(map(types.unliteral, args)), named)
        return dispatcher

    return decorate


inlined: Any = _compiled_once(forceinline=True)
routine: Any = _compiled_once()  # Inlined if its caller is.
# For loops with many constants. Within a kernel that makes calls, they would fetch those anew for every vector.
apart: Any = _compiled_once(forceinline=False)
# Each inlined function is compiled with all that it calls. Wrappers are pasted in before that, to compile faster.
expanded: Any = numba.njit(inline="always", **_INTERNAL)
intrinsic: Any = numba.extending.intrinsic  # Its stubs do not know that the first argument is Numba's own.


def allow_in_kernels(formulas: ModuleType) -> None:
    for function in vars(formulas).values():
        if getattr(function, "__module__", None) == formulas.__name__:
            register_jitable(forceinline=True)(function)


def kernel(function: Callable[..., None]) -> Any:
    """An entry point. It releases the GIL, and is cached on disk."""
    return cached(numba.njit(nogil=True, **_OPTIONS)(function))


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, 8 * VECTOR_BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype} x {self.lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def _broadcast(context: Any, builder: Any, value: Any, source: Any, vector: Vector) -> Any:
    if source == vector:
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, source, vector.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None))


def _define(operation: Any, instruction: str) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            vectors = {each for each in arguments if isinstance(each, Vector)}
            return signature(vectors.pop(), *arguments) if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        operands = [
            _broadcast(context, builder, *each, call.return_type) for each in zip(values, call.args, strict=True)
        ]
        return getattr(builder, instruction)(*operands, flags=("contract", "nsz"))

    if operation is operator.neg:
        lower_builtin(operation, Vector)(lower)
    else:
        for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(operation, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv", "neg": "fneg"}.items():
    _define(getattr(operator, _name), _instruction)


def _compare(operation: Any, relation: str) -> None:
    """A vector against a number gives lanes of 0 and 1, as a tensor's booleans do in arithmetic."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature(arguments[0], *arguments) if isinstance(arguments[0], Vector) else None

    @lower_builtin(operation, Vector, types.Number)
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        bound = _broadcast(context, builder, values[1], call.args[1], call.return_type)
        return builder.select(builder.fcmp_ordered(relation, values[0], bound), bound.type(1.0), bound.type(0.0))


for _name, _relation in {"gt": ">", "ge": ">=", "lt": "<"}.items():
    _compare(getattr(operator, _name), _relation)


@intrinsic
def any_above(typing: Any, vector: Any, bound: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], _broadcast(context, builder, values[1], bound, vector))
        mask = ir.IntType(vector.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(above, mask), mask(0))

    return types.boolean(vector, bound), lower


def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    base = values[0]
    if isinstance(call.args[0], types.Array):
        base = context.make_array(call.args[0])(context, builder, base).data
    return builder.gep(base, [context.cast(builder, values[1], call.args[1], types.intp)], inbounds=True)


def _vector_address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    vector = context.get_value_type(Vector(call.args[0].dtype))
    return builder.bitcast(_address(context, builder, call, values), vector.as_pointer())


@intrinsic
def at(typing: Any, base: Any, offset: Any) -> Any:
    """A pointer `offset` elements into a contiguous array, or past another pointer."""
    return types.CPointer(base.dtype)(base, offset), _address


@intrinsic
def anchored(typing: Any, base: Any, offset: Any) -> Any:
    """`at`, hidden from the optimiser, for a loop to reach many rows from.

    LLVM would otherwise give each row a pointer of its own to advance, and keep most of those on the stack.
    """

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address = _address(context, builder, call, values)
        result = builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0", [address], side_effect=False)
        result.attributes.add("readnone")
        result.attributes.add("nounwind")
        return result

    return types.CPointer(base.dtype)(base, offset), lower


@intrinsic
def load(typing: Any, base: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_vector_address(context, builder, call, values), align=1)

    return Vector(base.dtype)(base, offset), lower


@intrinsic
def store(typing: Any, base: Any, offset: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        vector = _broadcast(context, builder, values[2], value, Vector(base.dtype))
        builder.store(vector, _vector_address(context, builder, call, values), align=1)

    return types.void(base, offset, value), lower


@intrinsic
def store_past_cache(typing: Any, base: Any, offset: Any, value: Any) -> Any:
    """For what is not read again soon. The address must be a multiple of the vector's size."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        stored = builder.store(values[2], _vector_address(context, builder, call, values), align=VECTOR_BYTES)
        stored.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))

    return types.void(base, offset, value), lower


@intrinsic
def prefetch(typing: Any, base: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        address = builder.bitcast(_address(context, builder, call, values), cgutils.voidptr_t)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # To read, into the first cache, as data.

    return types.void(base, offset), lower


@intrinsic
def splat(typing: Any, base: Any, value: Any) -> Any:
    """`value` in every lane of a vector like those at `base`."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], value, call.return_type)

    return Vector(base.dtype)(base, value), lower


@intrinsic
def lanes(typing: Any, base: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return context.get_constant(types.intp, Vector(base.dtype).lanes)

    return types.intp(base), lower


@intrinsic
def neighbours(typing: Any, before: Any, here: Any, after: Any, distance: Any) -> Any:
    """The lanes 1 to 4 places to the left and to the right of `here`, given three consecutive vectors.

    An unaligned load would straddle two cache lines. Once `distance` is a constant, two shuffles remain.
    """

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        def shifted(pair: Any, start: int) -> Any:
            return builder.shuffle_vector(*pair, ir.Constant(mask, list(range(start, start + here.lanes))))

        mask, sides = ir.VectorType(ir.IntType(32), here.lanes), [values[1], values[1]]
        for k in range(1, 5):
            chosen = builder.icmp_signed("==", values[3], values[3].type(k))
            options = shifted(values[:2], here.lanes - k), shifted(values[1:3], k)
            sides = [builder.select(chosen, *each) for each in zip(options, sides, strict=True)]
        return context.make_tuple(builder, call.return_type, sides)

    return types.UniTuple(here, 2)(before, here, after, types.intp), lower


@inlined
def from_left(before: Lanes, here: Lanes) -> Lanes:
    return neighbours(before, here, here, 1)[0]


def _halves(context: Any, builder: Any, call: Any, values: Any) -> tuple[Any, Any, Any]:
    """The address of a vector of half-width integers, the type of a full-width one, and a shift between them."""
    bits, count = call.args[0].dtype.bitwidth, Vector(call.args[0].dtype).lanes
    half, whole = ir.IntType(bits // 2), ir.VectorType(ir.IntType(bits), count)
    address = builder.gep(builder.bitcast(values[0], half.as_pointer()), [values[1]], source_etype=half)
    return builder.bitcast(address, ir.VectorType(half, count).as_pointer()), whole, bits // 2


@intrinsic
def store_rounded(typing: Any, base: Any, offset: Any, value: Any) -> Any:
    """Keep the upper half of each number, which for float32 is bfloat16. `offset` counts halves."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        address, whole, shift = _halves(context, builder, call, values)
        rounded = builder.add(builder.bitcast(values[2], whole), whole(1 << shift - 1))
        builder.store(builder.trunc(builder.lshr(rounded, whole(shift)), address.type.pointee), address, align=1)

    return types.void(base, types.intp, value), lower


@intrinsic
def load_rounded(typing: Any, base: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        address, whole, shift = _halves(context, builder, call, values)
        bits = builder.shl(builder.zext(builder.load(address, align=1), whole), whole(shift))
        return builder.bitcast(bits, context.get_value_type(call.return_type))

    return Vector(base.dtype)(base, types.intp), lower
