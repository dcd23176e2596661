"""The docs' examples run, and imports point one way."""

import ast
import re
import shlex
import shutil

import pytest

from tc.api import options_of
from tc.cli import main
from tc.solvers import METHODS
from tests.dense import ROOT

# A module may import from its own layer and from those before it.
LAYERS = [
    {"errors", "limits", "coordinates", "kernels"},
    {"observations", "models", "labels", "subspaces", "sampling", "synthetic", "uncertainty"},
    {"fit", "frames"},
    {"solvers"},
    {"api", "io", "plots"},
    {"commands", "cli", "__main__"},
]


@pytest.mark.parametrize("page", ["README.md", "docs/own-data.md", "docs/reference.md"])
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, ran = {}, 0
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8")):
        if language == "python":
            exec(block, names)
            ran += 1
        for line in re.findall(r"(?m)^tensor-completion (.*)", block):
            assert main(shlex.split(line, comments=True)) == 0
            ran += 1
    assert ran


def test_the_reference_lists_every_option():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [name for method in METHODS for name in options_of(method) if f"`{name}`" not in page] == []


def test_imports_point_one_way():
    """At the top of a module. A method such as `Fit.save` may reach upward when it is called."""
    layer = {name: level for level, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "tc").rglob("*.py"):
        own = path.relative_to(ROOT / "tc").parts[0].removesuffix(".py")
        assert not re.search(r"(import|from) (hydra|experiments)", path.read_text("utf-8"))
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tc."):
                assert layer[node.module.split(".")[1]] <= layer[own], f"{path.name} imports {node.module}"
