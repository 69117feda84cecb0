"""Imports point one way, and only at JAX's public modules."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import jaxroots

PACKAGE = Path(jaxroots.__file__).parent
# From the bottom up. All other modules are front doors or their kernels, and lie above these.
LAYERS = """_status _numerics _arguments _execution nodes linalg _evaluation _forms _regions
 _solution _methods _pipeline"""


def height(module):
    layers, name = LAYERS.split(), [*module.split("."), ""][1]
    return layers.index(name) if name in layers else len(layers)


def test_imports_point_down():
    for file in PACKAGE.rglob("*.py"):
        parts, text = file.relative_to(PACKAGE.parent).with_suffix("").parts, file.read_text()
        assert "jax._src" not in text
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                assert height(target) <= height(".".join(parts)), (file, target)
