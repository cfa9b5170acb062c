"""A digest of all the source that goes into an entry, by which a cache knows stale code."""

import functools
import hashlib
import sys
from pathlib import Path
from types import ModuleType


@functools.cache
def source_digest(root: str) -> str:
    """A digest of a module's source and constants, and those of every module of ours that it draws on."""
    packages = {"conic", "branchbound", root.partition(".")[0]}
    parts: dict[str, bytes] = {}
    waiting = [root]
    while waiting:
        name = waiting.pop()
        if name in parts or name.partition(".")[0] not in packages:
            continue
        members = {key: value for key, value in vars(sys.modules[name]).items() if not key.startswith("__")}
        constants = {key: value for key, value in members.items() if isinstance(value, int | float)}
        parts[name] = Path(sys.modules[name].__file__ or "").read_bytes() + repr(constants).encode()
        for value in members.values():
            if isinstance(value, ModuleType):
                # Which submodules a package shows depends on what else has been imported.
                if not value.__name__.startswith(f"{name}."):
                    waiting.append(value.__name__)
            else:
                waiting.append(str(getattr(value, "__module__", "")))
    return digest(b"".join(parts[name] for name in sorted(parts)))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
