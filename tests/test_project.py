"""The docs' examples run, and the project's files agree."""

import re
import shlex
import shutil
import tomllib

import pytest
from packaging.requirements import Requirement

from tc.cli import main
from tc.methods import METHODS, options_of
from tests.helpers.dense import ROOT

GUIDE = [f"docs/guide/{page.name}" for page in sorted(ROOT.glob("docs/guide/*.md")) if page.stem != "cluster"]


@pytest.mark.parametrize("page", ["README.md", *GUIDE])
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    """But for those that start a cluster, which has tests of its own."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    if page.endswith("long-data.md"):
        pytest.importorskip("dask.dataframe")
    names, ran = {}, 0
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8")):
        if language == "python":
            exec(block, names)
            ran += 1
        for line in re.findall(r"(?m)^tensor-completion (?!fill parts/)(.*)", block):
            assert main(shlex.split(line, comments=True)) == 0
            ran += 1
    assert ran


def test_the_lock_pins_every_dependency_to_a_version_that_is_allowed():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = dict(line.lower().split("==") for line in lines)
    needed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert [str(need) for need in needed if pins.get(need.name.lower(), "0") not in need.specifier] == []


def test_every_link_in_the_docs_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    broken = []
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_the_reference_lists_every_option():
    page = (ROOT / "docs/reference/api.md").read_text("utf-8")
    assert [name for method in METHODS for name in options_of(method) if f"`{name}`" not in page] == []
