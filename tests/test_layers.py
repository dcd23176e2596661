"""Imports point one way, wherever in a file they stand."""

import ast
from graphlib import TopologicalSorter

from tests.dense import ROOT

# A module may import from its own entry of this list, and from those before it.
LAYERS = [
    *(f"tc.{name}" for name in ("_version", "errors", "limits", "kernels", "containers", "observations", "models")),
    *(f"tc.{name}" for name in ("subspaces", "synthetic", "io", "prepare", "validate", "solvers", "auto", "sharded")),
    *(f"tc.{name}" for name in ("fit", "api", "filling", "imputer", "cli", "__main__")),
    "tc",
    "experiments",
    *(f"experiments.{name}" for name in ("runner", "paper", "benchmarks", "catalog", "claims", "merge", "run")),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("tc", "experiments")
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in inner)


IMPORTS = {module: set(imported_by(module)) for module in MODULES}


def layer(module):
    return LAYERS.index(".".join(module.split(".")[:2]))


def test_no_import_points_to_a_higher_layer():
    assert [(a, b) for a in MODULES for b in IMPORTS[a] & set(MODULES) if layer(b) > layer(a)] == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(MODULES)


def test_the_package_knows_nothing_of_hydra():
    assert [a for a in MODULES if layer(a) <= layer("tc") and any(b.startswith("hydra") for b in IMPORTS[a])] == []


def test_few_modules_lie_loose():
    for package, most in (("tc", 7), ("experiments", 4)):
        assert len(list((ROOT / package).glob("[!_]*.py"))) <= most


def test_a_program_of_arrays_does_not_import_pandas(python):
    script = """
import sys, numpy as np, tc
fit = tc.complete(np.where(np.eye(9), np.nan, np.outer(range(9), range(9))))
fit.save("model.npz")
tc.load("model.npz").fill()
print("pandas" in sys.modules)
"""
    assert python("-c", script).stdout == "False\n"
