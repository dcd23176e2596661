import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.planted import holed, planted

TRUTH = planted((12, 9, 7), 2, nonnegative=True)
ARRAY = holed(TRUTH, 0.8, noise=0.05)
SAMPLES = [f"s{i}" for i in range(12)]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = pd.MultiIndex.from_product(
        [SAMPLES, range(400, 490, 10), ["a", "b", "c", "d", "e", "f", "g"]], names=["sample", "band", "a/b"]
    )
    frame = pd.DataFrame({"light": ARRAY.ravel()}, cells).reset_index()
    frame.to_csv("in.csv", index=False)
    return frame


def test_without_a_rank_the_comparison_is_printed_and_its_rank_is_written(table, tmp_path, capsys):
    assert (
        main(
            [
                "decompose",
                "in.csv",
                "-o",
                "out",
                "--ranks",
                "1",
                "2",
                "3",
                "--plot",
                "out/factors.png",
                "--save",
                "fit.npz",
            ]
        )
        == 0
    )
    assert "core_consistency" in capsys.readouterr().out
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {"sample.csv", "band.csv", "a_b.csv", "weights.txt", "factors.png"}
    factors = [pd.read_csv(f"out/{name}.csv", index_col=0) for name in ("sample", "band", "a_b")]
    assert factors[0].index.tolist() == SAMPLES
    assert tc.factor_match(tc.CP(np.loadtxt("out/weights.txt"), factors), TRUTH) > 0.97
    assert np.allclose(tc.load("fit.npz").factors["band"], factors[1])


def test_the_flags_give_what_the_arguments_give(table):
    table["precision"] = np.random.default_rng(0).uniform(0.5, 2, len(table))
    table.to_csv("in.csv", index=False)
    side = pd.DataFrame(TRUTH.factors[0] @ np.arange(1, 7).reshape(2, 3), pd.Index(SAMPLES, name="sample"), list("xyz"))
    side[::-1].to_csv("side.csv")
    flags = "--rank 2 -o out --weights precision --side sample=side.csv --smooth band --starts 3 --nonnegative"
    assert main(["decompose", *flags.split(), "in.csv"]) == 0
    options = {"weights": "precision", "side": {"sample": side}, "smooth": ["band"], "starts": 3, "nonnegative": True}
    assert np.allclose(
        pd.read_csv("out/band.csv", index_col=0), tc.decompose(table, 2, **options).factors["band"], atol=1e-5
    )


def test_an_array_gives_a_file_for_each_numbered_mode(table):
    np.save("in.npy", ARRAY)
    assert main(["decompose", "in.npy", "--rank", "2", "-o", "out", "-q"]) == 0
    assert np.allclose(pd.read_csv("out/mode_2.csv", index_col=0), tc.decompose(ARRAY, 2).factors[2])


@pytest.mark.parametrize(
    ("flags", "message"),
    [("-o .", "new or empty folder"), ("-o out --smooth time", "names 'time'"), ("-o out --weights w", "'w'")],
)
def test_a_refusal_leaves_nothing_behind(table, tmp_path, capsys, flags, message):
    assert main(f"decompose in.csv --rank 2 --save fit.npz {flags}".split()) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_the_codes_for_missing_are_not_applied_to_side_data(table):
    table.fillna(0).to_csv("in.csv", index=False)
    side = pd.DataFrame({"treated": np.arange(12) % 2, "age": range(12)}, pd.Index(SAMPLES, name="sample"))
    side.to_csv("side.csv")
    assert (
        main(
            [
                "decompose",
                "in.csv",
                "--rank",
                "2",
                "-o",
                "out",
                "--side",
                "sample=side.csv",
                "--missing",
                "0",
                "--factor-intervals",
                "-q",
            ]
        )
        == 0
    )
    fit = tc.decompose(table, 2, side={"sample": side})
    written = pd.read_csv("out/sample.csv", index_col=0)
    assert np.allclose(written[["component_0", "component_1"]], fit.factors["sample"], rtol=0, atol=1e-9)
    assert np.allclose(written.component_1_high, fit.factor_intervals()["sample"][1][1])


def test_a_list_of_events_is_asked_about_in_the_commands_words(table, capsys):
    table[table.light > 1].assign(light=1).to_csv("in.csv", index=False)
    assert main(["decompose", "in.csv", "--rank", "1", "-o", "out"]) == 1
    assert "--absent zero" in capsys.readouterr().err
    assert (
        main(
            [
                "decompose",
                "in.csv",
                "--rank",
                "1",
                "-o",
                "out",
                "--absent",
                "zero",
                "--loss",
                "bernoulli",
                "--shrinkage",
                "0.5",
                "-q",
            ]
        )
        == 0
    )
    assert pd.read_csv("out/band.csv").component_0.std() > 0.01
