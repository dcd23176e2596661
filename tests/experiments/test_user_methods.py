"""A function of the user's own among an experiment's methods."""

import sys
from contextlib import nullcontext

import numpy as np
import pytest

import tc
from experiments.catalog import draw
from experiments.run import main, run
from experiments.runner import style, tables, user_code
from experiments.runner.problems import make_problem
from experiments.runner.settings import output_folder
from experiments.runner.user_methods import Scorer
from tests.helpers.dense import ROOT, cp_array
from tests.helpers.running import TOY, dask_cluster, settings_of

MINE = """
import sys, numpy as np, tc
from helper import LEVEL

class Constant:
    def __init__(self, value, shape=()): self.value, self.shape = value, shape
    def predict(self, indices): return np.full((len(indices), *self.shape), self.value)

def constant(obs, rank, rng): return Constant(LEVEL)
def low_rank(obs, rank, rng): return tc.complete(obs, rank, method="kronecker").model
def train(obs, rank, rng): return tc.TT([np.zeros((1, n, 1)) for n in obs.shape])
def endless(obs, rank, rng):
    while True: yield Constant(0.0)
def polished(obs, rank, rng):
    yield Constant(0.0)
    return low_rank(obs, rank, rng)
def spying(obs, rank, rng):
    np.savez("seen.npz", indices=obs.indices, values=obs.values, rank=rank)
    obs.values = 0 * obs.values
    return Constant(0.0)
def raising(obs, rank, rng): return 1 / 0
def exiting(obs, rank, rng): sys.exit(3)
def diverging(obs, rank, rng): yield from (Constant(0.0), Constant(np.nan))
def nothing(obs, rank, rng): pass
def array(obs, rank, rng): return np.zeros(obs.shape)
def small(obs, rank, rng): return tc.synthetic.uncorrelated((3, 3, 3), 1)
def column(obs, rank, rng): return Constant(0.0, (1,))
def two_arguments(obs, rank): pass
"""


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "helper.py").write_text("LEVEL = 0.0\n")
    (tmp_path / "broken.py").write_text("\nimport absent_library\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(user_code, "_imported", {})
    yield
    for module in ("mine", "helper"):
        sys.modules.pop(module, None)


def results_of(folder, methods, *overrides, exp="correlated"):
    run(settings_of(exp, *TOY, f"methods=[{methods}]", *overrides), folder / "out")
    return tables.load(folder / "out")


@pytest.mark.usefixtures("undrawn")
def test_a_function_may_return_or_yield_any_model(tmp_path):
    methods = "mine.constant,mine.low_rank,mine.endless,mine.polished,examples.als.solve,mine.train"
    overrides = "max_iter=null", "+sweeps.mine.endless=7", "tensor=uncorrelated"
    results = results_of(tmp_path, methods, *overrides)
    trials = results.trials
    assert trials.error.tolist() == pytest.approx([1, 0, 1, 0, 0, 1], abs=1e-11)
    assert trials.iterations.tolist()[:4] == [1, 1, 7, 2]
    assert trials.stop_reason[[0, 2, 4]].tolist() == ["stationary", "max_iter", "converged"]
    assert results.curves.groupby("row").size().tolist() == trials.iterations.tolist()


@pytest.mark.usefixtures("undrawn")
def test_it_gets_the_same_entries_and_cannot_change_its_score(tmp_path):
    (row,) = results_of(tmp_path, "mine.spying", "noise=0.1", "fit_rank=3").trials.to_dict("records")
    seen, (_, obs, _) = np.load("seen.npz"), make_problem(row)
    np.testing.assert_array_equal(seen["indices"], obs.indices)
    np.testing.assert_array_equal(seen["values"], obs.values)
    assert (seen["rank"], row["error"], row["stop_reason"]) == (3, 1, "stationary")


def test_a_sampled_error_is_close_to_the_dense_one():
    class Own(tc.CP):
        def predict(self, indices):
            return 2 * super().predict(indices)

    truth, other = (tc.synthetic.uncorrelated((60, 60, 60), 2, seed) for seed in (0, 1))
    whole = [cp_array(model.factors) for model in (truth, other)]
    exact = np.linalg.norm(2 * whole[1] - whole[0]) / np.linalg.norm(whole[0])
    assert Scorer("own", truth, 0)(Own(other.weights, other.factors)) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("exp", "overrides"),
    [("noise_vs_samples", []), ("ablation_decay", ["decay=[0.5,1]"]), ("sample_complexity", ["n=6", "m=null"])],
)
def test_it_has_rows_and_a_colour_of_its_own(tmp_path, exp, overrides, undrawn):
    results = results_of(tmp_path, "kronecker,mine.constant,mine.endless", *overrides, exp=exp)
    assert results.summary.method.unique().tolist() == ["kronecker", "mine.constant", "mine.endless"]
    assert not results.summary.failed.any()
    colours = {line.get_color() for line in draw(results).axes[0].lines if line.get_label().startswith("mine.")}
    assert len(colours - set(style.COLOURS.values())) == 2


