"""Imports point one way, and only `_execution` knows what lies beneath JAX's public modules."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import jaxroots

PACKAGE = Path(jaxroots.__file__).parent
# From the bottom up. All other modules are verbs, and lie above these.
LAYERS = """_record _settings _status _numerics _limits _arguments _execution _grids nodes
    linalg _evaluation _forms _regions _solution _methods _pipeline""".split()
BACKEND = "jax.extend jax.interpreters jax.experimental jaxlib jaxroots._execution.printing".split()


def name_of(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


FILES = {name_of(file): file for file in sorted(PACKAGE.rglob("*.py"))}


def imported_by(file):
    """Absolute names, also from inside functions. One of ours is cut to the module it is from."""
    package = name_of(file.with_name("__init__.py"))
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{source}.{alias.name}" for alias in node.names):
                yield source if source in FILES and name not in FILES else name


IMPORTS = {module: set(imported_by(file)) for module, file in FILES.items()}
EDGES = [(module, target) for module in IMPORTS for target in sorted(IMPORTS[module])]


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def height(module):
    layers = (k for k, layer in enumerate(LAYERS) if within(module, f"jaxroots.{layer}"))
    return next(layers, len(LAYERS))


def test_imports_point_down():
    assert not [(a, b) for a, b in EDGES if within(b, "jaxroots") and height(b) > height(a)]


def test_imports_form_no_ring():
    TopologicalSorter(IMPORTS).prepare()


def test_nothing_uses_the_private_modules_of_jax():
    assert not [module for module, file in FILES.items() if "jax._src" in file.read_text()]
    assert not [(a, b) for a, b in EDGES if within(b, "jax._src")]


def test_only_execution_knows_the_backend():
    outside = [module for module in FILES if not within(module, "jaxroots._execution")]
    assert not [(a, b) for a, b in EDGES if a in outside and within(b, *BACKEND)]
    assert not [module for module in outside if "default_backend" in FILES[module].read_text()]


def test_methods_know_no_forms():
    of_methods = [(a, b) for a, b in EDGES if within(a, "jaxroots._methods")]
    assert not [(a, b) for a, b in of_methods if within(b, "jaxroots._forms")]


def test_no_two_files_share_a_name():
    names = Counter(file.name for file in FILES.values() if file.name != "__init__.py")
    assert [name for name, times in names.items() if times > 1] == []
