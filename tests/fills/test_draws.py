import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.dense import low_rank
from tests.helpers.records import drift, holed, hourly, people


def test_draws_keep_the_slope_that_a_fill_inflates():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(1200)
    truth = pd.DataFrame({"x": x, "y": 0.6 * x + 0.8 * rng.standard_normal(1200)})
    slope = np.polyfit(x, truth.y, 1)[0]  # a fill makes it a fifth steeper
    draws = tc.draw(truth.assign(x=truth.x.mask(rng.random(1200) < 0.2 + 0.5 * (truth.y > 0))), 30)
    assert np.mean([np.polyfit(each.x, each.y, 1)[0] for each in draws]) == pytest.approx(slope, abs=0.05)
    assert np.mean([each.x.std() for each in draws]) == pytest.approx(x.std(), 0.05)
    # Noise alone would spread the mean by 0.8 √540 / 1200 = 0.0155. The parameters are uncertain too.
    assert 0.018 < np.std([each.x.mean() for each in draws], ddof=1) < 0.035


def test_a_gaps_cells_err_together_and_have_the_series_own_steps():
    rng = np.random.default_rng(0)
    truth = hourly(**{name: drift(1200, rng, 0.9) for name in "abc"})
    hidden = (rng.random((100, 3)) < 0.2).repeat(12, axis=0)
    draws = np.array(tc.draw(truth.mask(hidden), 19))
    totals, true = (each.reshape(-1, 100, 12, 3).sum(axis=2)[:, hidden[::12]] for each in (draws, truth.to_numpy()))
    assert np.mean((totals.min(axis=0) < true) & (true < totals.max(axis=0))) > 0.75  # independent noise gives 0.5
    assert np.diff(draws, axis=1)[:, hidden[1:]].std() == pytest.approx(np.diff(truth, axis=0).std(), 0.2)


def test_a_noisy_tensor_draws_its_noise_and_an_exact_one_its_values():
    truth, data = low_rank((12, 12, 12), 2, 0.5)
    for each in tc.draw(data, 2):
        np.testing.assert_allclose(each, truth, atol=1e-8)
    draws = np.array(tc.draw(data + np.random.default_rng(0).normal(0, 0.1, data.shape), 8))
    assert (draws - truth)[:, np.isnan(data)].std() == pytest.approx(0.11, 0.25)


def test_a_seed_repeats_draws_of_categories_that_vary_as_they_should():
    truth = people().assign(coin=np.random.default_rng(0).choice(["heads", "tails"], 150, p=[0.7, 0.3]))
    fit = tc.complete(data := holed(truth), categories=True)
    first, again, other = (
        pd.concat(tc.draw(data, 10, model=fit, categories=True, seed=seed, n_threads=threads))
        for seed, threads in ((0, 1), (0, 2), (1, 1))
    )
    assert first.equals(again)
    assert not first.equals(other)
    assert first.loc[data.notna().all(axis=1)].equals(pd.concat([data.dropna()] * 10).astype(first.dtypes))
    assert np.mean(first.coin.loc[data.coin.isna()] == "tails") == pytest.approx(0.3, abs=0.15)
    assert np.mean((first.group == pd.concat([truth] * 10).group).loc[data.group.isna()]) > 0.9


def test_the_command_writes_numbered_files_all_or_none(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    holed(people(60)[["height", "weight"]]).to_csv("in.csv", index=False)
    (tmp_path / "bad_2.csv").mkdir()
    assert main(["fill", "in.csv", "-o", "bad.csv", "--draws", "2"]) != 0
    assert main(["fill", "in.csv", "-o", "out.csv.gz", "--draws", "2"]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad_2.csv", "in.csv", "out_1.csv.gz", "out_2.csv.gz"]
    first, second = (pd.read_csv(f"out_{k}.csv.gz") for k in (1, 2))
    assert first.notna().all(axis=None)
    assert not first.equals(second)


@pytest.mark.parametrize(("arguments", "message"), [({"count": 0}, "at least 1"), ({"method": "standard"}, "auto")])
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tc.draw(np.eye(3), **arguments)
