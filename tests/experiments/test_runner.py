import os
import shutil
import signal
import time

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from experiments.merge import merge
from experiments.run import main, run
from experiments.runner import jobs, tables
from experiments.runner.settings import CONF, output_folder
from tests.helpers.dense import ROOT
from tests.helpers.running import TOY, settings_of, start_scheduler, start_worker
from tests.helpers.series import sensors

RUN = ROOT / "experiments/run.py"
TOY_SIZES = {
    "angles": ["n=30", "m=[20000,25000]", "k=3"],
    "authors": ["only=no_subsampling"],
    "ablation_sampling": ["methods=[kronecker]"],
    "ablation_shape": ["shape=[[16,16,16],[32,16,8]]", "methods=[kronecker]"],
    "exact": ["n=30", "m=[1000,20000]"],
    "sample_complexity": ["n=[8,10]", "m=null", "rank=1"],
    "sample_complexity_uncapped": ["n=[8,10]", "m=null", "rank=1"],
    "scaling": ["n=[20,24]", "m=[5000,8000]", "k=8"],
    "rivals": ["only=noisy", "methods=[kronecker,scaled_gd,riemannian_gn]"],
    "dirty": ["studies.counts.n=16", "studies.counts.mean=2", "studies.gross.shares=[0,0.02]", "timeout=0.1"],
    "real": ["only=birmingham", "+options.boosted=[{trees: 5, examples: 100}]"],
    "ablation_auto": [
        "only=[entries,speed,counts]",
        "without=[splitting,poisson]",
        "studies.counts={n: 12, mean: 2}",
        "recovery={n: 12, least: 100, most: 1000, steps: 1, trials: 1, speed_at: [1000]}",
    ],
    "long": [
        "only=[size,later]",
        "size=[{problem: minutes, holes: 0.1, rows: [200], whole: 0}]",
        "later={days: 3, data: [birmingham], holes: [0.3]}",
    ],
    "records": [
        "only=[benchmark,sizes]",
        "tables=[diabetes]",
        "+options.missforest={trees: 2, rounds: 1}",
        "+options.miceforest={rounds: 1}",
        "sizes=[{rows: 40, numbers: 2, levels: [2]}]",
    ],
    "draws": [
        "only=[pooled,series]",
        "methods=[auto,iterative]",
        "parts.pooled={holes: [dependent], rows: 40, count: 2, repeats: {quick: 1}}",
        "parts.series={data: [rain], count: 3, days: 20}",
        "peer_count=2",
    ],
    "factors": [
        "only=[real,ranks,entries,weights,side]",
        "peer_sweeps=3",
        "parts.real={data: [il2], seeds: {quick: 1}}",
        "parts.ranks={shape: [8, 7, 6], planted: [2], correlations: [0.5], compared: 2}",
        "parts.entries={shape: [8, 7, 6], rank: 2, observed: [0.5], peer_starts: 1}",
        "parts.weights={shape: [8, 7, 6], rank: 1}",
    ],
    "losses": [
        "only=[events,intervals]",
        "parts.events={shape: [20, 15, 10], rank: 2, entries: 300, peer_seconds: {quick: 0.01}}",
        "parts.intervals={shape: [8, 7, 6], rank: 1, trials: {quick: 1}}",
    ],
    "skewed": [
        "only=[race,recovery]",
        "race={shape: [30, 20, 10], rank: 1, m: 1000}",
        "smurff={ranks: [2], sweeps: 3}",
        "~recovery",
        "+recovery={block: {sample: block, side: 4, links: 2, shape: [9, 9, 9], rank: 1, noise: 0}}",
    ],
    "sparse": [
        "only=[seattle,scale]",
        "cases.seattle={known: 0.1, tested_cells: 50}",
        "scale=[{shape: [40, 30, 20, 20], count: 300}]",
    ],
    "chosen": ["only=correlated", "batches=2", "planted.correlated={n: 12, rank: 1, m: 100, more: [2]}"],
    "ordinary": ["only=families", "families=[body_weight]", "tables.quick=1"],
    "traffic": ["cases=[{data: Hangzhou, pattern: days, rate: 0.3, published: {LATC: [null, 47.38]}, drawn: true}]"],
    "kernels": ["repeats=1"],
    "sharded": ["only=overhead", "problems.overhead={n: 16, m: 2400, parts: 2}"],
    "trains": [
        "cases=[train6]",
        "problems.train6={n: 4, order: 4, m: 200, samples: [100]}",
        "growth={n: 30, order: 2, m: 80}",
        "teneva_sweeps=2",
        "methods=[tt,teneva]",
    ],
    "peers": ["only=correlated", "timeout=0.1", "methods=[kronecker,teneva]"],
}
SLOW = [
    "+exp=correlated",
    "n=60",
    "m=40000",
    "rank=3",
    "trials=8",
    "methods=[standard]",
    "tol=0",
    "max_iter=170",
]


