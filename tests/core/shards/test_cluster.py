"""Fits on a cluster of two worker processes, against the same fits on one machine."""

import signal
import threading

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tc.core.models import relative_error

dd = pytest.importorskip("dask.dataframe")
psutil = pytest.importorskip("psutil")

from experiments.benchmarks.sharded import separate_cluster  # noqa: E402
from experiments.benchmarks.skewed.problems import planted  # noqa: E402
from tc.core.shards import cluster  # noqa: E402

TRUTH = tc.synthetic.uncorrelated((20, 31, 25), 2, seed=1)
OBS = tc.synthetic.observe(TRUTH, 6000, noise=0.05)
TABLE = pd.DataFrame(OBS.indices, columns=list("ijk")).assign(y=OBS.values).sample(frac=1, random_state=0)
TABLE = TABLE.reset_index(drop=True)
PLAIN = {"rank": 2, "method": "kronecker", "subsample": 1.0, "max_iter": 3}

pytestmark = pytest.mark.filterwarnings("ignore:The residual .* had not settled")


def parted(table, count=3):
    return dd.from_pandas(table, npartitions=count)


def test_a_frame_needs_a_client():
    with pytest.raises(ValueError, match="no Client is open"):
        tc.complete(parted(TABLE))


@pytest.fixture(scope="class")
def client():
    with cluster.connected(None, 2, "2GiB") as opened:
        yield opened


