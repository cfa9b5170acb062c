"""Showing what a long solve tells a logger."""

import contextlib
import logging
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def progress_on_stderr(logger: str, formatter: logging.Formatter | None = None) -> Iterator[None]:
    log, handler = logging.getLogger(logger), logging.StreamHandler(sys.stderr)
    level = log.level
    handler.setFormatter(formatter)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
