"""Leaving a rare step of a kernel to Python, so that the entries behind it are compiled only if it comes."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable


def in_python(function: Callable[..., None]) -> Callable[..., None]:
    """Let kernels call a function of three `Indices`, which it may change but not keep. It may raise."""
    type_callable(function)(lambda typing: lambda a, b, c: types.none)

    @lower_builtin(function, types.VarArg(types.Array))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        callee = python.unserialize(python.serialize_object(functools.partial(_on_memory, function)))
        numbers = []
        for kind, value in zip(signature.args, args, strict=True):
            array = context.make_array(kind)(context, builder, value=value)
            address = builder.ptrtoint(array.data, array.nitems.type)
            numbers += [python.long_from_ssize_t(address), python.long_from_ssize_t(array.nitems)]
        result = python.call_function_objargs(callee, numbers)
        for each in (callee, result, *numbers):
            python.decref(each)
        python.gil_release(lock)
        with builder.if_then(builder.icmp_unsigned("==", result, result.type(None))):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return function


def _on_memory(function: Callable[..., None], *numbers: int) -> None:
    places = zip(numbers[::2], numbers[1::2], strict=True)
    function(*(np.ctypeslib.as_array((ctypes.c_uint32 * size).from_address(at)) for at, size in places))
