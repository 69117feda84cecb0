"""For mkdocstrings: the example that ends a docstring becomes a block of code."""

import griffe


class FenceExamples(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring and ">>>" in obj.docstring.value:
            obj.docstring.value = obj.docstring.value.replace(">>>", "```pycon\n>>>", 1) + "\n```"
