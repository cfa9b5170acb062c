"""A Griffe extension that shows the comment after a field as that field's docstring."""

from typing import Any

import griffe


class FieldComments(griffe.Extension):
    def on_attribute_instance(self, *, node: Any, attr: griffe.Attribute, **_: Any) -> None:
        # Python counts a line's columns in bytes.
        rest = attr.lines[-1].encode()[node.end_col_offset :].decode().strip() if attr.lines else ""
        if attr.docstring is None and rest.startswith("# ") and not rest.startswith(("# type:", "# noqa")):
            attr.docstring = griffe.Docstring(rest.removeprefix("# "), parent=attr)
