"""Fits the docstrings to the site: examples become code blocks, and properties show their type."""

import re

import griffe

EXAMPLE = re.compile(r"^>>>.*", re.DOTALL | re.MULTILINE)


class FenceExamples(griffe.Extension):
    """Markdown would take `>>>` for a quotation."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)


class TypeProperties(griffe.Extension):
    """Inspection leaves out a property's type, which is what its getter returns."""

    def on_attribute_instance(self, *, node, attr, **_):
        if isinstance(node.obj, property):
            attr.annotation = node.obj.fget.__annotations__.get("return")
