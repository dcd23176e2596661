import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tc
from tc.core.observations import absent_of, side_of, weights_of
from tc.fit import imputation_of
from tests.helpers.dense import ROOT, every_cell, low_rank
from tests.helpers.series import scattered, sensors

TRUTH, DATA = low_rank((12, 10, 11), 2, 0.8, noise=0.05)
CELLS = every_cell(DATA.shape)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("method", ["auto", "kronecker", "standard", "unfolding", "tt"])
def test_a_loaded_fit_is_the_saved_one(tmp_path, method):
    options = {"transform": "sqrt", "average": True} if method == "auto" else {}
    fit = tc.complete(DATA**2, 3, method=method, **options)
    fit.save(tmp_path / "model")
    back = tc.load(tmp_path / "model")
    np.testing.assert_array_equal(back.fill(), fit.fill())
    np.testing.assert_array_equal(back.history, fit.history)
    for name in ("rank", "method", "stop_reason", "holdout_error", "choices", "warnings"):
        assert getattr(back, name) == getattr(fit, name)
    if method in ("auto", "tt"):
        np.testing.assert_array_equal(back.interval(CELLS, 0.8), fit.interval(CELLS, 0.8))


@pytest.fixture(scope="module")
def unlabelled_fill():
    return tc.complete(DATA).fill()


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2024-03-30", periods=12, freq="6h", tz="Europe/Paris"),
        pd.period_range("2024-01", periods=12, freq="M"),
        pd.to_timedelta(range(12), unit="h"),
        pd.Categorical(list("lkjihgfedcba"), list("lkjihgfedcba"), ordered=True),
        [dt.date(2024, 1, day + 1) for day in range(12)],
        [f"{i:03}" for i in range(12)],
        np.arange(12) / 10,
    ],
)
def test_frames_keep_their_labels_in_out_and_through_a_file(tmp_path, labels, unlabelled_fill):
    frame = pd.DataFrame(
        {
            "a": pd.Series(labels).take(CELLS[:, 0]).array,
            "b": CELLS[:, 1] * 5,
            "high": CELLS[:, 2],
            "v": DATA.ravel(),
        }
    )
    fit = tc.complete(tc.Observations.from_frame(frame.sample(frac=1, random_state=0), ["a", "b", "high"], "v"))
    fit.save(tmp_path / "model.npz")
    for source in (fit, tc.load(tmp_path / "model.npz")):
        table = source.to_frame()
        assert list(table) == ["a", "b", "high", "v", "imputed", "low", "high_"]
        assert table.iloc[:, :3].to_numpy().tolist() == frame.iloc[:, :3].to_numpy().tolist()
        np.testing.assert_array_equal(table.v, unlabelled_fill.ravel())
        np.testing.assert_array_equal(table.imputed, frame.v.isna())
        np.testing.assert_array_equal(source.to_frame(frame.iloc[[500, 3, 500], :3]).v, table.v[[500, 3, 500]])


