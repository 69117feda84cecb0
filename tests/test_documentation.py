"""The examples in the manual and in the docstrings give what they show."""

import doctest
import importlib
import os
import pkgutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxroots as jrt

ROOT = Path(__file__).parent.parent
NAMES = {"jax": jax, "jnp": jnp, "np": np, "jrt": jrt}
# What needs PyTorch is in test_torch.py.
MODULES = [
    m.name for m in pkgutil.walk_packages(jrt.__path__, "jaxroots.") if "torch" not in m.name
]
PARTS = ["linalg", "eig", "plot", "jaxroots"]
PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if "torch" not in page.name]


@pytest.mark.cases_for_ci(
    "bases", "functions", "forms", "matrices", "inverses", "derivatives", "accuracy", "index.md"
)
@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda p: p.name)
def test_manual(page):
    assert (
        doctest.testfile(str(page), module_relative=False, globs=NAMES, encoding="utf-8").failed
        == 0
    )


@pytest.mark.ci
@pytest.mark.parametrize("part", PARTS)
def test_docstrings(part):
    """Of the modules whose names hold this word and no earlier one."""
    names = [m for m in MODULES if next(w for w in PARTS if w in m) == part]
    results = [doctest.testmod(importlib.import_module(name), extraglobs=NAMES) for name in names]
    assert sum(r.failed for r in results) == 0 < sum(r.attempted for r in results)


@pytest.mark.cases_for_ci(
    "interpolants",
    "critical",
    "campbell",
    "flow",
    "torch",
    "ray_caster",
    "plots",
    "microlensing",
    "sensitivity",
    "dampers",
    "sweeps",
    "root_layer",
    "waveguide",
)
@pytest.mark.parametrize("script", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda p: p.name)
def test_examples_pass_their_own_checks(script, tmp_path):
    if "torch" in script.name and not find_spec("torch"):
        pytest.skip("PyTorch is not installed")
    command = [sys.executable, "-W", "error", script]
    plain = os.environ | {"JAX_DISABLE_MOST_OPTIMIZATIONS": "0"}
    done = subprocess.run(command, cwd=tmp_path, env=plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / f"{script.stem}.png").exists() == script.with_suffix(".png").exists()


@pytest.mark.parametrize("module", [jrt, jrt.linalg, jrt.nodes, jrt.plot], ids=lambda m: m.__name__)
def test_every_public_name_has_an_example(module):
    named = {name: getattr(module, name) for name in module.__all__}
    assert [k for k, x in named.items() if callable(x) and ">>>" not in (x.__doc__ or "")] == []