@pytest.mark.usefixtures("undrawn")
def test_one_that_raises_or_diverges_is_a_failed_trial(tmp_path):
    results = results_of(tmp_path, "kronecker,mine.raising,mine.exiting,mine.diverging")
    assert results.summary.failed.tolist() == [0, 1, 1, 1]
    line = 1 + MINE.splitlines().index("def raising(obs, rank, rng): return 1 / 0")
    assert results.trials.message[1] == f"ZeroDivisionError: division by zero (mine.py, line {line})"
    assert "exit(3)" in results.trials.message[2]
    assert "NaN" in results.trials.message[3]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("absent.solve", "no module 'absent'"),
        ("broken.solve", "No module named 'absent_library' (broken.py, line 2)"),
        ("mine.slove", "no function 'slove'"),
        ("mine.py", "write mine.solve"),
        ("mine.two_arguments", "must take (observations, rank, rng)"),
        ("mine.nothing", "gave no model"),
        ("mine.array", "not ndarray"),
        ("mine.small", "shape (3, 3, 3), for a tensor of shape (16, 16, 16)"),
        ("mine.column", "shape (2500, 1)"),
    ],
)
def test_a_bad_import_or_a_wrong_result_stops_the_run(monkeypatch, tmp_path, method, message):
    monkeypatch.setattr("sys.argv", [str(ROOT / "experiments/run.py"), "+exp=correlated", *TOY, f"methods=[{method}]"])
    with pytest.raises(SystemExit) as stop:
        main()
    (line,) = stop.value.code.splitlines()
    assert message in line
    assert not list(tmp_path.rglob("*.csv"))


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("backend", ["local", "dask"])
def test_an_edit_reruns_its_own_trials_on_workers_that_hold_the_old_file(tmp_path, capsys, python, backend):
    def rerun(*overrides):
        trials = results_of(tmp_path, "kronecker,mine.constant", "n_jobs=2", "trials=2", *overrides).trials
        return trials.error[2:].tolist(), capsys.readouterr().out.splitlines()[-1].partition("(")[2]

    with dask_cluster(python) if backend == "dask" else nullcontext([]) as overrides:
        assert rerun(*overrides) == ([1, 1], "")
        assert rerun(*overrides) == ([1, 1], "4 finished trials reused)")
        (tmp_path / "helper.py").write_text("LEVEL = 9.0\n")
        errors, said = rerun(*overrides)
    assert min(errors) > 100
    assert said == "2 finished trials reused)"


def test_a_benchmark_that_cannot_run_it_says_so():
    with pytest.raises(ValueError, match="built-in methods only"):
        settings_of("trillion", "methods=[mine.constant]")


def test_a_worker_with_another_version_stops_the_run(tmp_path):
    with pytest.raises(ValueError, match="another version"):
        user_code.function_of("mine.constant", str(tmp_path), "0" * 16)


@pytest.mark.parametrize("out", [[], ["out=results/paper/correlated"]])
@pytest.mark.parametrize("on_the_command_line", [True, False])
def test_it_never_writes_to_the_committed_folder(out, on_the_command_line):
    overrides = ["budget=paper", *out, "methods=[kronecker,mine.constant]"]
    given = overrides if on_the_command_line else overrides[:-1]
    folder = output_folder(settings_of("correlated", *overrides), "correlated", given)
    assert folder.as_posix() == "results/paper/correlated/methods=kronecker+mine.constant"