def test_a_truncated_newer_or_foreign_file_is_refused(tmp_path):
    path = tmp_path / "model.npz"
    tc.complete(DATA).save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path, allow_pickle=False))
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match=r"model\.npz.*truncated"):
        tc.load(path)
    header = json.loads(arrays["tc_model"].tobytes()) | {"format_version": 99}
    np.savez(path, **arrays | {"tc_model": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(ValueError, match="newer format version 99"):
        tc.load(path)
    np.savez(path, x=DATA)
    with pytest.raises(ValueError, match="not a saved model"):
        tc.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def broken(file, **_):
        file.write(b"half")
        raise OSError("disk full")

    (tmp_path / "model.npz").write_text("old")
    monkeypatch.setattr(np, "savez", broken)
    with pytest.raises(OSError, match="disk full"):
        tc.complete(DATA).save(tmp_path / "model.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("method", ["auto", "kronecker", "unfolding"])
def test_format_1_still_gives_the_answers_that_it_gave_when_written(method):
    fit = tc.load(ROOT / f"tests/fixtures/model_v1_{method}.npz")
    expected = pd.read_csv(ROOT / f"tests/fixtures/model_v1_{method}.csv")
    answers = fit.to_frame(expected[["site", "day", "hour"]])
    pd.testing.assert_frame_equal(answers, expected, rtol=1e-10)


def test_format_2_still_gives_the_answers_that_it_gave_when_written():
    fit = tc.load(ROOT / "tests/fixtures/model_v2_auto.npz")
    expected = pd.read_csv(ROOT / "tests/fixtures/model_v2_auto.csv")
    pd.testing.assert_frame_equal(fit.to_frame(expected[["i0", "i1", "i2"]]), expected, rtol=1e-10)
    assert (fit.choices["local"], fit.outliers.tolist(), len(fit.scores())) == (True, [[1, 3, 5]], 3)


def test_format_1_says_that_it_has_no_scores_and_saves_again(tmp_path):
    fit = tc.load(ROOT / "tests/fixtures/model_v1_auto.npz")
    with pytest.raises(ValueError, match="saved before"):
        fit.scores()
    fit.save(tmp_path / "again.npz")
    pd.testing.assert_frame_equal(tc.load(tmp_path / "again.npz").to_frame(), fit.to_frame())


@pytest.mark.parametrize("kind", ["series", "counts"])
def test_a_loaded_fit_keeps_its_field_bounds_scores_and_outliers(tmp_path, kind):
    data = scattered(np.clip(sensors(days=14), -1, 9) * np.logspace(0, 5, 6)[:, None, None], 0.3)
    data[2, 7, 7] = 1e9
    if kind == "counts":
        data = scattered(np.random.default_rng(0).poisson(np.abs(low_rank((20, 20, 20), 1, 1)[0])), 0.3)
    fit, cells = tc.complete(data, bounds=(None, 1e5) if kind == "counts" else None), every_cell(data.shape)
    fit.save(tmp_path / "model.npz")
    back = tc.load(tmp_path / "model.npz")
    assert (back.choices, back.outliers.tolist()) == (fit.choices, [[2, 7, 7]] * (kind == "series"))
    np.testing.assert_array_equal(
        [back.predict(cells), *back.interval(cells)], [fit.predict(cells), *fit.interval(cells)]
    )
    pd.testing.assert_frame_equal(back.scores(), fit.scores())


def test_format_3_answers_as_it_did_without_its_entries(tmp_path):
    tc.load(ROOT / "tests/fixtures/model_v3_cluster.npz").save(tmp_path / "again.npz")
    fit, expected = tc.load(tmp_path / "again.npz"), pd.read_csv(ROOT / "tests/fixtures/model_v3_cluster.csv")
    pd.testing.assert_frame_equal(fit.to_frame(expected[["i", "j", "k"]]), expected, rtol=1e-10)
    assert (len(fit.observations), fit.rank, len(fit.scores())) == (600, 2, 1)


def test_format_4_still_gives_the_answers_that_it_gave_when_written():
    fit = tc.load(ROOT / "tests/fixtures/model_v4_tt.npz")
    expected = pd.read_csv(ROOT / "tests/fixtures/model_v4_tt.csv")
    pd.testing.assert_frame_equal(fit.to_frame(expected.iloc[:, :7]), expected, rtol=1e-10)
    assert fit.model.ranks == (1, 2, 2, 2, 2, 2, 2, 1)


def test_format_5_still_fills_later_data_as_it_did_when_written():
    fit = tc.load(ROOT / "tests/fixtures/model_v5_auto.npz")
    table = pd.read_csv(ROOT / "tests/fixtures/model_v5_auto.csv", index_col=0, header=[0, 1], parse_dates=True)
    assert {name for layer in imputation_of(fit).ensemble.layers for name in layer.fits} >= {
        "interpolation",
        "series_gp",
        "folded_gp",
    }
    pd.testing.assert_frame_equal(tc.fill(table["given"], model=fit), table["filled"], rtol=0, atol=0.02)


def test_format_5_still_has_its_kinds_relations_and_predictors_of_records():
    fit = tc.load(ROOT / "tests/fixtures/model_v5_records.npz")
    table = pd.read_csv(ROOT / "tests/fixtures/model_v5_records.csv", header=[0, 1])
    assert {name for layer in imputation_of(fit).ensemble.layers for name in layer.fits} >= {
        "gaussian",
        "mixture",
        "trees",
    }
    assert len({type(part.kind) for part in imputation_of(fit).coding.parts}) == 6
    assert imputation_of(fit).coding.relations
    pd.testing.assert_frame_equal(tc.fill(table["given"], model=fit, categories=True), table["filled"], rtol=1e-4)


def test_a_train_beside_a_cp_model_predicts(tmp_path):
    plain, train = tc.complete(DATA, local=False, bounds=False), tc.complete(DATA + 1, method="tt").model
    replace(plain, _imputation=replace(imputation_of(plain), ensemble=None, train=train)).save(tmp_path / "model.npz")
    back = tc.load(tmp_path / "model.npz")
    assert isinstance(back.model, tc.CP)
    np.testing.assert_array_equal(back.fill(), np.where(np.isnan(DATA), train.predict(CELLS).reshape(DATA.shape), DATA))
    np.testing.assert_allclose(np.mean(back.interval(CELLS), axis=0), train.predict(CELLS))


@pytest.mark.parametrize(("name", "absent", "link"), [("auto", None, "logit"), ("list", "zero", "identity")])
def test_format_6_still_has_its_link_weights_side_data_and_absent_zeros(name, absent, link):
    fit = tc.load(ROOT / f"tests/fixtures/model_v6_{name}.npz")
    expected = pd.read_csv(ROOT / f"tests/fixtures/model_v6_{name}.csv")
    pd.testing.assert_frame_equal(fit.to_frame(expected.iloc[:, :3]), expected, rtol=1e-10)
    obs = fit.observations
    assert (absent_of(obs), fit.model.link, side_of(obs)[0].shape) == (absent, link, (14, 2))
    assert weights_of(obs).max() / weights_of(obs).min() == pytest.approx(3)
