"""Compiled entries on disk.

Numba's own cache misses a change to a callee in another file, cannot read from a folder that it cannot write,
and shares an index file between processes. Here each entry is one file, written atomically, whose name is a
digest of everything that went into it.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from conic.errors import InputError
from conic.runtime.atomic import replacing
from conic.runtime.pauses import announce_compilation
from conic.runtime.sources import digest, source_digest

_NUMBA_S_OWN = "_ZN08NumbaEnv5numba"
_BESIDE_THE_SOURCE = Path(__file__).parents[1] / "__pycache__"


class KernelCache(NullCache):
    """The stored machine code of one entry."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        rtsys.initialize(target_context)
        name = self._file_name(sig, target_context.codegen())
        for folder in _folders():
            # A missing or damaged file only means that the entry is compiled again.
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                stored = (folder / name).read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    return _rebuilt(target_context, *pickle.loads(stored[32:]))
        announce_compilation()
        return None

    def save_overload(self, sig: Any, data: CompileResult) -> None:
        name = self._file_name(sig, data.codegen)
        *parts, environments = data._reduce()
        # Loading an environment imports its module. Those of Numba's own functions take 0.1 s, and are empty.
        needed = [each for each in environments if each.consts or not each.env_name.startswith(_NUMBA_S_OWN)]
        payload = serialize.dumps((*parts, tuple(needed)))
        for folder in _folders():
            with contextlib.suppress(OSError, InputError):
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as file:
                    file.write(hashlib.sha256(payload).digest() + payload)
                if folder == _BESIDE_THE_SOURCE:
                    self._remove_outdated(folder)
                return

    def _file_name(self, sig: Any, codegen: Any) -> str:
        target = (sig, codegen.magic_tuple(), numba.__version__, sys.version, numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]
        return f"{self._name}-{source_digest(self._module)}-{digest(repr(target).encode())}.kernel"

    def _remove_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}-*.kernel"):
            if not path.name.startswith(f"{self._name}-{source_digest(self._module)}-"):
                path.unlink(missing_ok=True)


def _rebuilt(context: Any, library: Any, function: Any, *others: Any) -> CompileResult:
    """Numba would parse all the stored LLVM code to learn two names, which takes longer than all the rest."""
    name, kind, (machine_code, bitcode) = library
    symbols = function.llvm_func_name, function.llvm_cpython_wrapper_name
    outline = llvm.parse_assembly("".join(f'define void @"{each}"() {{ unreachable }}' for each in symbols))
    result = CompileResult._rebuild(
        context, (name, kind, (machine_code, outline.as_bitcode())), function, *others
    )
    # Only another entry that calls this one needs it, and only to be compiled.
    result.library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))
    return result


def _folders() -> Iterator[Path]:
    """Where entries are looked for, and kept in the first that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "racopf"
    else:
        yield _BESIDE_THE_SOURCE
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(user_cache):
        yield Path(user_cache) / "racopf"
    if hasattr(os, "getuid"):
        # These files are code, so in a shared place only a folder that is ours alone will do.
        with contextlib.suppress(OSError):
            folder = Path(tempfile.gettempdir()) / f"racopf-{os.getuid()}"
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield folder