def untimed(folder):
    (path,) = folder.rglob("trials.csv")
    return tables.read_table(path).drop(columns="seconds")


def save_small_png(figure, path):
    """Drawing takes longer than a toy's trials, and other tests read the PDFs."""
    if path.suffix == ".png":
        figure.savefig(path, dpi=60)


def wait_for_trials(folder, process, count):
    deadline = time.monotonic() + 200
    while len(list(folder.rglob("[!.]*.json"))) < count:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run(settings_of("correlated", *SLOW[1:], "n_jobs=1"), folder)
    return untimed(folder)


@pytest.mark.parametrize("exp", sorted(path.stem for path in CONF.glob("exp/*.yaml")))
def test_every_experiment_runs_at_toy_size(tmp_path, exp, monkeypatch):
    monkeypatch.setattr("experiments.runner.style.save", save_small_png)
    monkeypatch.setattr("experiments.benchmarks.kernels.SPAN", 0.01)
    if exp in ("peers", "dirty", "trains", "factors", "losses"):
        pytest.importorskip("pyttb")
    if exp in ("skewed", "sparse"):
        pytest.importorskip("smurff")
    savemat(tmp_path / "sedata_amonth_matrix.mat", {"data_matrix": sensors(days=30, slots=24)[:3].reshape(3, -1)})
    days, slots = (42, 24) if exp == "long" else (8, 12)  # enough to show which axis is the day
    for name in ("Hangzhou", "Birmingham"):
        savemat(tmp_path / f"{name}.mat", {"tensor": np.rint(50 + 8 * sensors(days=days, slots=slots))})
    toy = [item for item in TOY if (exp, item) != ("ablation_rank", "rank=2")]
    run(settings_of(exp, *toy, *TOY_SIZES.get(exp, []), f"data_dir={tmp_path}"), tmp_path / "out")
    results = tables.load(tmp_path / "out")
    assert {
        "method",
        "n",
        "rank",
        "m",
        "trial",
        "error",
        "iterations",
        "seconds",
        "stop_reason",
    } <= set(results.trials)
    failures = results.trials.message.dropna()
    assert len(failures) < len(results.trials)
    assert all("Too few entries to split" in message or "Jennrich" in message for message in failures)
    assert results.summary.failed.sum() >= len(failures)
    assert (tmp_path / "out/figure.png").stat().st_size > 5000
    assert str(tmp_path) not in (tmp_path / "out/config.yaml").read_text()


def test_a_trial_does_not_depend_on_jobs_trials_or_other_methods(tmp_path, undrawn):
    run(settings_of("correlated", *TOY, "trials=3", "n_jobs=2"), tmp_path / "a")
    run(settings_of("correlated", *TOY, "trials=2", "methods=[standard]"), tmp_path / "b")
    many, few = untimed(tmp_path / "a"), untimed(tmp_path / "b")
    assert many.error.nunique() == 6
    pd.testing.assert_frame_equal(many.query("method == 'standard' and trial < 2").reset_index(drop=True), few)


def test_a_broken_run_carries_on_to_the_same_table(python, tmp_path, unbroken, capsys):
    for workers, blow in ((2, signal.SIGINT), (1, signal.SIGKILL)):
        done, process = len(list(tmp_path.rglob("[!.]*.json"))), python(RUN, *SLOW, f"n_jobs={workers}", wait=False)
        wait_for_trials(tmp_path, process, done + 1)
        os.killpg(process.pid, blow)
        process.wait(60)
        assert not list(tmp_path.rglob("trials.csv"))
    (store,) = tmp_path.rglob(".finished")
    run(settings_of("correlated", *SLOW[1:], "n_jobs=1"), store.parent)
    assert "finished trials reused" in capsys.readouterr().out
    pd.testing.assert_frame_equal(untimed(tmp_path), unbroken)


