"""What a run writes for a paper: a LaTeX table and a PDF."""

import re
import shlex
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import paper_plots
from experiments import merge, run
from experiments.catalog import draw
from experiments.paper.conventions import oscillating_share, swings
from experiments.runner import tables, user_code
from experiments.runner.latex import tabular
from tests.helpers.dense import ROOT


def test_names_are_escaped_and_numbers_are_set_as_such():
    table = pd.DataFrame({"my_name": ["[a]_b & 5% <x> \\bad", None], "x": [1.234e-12, np.inf], "m": [50000, 3]})
    assert tabular(table).splitlines()[1:] == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"my\_name & x & m \\",
        r"\midrule",
        r"{[}a{]}\_b \& 5\% \textless{}x\textgreater{} \textbackslash{}bad & $1.23 \times 10^{-12}$ & $50{,}000$ \\",
        r"-- & $\infty$ & $3$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@pytest.mark.parametrize(("sweeps", "panels"), [(60, 2), (1000, 3)])
def test_a_close_up_is_drawn_only_of_long_runs(sweeps, panels):
    results = tables.load(ROOT / "tests/fixtures/results_v1")
    results.curves["iteration"] *= sweeps // 5
    assert len(draw(results).axes) == panels


def test_oscillations_are_counted_on_known_curves():
    at = np.arange(1, 51)
    rising = 1.1**at
    zigzag = np.where(at % 10 < 5, 1.0, 3.0)
    assert oscillating_share(at, np.array([rising, zigzag, 1 / rising, zigzag])) == 0.5
    assert (swings(at, rising[None]), swings(at, zigzag[None])) == (0, 4)


def test_the_worked_example_leads_to_a_figure_and_a_table(tmp_path, monkeypatch, request):
    section = (ROOT / "docs/reproduction/experiments.md").read_text("utf-8").split("\n## ")[1]
    blocks = dict(re.findall(r"(?s)```(\w+)\n(.*?)```", section))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "mine.py").write_text(blocks["python"])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(user_code, "_imported", {})
    request.addfinalizer(lambda: sys.modules.pop("mine", None))
    scripts = {"experiments/run.py": run.main, "experiments/merge.py": merge.main, "paper_plots.py": paper_plots.main}
    for line in blocks["sh"].replace("\\\n", " ").splitlines():
        _, script, *arguments = shlex.split(line, comments=True)
        quick = ["trials=1", "n_jobs=1"] if script == "experiments/run.py" else []
        monkeypatch.setattr(sys, "argv", [str(ROOT / script), *arguments, *quick])
        scripts[script]()

    folder = tmp_path / "results/mine"
    summary = pd.read_csv(folder / "sweep.csv").query("method == 'mine.solve'")
    assert summary.options.tolist() == ["step=0.5", "step=1.0", "step=1.5"]
    assert summary.error.nunique() == 3
    assert summary.error.min() < 0.3
    assert (folder / "summary.tex").read_text().count("mine.solve & step=") == 3
    pdf = (folder / "figure.pdf").read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf, b"/MediaBox [ 0 0 504 " in pdf) == (True, False, True)

    job = next(folder.glob("*step=0.5*"))
    monkeypatch.setattr(sys, "argv", ["paper_plots.py", str(job)])
    paper_plots.main()
    assert (job / "figures/figure.pdf").read_bytes().startswith(b"%PDF")
