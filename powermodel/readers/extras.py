"""Packages that only some users need."""

import importlib
from typing import Any

from conic.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or a message that names the extra of setup.cfg that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        advice = f'in your clone of racopf, run pip install ".[{extra}]"'
        raise InputError(f"{purpose} needs the package {module}: {advice}") from None