@pytest.mark.usefixtures("client")
class TestTwoWorkers:
    def test_nothing_listens_beyond_loopback(self):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        open_at = [each.laddr.ip for process in processes for each in process.net_connections() if not each.raddr]
        assert set(open_at) == {"127.0.0.1"}

    @pytest.mark.parametrize("options", [{}, {"mode_order": "simultaneous"}, {"method": "standard"}])
    def test_the_papers_methods_agree_with_one_machine(self, options):
        here, there = (tc.complete(data, **PLAIN | options) for data in (OBS, parted(TABLE)))
        assert relative_error(there.model, here.model) < 1e-9
        np.testing.assert_allclose(there.history, here.history, rtol=1e-9)

    def test_a_conventional_code_is_a_hole(self):
        coded = TABLE.assign(y=TABLE.y.mask(TABLE.index % 50 == 0, -999.9))
        with pytest.warns(tc.CompletionWarning, match="120 cells hold -999.9"):
            fit = tc.complete(parted(coded), average=False, transform="none")
        assert relative_error(fit.model, TRUTH) < 0.02

    @pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
    def test_a_power_law_is_recovered(self):
        case = {"sample": "power_law", "exponent": 1.0, "shape": [500, 400, 200], "rank": 2, "m": 30_000, "noise": 0.1}
        problem = planted(case, np.random.default_rng(0))
        table = pd.DataFrame(problem.obs.indices, columns=list("ijk")).assign(y=problem.obs.values)
        fit = tc.complete(parted(table), shape=case["shape"])
        assert np.linalg.norm(fit.predict(problem.cells) - problem.truth) < 0.2 * np.linalg.norm(problem.truth)
        with pytest.raises(ValueError, match="stayed on the cluster"):
            tc.suggest(fit, 1)

    def test_columns_codes_shape_and_empty_parts(self):
        coded = pd.concat([TABLE, TABLE[:5].assign(y=-999.0)], ignore_index=True)
        table = coded[["y", "k", "i", "j"]].astype({"i": "Int32", "j": float}).assign(note="a")
        frame = dd.concat([parted(table), parted(table[:0], 1)])
        options = {"index": list("ijk"), "value": "y", "missing": [-999], "shape": (21, 31, 25)}
        with pytest.warns(tc.CompletionWarning, match="1 of the 21 slices along 'i'"):
            fit = tc.complete(frame, **options, **PLAIN | {"max_iter": 6, "subsample": 0.7})
        assert len(fit.observations) == len(OBS)
        assert np.std(fit.predict(OBS.indices) - OBS.values) < 0.06 * OBS.values.std()

    def test_auto_finds_the_rank_and_its_fit_lives_without_entries(self, tmp_path):
        with pytest.warns(tc.CompletionWarning, match="leaves out averaging, the Gaussian processes"):
            tc.complete(parted(TABLE), 3).save(tmp_path / "model.npz")
        fit, fresh = tc.load(tmp_path / "model.npz"), tc.synthetic.observe(TRUTH, 4000, seed=5, noise=0.05)
        assert (fit.rank, fit.holdout_error) == (2, pytest.approx(0.05, rel=0.2))
        assert relative_error(fit.model, TRUTH) < 0.012  # the floor is 0.008
        assert fit.scores().observed["y"] == len(OBS)
        assert (tmp_path / "model.npz").stat().st_size < OBS.values.nbytes

        query = pd.DataFrame(fresh.indices, columns=list("ijk"))
        answers = fit.interval(fit.predict(parted(query[["k", "j", "i"]])))
        assert isinstance(answers, dd.DataFrame)
        answers = answers.compute()
        np.testing.assert_array_equal(answers.y, fit.predict(fresh.indices))
        assert ((answers.low <= fresh.values) & (fresh.values <= answers.high)).mean() == pytest.approx(0.9, abs=0.04)
        pd.testing.assert_frame_equal(fit.to_frame(query), answers[["i", "j", "k", "y", "low", "high"]])
        for needs_entries in (fit.fill, fit.to_frame, lambda: fit.observations.indices):
            with pytest.raises(ValueError, match="stayed on the cluster"):
                needs_entries()

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"i": -1}, r"In part 2: Index -1.* out of range for mode 0"),
            ({"j": 1.5}, r"In part 2: Index 1.5 is not a whole number"),
            ({"j": np.nan}, r"In part 2: Column 'j' is empty"),
            ({"k": 1e9}, r"In part 2: A mode has size"),
            ({"y": np.inf}, r"In part 2: The value at \(.*\) is inf"),
            ({"y": np.nan}, r"In part 2: .* Values must be finite"),
            (dict(TABLE.iloc[0, :3]), r"Duplicate coordinate \(\d+, \d+, \d+\): entries in part 0 and part 2"),
        ],
    )
    def test_a_bad_entry_is_named_with_its_part(self, change, message):
        table = TABLE.astype(float)
        table.loc[5999, list(change)] = list(change.values())
        with pytest.raises(ValueError, match=message):
            tc.complete(parted(table), **PLAIN)

    @pytest.mark.parametrize(
        ("table", "options", "message"),
        [
            (TABLE, {"method": "exact"}, "needs all entries on one machine"),
            (TABLE, PLAIN | {"init": "spectral"}, "in one place"),
            (TABLE, {"local": True}, "local=True is not available on a cluster"),
            (TABLE, {"shape": (20, 31)}, "has 2 modes"),
            (TABLE, {"shape": (20, 31, 24)}, "In part .: Index 24"),
            (TABLE[["i", "y"]], {}, "2 to 6 columns"),
            (TABLE.astype({"i": str}), {}, "Column 'i' must hold whole numbers"),
            (TABLE[:0], {}, "no observations"),
        ],
    )
    def test_what_cannot_be_done_is_refused(self, table, options, message):
        with pytest.raises(ValueError, match=message):
            tc.complete(parted(table), **options)

    def test_too_little_memory_is_refused(self, monkeypatch):
        monkeypatch.setattr(cluster, "PATIENCE", 2.0)
        monkeypatch.setattr(cluster, "USABLE", 1e-5)
        with pytest.raises(ValueError, match=r"too small: .* the 2 working workers have 4.0 GiB"):
            tc.complete(parted(TABLE))

    def test_the_command_fits_a_folder(self, client, tmp_path, monkeypatch, capsys):
        monkeypatch.chdir(tmp_path)
        parted(TABLE).to_parquet("parts")
        (tmp_path / "parts/_SUCCESS").touch()
        TABLE[["i", "j", "k"]][:50].to_csv("wanted.csv", index=False)
        fit = f"complete parts --scheduler {client.scheduler.address} --rank 2"
        assert main(f"{fit} --at wanted.csv -o first.csv --save model.npz".split()) == 0
        assert "20 x 31 x 25" in capsys.readouterr().out
        assert main(["predict", "model.npz", "wanted.csv", "-o", "second.csv"]) == 0
        answers = pd.read_csv("first.csv")
        pd.testing.assert_frame_equal(answers, pd.read_csv("second.csv"))
        np.testing.assert_allclose(answers.y, TRUTH.predict(answers[["i", "j", "k"]]), atol=0.1 * OBS.values.std())

        TABLE[:1].to_parquet("parts/z.parquet")
        for line, message in (
            (f"{fit} --save other.npz", "entries in part.0.parquet and z.parquet"),
            (f"{fit} -o all.csv", "--save"),
            (f"{fit} --at wanted.csv -o parts/z.parquet", "would be overwritten"),
            ("complete wanted.csv --scheduler tcp://127.0.0.1:1 -o all.csv", "for a folder"),
        ):
            assert main(line.split()) == 1
            assert message in capsys.readouterr().err
        assert not (tmp_path / "other.npz").exists()

    @pytest.mark.parametrize("count", [1, 2])
    def test_killed_workers_change_nothing(self, client, count):
        client.wait_for_workers(2, timeout=60)
        options = PLAIN | {"max_iter": 6}
        victims = [*map(psutil.Process, client.run(lambda: psutil.Process().pid).values())][:count]
        unbroken = tc.complete(parted(TABLE), **options)
        kill = threading.Timer(0.02, lambda: [victim.kill() for victim in victims])
        fit = tc.complete(parted(TABLE), callback=lambda sweep, _: sweep == 2 and kill.start(), **options)
        assert not any(victim.is_running() for victim in victims)
        np.testing.assert_array_equal(fit.predict(OBS.indices), unbroken.predict(OBS.indices))


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs a process that can be frozen")
def test_a_scheduler_that_falls_silent_or_is_gone_ends_the_fit(monkeypatch):
    with separate_cluster() as (_, scheduler):

        def freeze(*_):
            monkeypatch.setattr(cluster, "PATIENCE", 1.0)
            scheduler.send_signal(signal.SIGSTOP)

        with pytest.raises(ConnectionError, match="does not answer"):
            tc.complete(parted(TABLE), callback=freeze, **PLAIN)
        scheduler.kill()
        with pytest.raises(ConnectionError, match="is gone"):
            tc.complete(parted(TABLE), **PLAIN)
