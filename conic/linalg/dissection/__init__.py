"""Nested dissection, for factors so large that a better order repays the search. Imported only for those."""

from conic.linalg.dissection.nested import best_order, compile_entries

__all__ = ["best_order", "compile_entries"]
