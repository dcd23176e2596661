import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.records import drift, holed, hourly


def turn(angles):
    return np.abs((angles + 180) % 360 - 180)


def weather(seed, rows=360):
    rng = np.random.default_rng(seed)
    sun = np.maximum(-np.cos(np.arange(rows) * np.pi / 12) - 0.1, 0) * (3 + 0.5 * drift(rows, rng))
    dew, setpoint = 5 + 3 * drift(rows, rng), rng.choice([16, 18, 21.5], rows // 20).repeat(20)
    air = dew + np.maximum(drift(rows, rng, 0.7), 0)
    return hourly(wind_dir=25 * drift(rows, rng, 0.9) % 360, sun=sun, dew=dew, air=air, setpoint=setpoint)


TRUTH, LATER = weather(0), weather(1)
DATA = holed(TRUTH, 0.2)


@pytest.fixture(scope="module")
def fit():
    return tc.complete(DATA)


def check_possible(filled):
    assert filled.wind_dir.between(0, 360).all()
    assert set(filled.setpoint) == {16, 18, 21.5}
    assert (filled.dew <= filled.air).all()
    assert filled.sun.min() == 0


def check_accurate(filled, truth, data):
    check_possible(filled)
    assert turn(filled.wind_dir - truth.wind_dir)[data.wind_dir.isna()].mean() < 11
    assert (filled.setpoint == truth.setpoint)[data.setpoint.isna()].mean() > 0.9
    assert (filled.sun == 0)[data.sun.isna() & (truth.sun == 0)].mean() > 0.9


def test_each_kind_gets_values_that_it_could_have(fit):
    check_accurate(pd.DataFrame(fit.fill(), DATA.index, DATA.columns), TRUTH, DATA)


def test_a_saved_model_keeps_kinds_and_relations(fit, tmp_path):
    fit.save(tmp_path / "model.npz")
    model, data = tc.load(tmp_path / "model.npz"), holed(LATER, 0.2)
    pd.testing.assert_frame_equal(model.to_frame(), fit.to_frame(), check_dtype=False)
    check_accurate(tc.fill(data, model=model), LATER, data)
    for each in tc.draw(data, 3, model=model):
        check_possible(each)


def test_an_angles_interval_wraps_and_covers(fit):
    rows = np.flatnonzero(DATA.wind_dir.isna())
    (low, high), truth = fit.interval(np.column_stack([rows, 0 * rows])), TRUTH.wind_dir.to_numpy()[rows]
    assert (low > high).any()
    assert np.mean((truth - low) % 360 <= (high - low) % 360) > 0.8
    assert np.median((high - low) % 360) < 60  # readings have a deviation of 25°, and their neighbours tell most of it
    assert fit.scores().rmse["wind_dir"] < 15


def test_kinds_override_the_guess_in_a_bare_array():
    data = DATA[["dew", "setpoint"]].to_numpy()[:200]
    assert len(np.unique(tc.fill(data, kinds={1: "number"})[:, 1])) > 3


def test_a_field_of_angles_is_known_by_its_units():
    xr, rng = pytest.importorskip("xarray"), np.random.default_rng(0)
    truth = (20 * drift(40, rng)[:, None, None] + rng.normal(0, 3, (40, 3, 4))) % 360
    data = xr.DataArray(np.where(rng.random(truth.shape) < 0.2, np.nan, truth), name="v", attrs={"units": "degree"})
    assert turn(tc.fill(data).to_numpy() - truth).max() < 15


@pytest.mark.parametrize("count", [2, 3])
def test_a_one_hot_group_gets_exactly_one(count):
    rng = np.random.default_rng(0)
    region = rng.integers(count, size=120)
    truth = pd.get_dummies(region, prefix="in", dtype=float).assign(income=region + rng.normal(0, 0.2, 120))
    filled = tc.fill(data := truth.mask(rng.random(truth.shape) < [0.3] * count + [0]))
    assert (np.sort(filled.iloc[:, :count]) == np.eye(count)[-1]).all()
    assert (filled == truth).to_numpy()[data.isna()].mean() > 0.95


def test_sums_hold_and_a_lone_hole_is_exact(capsys, tmp_path):
    parts = np.random.default_rng(0).normal([900, 300, 60], [80, 40, 8], (70, 3)).round(2)
    truth = pd.DataFrame(parts, columns=["wages", "energy", "other"]).assign(total=parts.sum(axis=1).round(2))
    data = truth.mask(np.random.default_rng(1).random(truth.shape) < 0.15)
    data.to_csv(tmp_path / "in.csv", index=False)
    assert main(["fill", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]) == 0
    assert "total = wages + energy + other" in capsys.readouterr().out
    filled, is_lone = pd.read_csv(tmp_path / "out.csv"), data.isna().sum(axis=1) == 1
    np.testing.assert_allclose(filled.iloc[:, :3].sum(axis=1), filled.total, atol=0.016)
    np.testing.assert_allclose(filled[is_lone], truth[is_lone], atol=1e-9)


@pytest.mark.parametrize("target", ["csv", "xlsx"])
def test_marked_cells_stay_as_typed_and_count_as_low(tmp_path, target):
    pytest.importorskip("openpyxl")
    rng = np.random.default_rng(0)
    salt = rng.standard_normal(120)
    nitrate = np.exp(salt - 1 + rng.normal(0, 0.1, 120)).round(2)
    words = np.where(rng.random(120) < 0.2, "", np.where(nitrate < 0.5, "<0.5", nitrate.astype(str)))
    pd.DataFrame({"nitrate": words, "salt": salt.round(2)}).to_csv(tmp_path / "in.csv", index=False)
    out = tmp_path / f"out.{target}"
    assert main(["fill", str(tmp_path / "in.csv"), "-o", str(out), "-q"]) == 0
    filled = (pd.read_csv if target == "csv" else pd.read_excel)(out).nitrate
    assert ((filled == "<0.5") == (words == "<0.5")).all()
    assert filled[(words == "") & (nitrate < 0.3)].astype(float).between(0, 0.4).all()


@pytest.mark.parametrize("most", [3, "3h", pd.Timedelta(minutes=200)])
def test_long_gaps_stay_whole_and_absent_rows_count(fit, most):
    data, left = LATER.copy(), [*range(4), *range(50, 54), 100, 103]
    data.iloc[[*left, 20, 21, 22, 200, 358, 359], 2] = np.nan
    data = data.drop(data.index[[101, 102, 201]])
    filled = tc.fill(data, model=fit, max_gap=most)
    assert filled.index[filled.isna().any(axis=1)].equals(LATER.index[left])


@pytest.mark.parametrize(
    ("most", "message"), [(-1, "at least 0"), (1.5, "duration"), ("soon", "duration"), ("3h", "no axis")]
)
def test_a_bad_max_gap_is_refused(most, message):
    with pytest.raises(ValueError, match=message):
        tc.fill(DATA.to_numpy(), max_gap=most)