def test_changed_config_or_code_reuses_nothing(tmp_path, capsys, monkeypatch, undrawn):
    def reused(*overrides):
        run(settings_of("correlated", *TOY, *overrides), tmp_path)
        return "reused" in capsys.readouterr().out

    assert [reused(), reused(), reused("tol=1e-3"), reused("seed=1"), reused("resume=false")] == [
        False,
        True,
        False,
        False,
        False,
    ]
    monkeypatch.setattr(jobs, "code_digest", lambda: "edited")
    assert not reused()


def test_the_digest_follows_the_solvers_source(python, tmp_path):
    for package in ("tc", "experiments"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    script = "from experiments.runner.jobs import code_digest; print(code_digest())"
    assert python("-c", script).stdout.strip() == jobs.code_digest()
    with (tmp_path / "tc/core/solvers/paper/standard.py").open("a") as file:
        file.write("# edited\n")
    assert python("-c", script).stdout.strip() not in (jobs.code_digest(), "")


def test_dask_gives_the_same_table_though_a_worker_is_killed(python, tmp_path, unbroken):
    distributed = pytest.importorskip("distributed")
    address, scheduler = start_scheduler(python)
    processes = [scheduler]
    try:
        processes += [start_worker(python, address) for _ in range(2)]
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        processes.append(python(RUN, *SLOW, "backend=dask", f"backend.address={address}", wait=False))
        wait_for_trials(tmp_path, processes[-1], 2)
        processes[1].kill()
        assert not list(tmp_path.rglob("trials.csv"))
        assert processes[-1].wait(200) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    pd.testing.assert_frame_equal(untimed(tmp_path), unbroken)


def test_a_scheduler_without_the_checkout_is_refused_before_any_trial(python):
    distributed = pytest.importorskip("distributed")
    address, scheduler = start_scheduler(python, {"PYTHONPATH": ""})
    try:
        distributed.Client(address, timeout=60).close()
        settings = settings_of("correlated", "backend=dask", f"backend.address={address}")
        with pytest.raises(ValueError, match=r"scheduler cannot import.*PYTHONPATH"), jobs._backend(settings):
            pass
    finally:
        scheduler.kill()
        scheduler.wait()


def test_a_sweeps_jobs_get_folders_and_merge(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "sys.argv", [str(RUN), "-m", "+exp=correlated", *TOY[:-2], "n_jobs=1", "max_iter=3,9", "out=sweep"]
    )
    main()
    assert sorted(path.name for path in (tmp_path / "sweep").iterdir()) == [
        f"m=2500,max_iter={k},n=16,rank=2" for k in (3, 9)
    ]
    merged = merge(tmp_path / "sweep")
    assert merged.iterations.tolist() == merged.max_iter.tolist() == [3, 3, 9, 9]
    assert (tmp_path / "sweep/sweep.png").exists()


def test_only_overrides_that_change_the_problem_name_a_folder():
    def folder(*overrides):
        return output_folder(settings_of("correlated", *overrides), "correlated", overrides).as_posix()

    assert folder("trials=2", "n_jobs=1") == "results/quick/correlated"
    assert folder("budget=paper") == "results/paper/correlated"
    assert folder("budget=paper", "trials=2") == "results/paper/correlated/trials=2"
    assert folder("m=[1000,2000]", "out=elsewhere") == "elsewhere/m=1000+2000"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["+exp=nothing"], "Unknown experiment"),
        (["+exp=correlated", "rnak=3"], "'rnak'"),
        (["+exp=correlated", "methods=[magic]"], "'magic'"),
        (["-m", "+exp=correlated", "subsample=0.5,2"], "not 2"),
        (["+exp=correlated", "backend=dask"], "backend.address"),
        (["+exp=real", "only=mars"], "'mars'"),
    ],
)
def test_a_bad_key_or_value_stops_before_any_trial(monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(RUN), *arguments])
    with pytest.raises(SystemExit) as stop:
        main()
    (line,) = stop.value.code.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_the_script_says_why_it_stops_in_one_line(python):
    result = python(RUN, "+exp=correlated", "rnak=3")
    (line,) = result.stderr.splitlines()
    assert "'rnak'" in line
    assert result.returncode == 1


def test_with_no_experiment_they_are_listed(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [str(RUN)])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "no_subsampling" in capsys.readouterr().out
