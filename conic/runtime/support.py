"""Whether this Numba has the internals that the fast cache and linking are built on.

A name can stay while its meaning changes, and a mistake at this level gives wrong machine code, not an error.
So they are used only with a series that the tests have been run on, and only if every name is there.
"""

import functools
import importlib
import os

import numba

_TESTED_SERIES = {("0", "68")}
_INTERNALS = {
    "llvmlite.binding": "create_pipeline_tuning_options create_pass_builder "
    "ModulePassManager.add_refprune_pass",
    "numba.core.base": "BaseContext.insert_user_function",
    "numba.core.caching": "NullCache.load_overload NullCache.save_overload",
    "numba.core.codegen": "JITCodeLibrary._optimize_functions JITCodeLibrary._optimize_final_module "
    "JITCodeLibrary._get_module_for_linking JITCodeLibrary.enable_object_caching JITCPUCodegen.magic_tuple",
    "numba.core.compiler": "Compiler.compile_extra CompileResult._reduce CompileResult._rebuild",
    "numba.core.cpu": "CPUTargetOptions._nrt CPUTargetOptions.no_cpython_wrapper "
    "CPUTargetOptions.no_cfunc_wrapper",
    "numba.core.lowering": "Lower.lower_binop Lower.lower_getitem Lower.lower_setitem Lower._cast_var",
    "numba.core.registry": "CPUDispatcher.get_call_template CPUDispatcher.add_overload CPUDispatcher.compile",
    "numba.core.runtime": "rtsys.initialize",
    "numba.core.serialize": "dumps",
    "numba.core.typed_passes": "NativeLowering.lowering_class NopythonRewrites",
    "numba.core.typing.context": "BaseContext._get_global_type BaseContext.resolve_setitem",
    "numba.core.untyped_passes": "InlineClosureLikes",
}
# Handles are written on the low-level extension interface, and need only these beside it, in any series.
_FOR_LENDING = {
    "numba.core.base": "BaseContext.unpack_value BaseContext.get_data_type",
    "numba.core.cgutils": "gep_inbounds",
    "numba.core.imputils": "impl_ret_borrowed",
    "numba.core.typing.templates": "AttributeTemplate",
    "numba.experimental.structref": "StructRefProxy._numba_box_",
}


def _has(module: str, name: str) -> bool:
    try:
        functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        return False
    return True


def _missing(needed: dict[str, str]) -> list[str]:
    return [f"{at}.{name}" for at, names in needed.items() for name in names.split() if not _has(at, name)]


def reason_to_fall_back() -> str | None:
    """Why Numba's own cache and linking must serve, or None."""
    if os.environ.get("RACOPF_PUBLIC_NUMBA", "") not in ("", "0"):
        return "RACOPF_PUBLIC_NUMBA is set"
    if tuple(numba.__version__.split(".")[:2]) not in _TESTED_SERIES:
        return f"Numba {numba.__version__} is not of the series 0.68"
    missing = _missing(_INTERNALS)
    return f"{missing[0]} is missing" if missing else None


FALLBACK_REASON = reason_to_fall_back()
USES_INTERNALS = FALLBACK_REASON is None
CAN_LEND = not _missing(_FOR_LENDING)


def if_known(**options: bool) -> dict[str, bool]:
    """Those of these options that this Numba has. They only save time: with no `_nrt`, it always counts."""
    return {key: value for key, value in options.items() if _has("numba.core.cpu", f"CPUTargetOptions.{key}")}
