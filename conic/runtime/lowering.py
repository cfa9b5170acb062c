"""Numba's way from Python to LLVM, with short cuts for what kernels do most. The code means the same.

Numba serves arrays of any shape, and spends 30 instructions on an item and 150 on a slice. LLVM then reduces
them to what is written here for a contiguous vector, and making, printing, parsing and reducing them is a
fifth of the compile time.
"""

import functools
import inspect
import operator
import sys
from typing import Any, ClassVar

from llvmlite import ir as llvm_ir
from numba import types
from numba.core import ir
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# The fields of Numba's array.
_SIZE, _DATA, _SHAPE = 2, 4, 5
_NO_STOP = sys.maxsize  # of a slice that runs to the end
_SCALARS = (types.Integer, types.Float)
_PLAIN = (*_SCALARS, types.Boolean, types.Array, types.SliceType)
# Numba looks in three ways for a form of each operator that takes a constant. Only a power has one.
_POWERS = (operator.pow, operator.ipow)


@functools.cache
def _resolved(typing: Any, op: Any, args: tuple[Any, ...]) -> tuple[Any, Any]:
    function = typing.resolve_value_type(op)
    return function, function.get_call_type(typing, args, {})


class _Lower(Lower):
    def lower_inst(self, inst: Any) -> None:
        # With no reference counts, the end of a variable's life has nothing to release.
        if self.context.enable_nrt or not isinstance(inst, ir.Del):
            super().lower_inst(inst)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "getattr" and expr.attr == "size" and self._is_vector(expr.value):
            size = self.builder.extract_value(self.loadvar(expr.value.name), _SIZE)
            return self.context.cast(self.builder, size, types.intp, resty)
        return super().lower_expr(resty, expr)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if op in _POWERS or not all(isinstance(kind, _SCALARS) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        emit = self.context.get_function(*_resolved(self.context.typing_context, op, signature.args))
        result = emit(self.builder, tuple(map(self._cast_var, (expr.lhs, expr.rhs), signature.args)))
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if self._is_vector(value) and isinstance(self.typeof(index.name), types.Integer):
            result = self.builder.load(self._item(value, index, signature.args[1]))
        elif self._is_vector(value) and self.typeof(index.name) == types.slice2_type:
            result = self._slice(self.loadvar(value.name), self.loadvar(index.name))
            self.incref(signature.return_type, result)
        else:
            return super().lower_getitem(resty, expr, value, index, signature)
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        index, value = self.typeof(index_var.name), self.typeof(value_var.name)
        if not (
            self._is_vector(target_var) and isinstance(index, types.Integer) and isinstance(value, _SCALARS)
        ):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        vector, index, value = signature.args
        stored = self.context.cast(self.builder, self._cast_var(value_var, value), value, vector.dtype)
        return self.builder.store(stored, self._item(target_var, index_var, index))

    def _is_vector(self, variable: Any) -> bool:
        kind = self.typeof(variable.name)
        plain = type(kind) is types.Array and (kind.ndim, kind.layout, kind.aligned) == (1, "C", True)
        return plain and isinstance(kind.dtype, _SCALARS) and not self.context.enable_boundscheck

    def _item(self, vector: Any, index: Any, kind: Any) -> Any:
        """The address of vector[index]."""
        builder, array = self.builder, self.loadvar(vector.name)
        place = self._cast_var(index, kind)
        place = self.context.cast(builder, place, kind, types.intp if kind.signed else types.uintp)
        if kind.signed:
            place = self._from_the_end(place, builder.extract_value(array, [_SHAPE, 0]))
        return builder.gep(builder.extract_value(array, _DATA), [place])

    def _from_the_end(self, place: Any, size: Any) -> Any:
        builder = self.builder
        return builder.select(builder.icmp_signed("<", place, size.type(0)), builder.add(place, size), place)

    def _slice(self, array: Any, bounds: Any) -> Any:
        builder = self.builder
        size, start, stop = (
            builder.extract_value(*at) for at in [(array, [_SHAPE, 0]), (bounds, 0), (bounds, 1)]
        )
        stop = builder.select(builder.icmp_signed("==", stop, size.type(_NO_STOP)), size, stop)

        def clipped(bound: llvm_ir.Value, least: llvm_ir.Value) -> llvm_ir.Value:
            bound = self._from_the_end(bound, size)
            bound = builder.select(builder.icmp_signed("<", bound, least), least, bound)
            return builder.select(builder.icmp_signed(">", bound, size), size, bound)

        # A branch, so that the usual slice does not wait for the results of comparisons.
        outside = builder.or_(builder.icmp_unsigned(">", start, stop), builder.icmp_unsigned(">", stop, size))
        usual = builder.block
        with builder.if_then(outside, likely=False):
            mended = (first := clipped(start, size.type(0))), clipped(stop, first)
            unusual = builder.block
        ends = builder.phi(size.type), builder.phi(size.type)
        for end, given, changed in zip(ends, (start, stop), mended, strict=True):
            end.add_incoming(given, usual)
            end.add_incoming(changed, unusual)
        start, length = ends[0], builder.sub(ends[1], ends[0], flags=["nuw", "nsw"])
        view = builder.insert_value(array, builder.gep(builder.extract_value(array, _DATA), [start]), _DATA)
        return builder.insert_value(builder.insert_value(view, length, _SIZE), length, [_SHAPE, 0])


@register_pass(mutates_CFG=False, analysis_only=False)
class _ShortLowering(NativeLowering):
    _name = "racopf_short_lowering"

    @property
    def lowering_class(self) -> type[Lower]:
        return _Lower


class _Typing:
    """A typing context that remembers its operators. Inference asks about each many times over."""

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        """Numba comes to its table of built-in functions only by way of an error, with a message."""
        known = self._context._get_global_type(value) if inspect.isbuiltin(value) else None
        return self._context.resolve_value_type(value) if known is None else known

    def resolve_setitem(self, *args: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.setitem), args, {})

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        name = getattr(function, "typing_key", None)
        is_operator = name is bool or getattr(name, "__module__", "") == "_operator"
        if kws or not is_operator or not all(isinstance(kind, _PLAIN) for kind in args):
            return self._context.resolve_function_type(function, args, kws)
        if (key := (function, *args)) not in self._known:
            self._known[key] = self._context.resolve_function_type(function, args, kws)
        return self._known[key]


class LeanCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        idle: list[Any] = []
        if not state.flags.nrt:  # so it has no array expression and no comprehension
            has_closure = any(map(inspect.iscode, state.func_id.code.co_consts))
            idle = [NopythonRewrites] if has_closure else [NopythonRewrites, InlineClosureLikes]
        state.typingctx = _Typing(state.typingctx)
        (pipeline,) = super().define_pipelines()
        kept = [(step, job) for step, job in pipeline.passes if step not in idle]
        pipeline.passes = [(_ShortLowering if step is NativeLowering else step, job) for step, job in kept]
        return [pipeline]
