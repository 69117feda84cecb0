"""Write reference.md from the docstrings: python docs/make_reference.py"""

import inspect
import re
from pathlib import Path

import jaxroots as jrt

INTRODUCTION = """# Reference

`docs/make_reference.py` writes this page from the docstrings, where `help` also shows an example of
each name. `...` in a shape stands for the batch axes. Any name that is not here is private.
"""


class Shown(str):
    __repr__ = str.__str__


def signature(thing):
    """Without annotations, and empty for what callers do not construct."""
    if inspect.isclass(thing) and (inspect.isabstract(thing) or issubclass(thing, Exception | int)):
        return ""
    parameters = [
        p.replace(annotation=p.empty, default=Shown("float") if p.default is float else p.default)
        for p in inspect.signature(thing).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(parameters))


def prose(thing):
    text = inspect.getdoc(thing).split(">>>")[0].strip()
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.M)
    text = re.sub(r"^Returns:\n +", "**Returns.** ", text, flags=re.M)
    return re.sub(r"^    (\w+): ", r"- `\1`: ", text, flags=re.M).replace("\n        ", "\n  ")


def entry(name, thing):
    yield f"### {name}\n\n```text\n{name}{signature(thing)}\n```\n\n{prose(thing)}\n"
    if thing is jrt.Status:
        yield ", ".join(f"`{s.name}` = {s.value}" for s in thing) + "\n"
    elif inspect.isclass(thing):
        for key in vars(thing):
            method = getattr(thing, key, None)
            if inspect.isroutine(method) and (key[0] != "_" or key == "__call__"):
                yield f"**`{name}.{key}{signature(method)}`.** {prose(method)}\n"


def page():
    parts = [INTRODUCTION]
    for module in (jrt, jrt.nodes, jrt.plot, jrt.linalg):
        parts.append(f"## {module.__name__}\n\n{prose(module)}\n")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            if callable(thing := getattr(module, name)):
                parts.extend(entry(name, thing))
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), "utf-8")
