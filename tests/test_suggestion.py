import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tc.core.kernels.design import choose_greedily
from tc.core.models import cell_rms, relative_error

pytestmark = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")

TRUTH = tc.synthetic.uncorrelated((12, 10, 8), 2)
OBS = tc.synthetic.observe(TRUTH, 300, noise=0.1)
EVERY = np.argwhere(np.ones(TRUTH.shape))
LABELLED = pd.DataFrame({"cell": [f"c{i}" for i in EVERY[:, 0]], "drug": [f"d{j}" for j in EVERY[:, 1]]})
LABELLED["dose"] = 0.5 * EVERY[:, 2]
MEASURED = LABELLED.iloc[np.ravel_multi_index(OBS.indices.T, OBS.shape)].assign(effect=OBS.values)


@pytest.fixture(scope="module")
def fit():
    return tc.complete(OBS)


def as_set(cells):
    return set(map(tuple, np.asarray(cells).tolist()))


def measured_in_batches(truth, batches, count, noise=0.0):
    rng = np.random.default_rng(0)
    known = truth.shape
    cells = np.empty((0, len(known)), int)
    values = np.empty(0)
    for _ in range(batches):
        batch = tc.suggest(known, count)
        cells = np.vstack([cells, batch])
        values = np.append(values, rng.normal(truth.predict(batch), noise * cell_rms(truth)))
        known = tc.complete(tc.Observations(cells, values, truth.shape))
    return known


@pytest.mark.parametrize("make", [tc.synthetic.correlated, tc.synthetic.uncorrelated])
@pytest.mark.parametrize(("shape", "count"), [((100, 80, 90), 280), ((40, 50, 30, 45), 260)])
def test_a_few_more_entries_than_parameters_give_the_whole(make, shape, count):
    truth = make(shape, 3)
    assert relative_error(measured_in_batches(truth, 4, count).model, truth) < 1e-6


def test_under_noise_chosen_entries_beat_random_ones():
    truth = tc.synthetic.uncorrelated((30, 30, 30), 2)
    random = tc.complete(tc.synthetic.observe(truth, 1500, 1, noise=0.1))
    chosen = measured_in_batches(truth, 3, 500, noise=0.1)
    assert relative_error(chosen.model, truth) < 0.9 * relative_error(random.model, truth)


def test_the_greedy_choice_matches_dense_updates_of_each_row():
    rng = np.random.default_rng(0)
    means, roots = rng.standard_normal((6, 2)), rng.standard_normal((6, 2, 2))
    means[3:] *= 10
    covariances = roots @ roots.transpose(0, 2, 1)
    covariances[3:] = 0  # with one mode known, the model is linear
    cells = np.array([[i, j] for i in range(3) for j in range(3, 6)])
    precisions = np.linalg.inv(covariances[:3])
    state = means, covariances, np.ones(6), np.array([np.eye(2)] * 2)
    chosen = choose_greedily(cells, np.ones(9), 0.5, state, 3)

    def after(cell):
        changed = precisions.copy()
        changed[cell[0]] += np.outer(means[cell[1]], means[cell[1]]) / 0.5
        return changed

    assert chosen[0] == np.argmin([np.trace(np.linalg.inv(after(cell)), 0, 1, 2).sum() for cell in cells])
    for cell in cells[chosen]:
        precisions = after(cell)
    np.testing.assert_allclose(covariances[:3], np.linalg.inv(precisions), atol=1e-12)


@pytest.mark.parametrize("count", [1, 50, 660])
def test_a_batch_is_distinct_and_unknown(fit, count):
    batch = tc.suggest(fit, count)
    assert len(as_set(batch) & as_set(EVERY) - as_set(OBS.indices)) == count == len(batch)


@pytest.mark.parametrize(
    ("shape", "count"), [((3, 4), 12), ((5, 1, 7), 30), ((40, 40, 40), 5000), ((10**7,) * 3, 1200), ((4,) * 80, 2000)]
)
def test_a_first_batch_is_distinct_and_within_the_shape(shape, count):
    batch = tc.suggest(shape, count)
    assert len(as_set(batch)) == count == len(batch)
    assert ((batch >= 0) & (batch < shape)).all()


def test_a_first_batch_from_a_list_begins_with_its_dense_block():
    rng = np.random.default_rng(0)
    block = np.argwhere(np.ones((4, 4, 4))) * 7
    among = np.vstack([rng.integers(30, 100, size=(200, 3)), block, block])
    batch = tc.suggest((100,) * 3, 80, among)
    assert as_set(block) <= as_set(batch) <= as_set(among)
    assert len(as_set(batch)) == 80


def test_the_cells_of_a_huge_tensor_are_not_listed():
    known = tc.complete(tc.Observations(OBS.indices, OBS.values, (20_000,) * 3), 2, method="standard", max_iter=5)
    assert len(as_set(tc.suggest(known, 100)) - as_set(OBS.indices)) == 100


@pytest.mark.parametrize("options", [{"average": True}, {"rank": 2, "method": "kronecker"}, {"method": "tt"}])
def test_any_fit_is_sent_to_the_slice_that_it_knows_least(options):
    keep = OBS.indices[:, 0] != 5
    known = tc.complete(tc.Observations(OBS.indices[keep], OBS.values[keep], OBS.shape), **options)
    assert tc.suggest(known, 2)[:, 0].tolist() == [5, 5]


def test_the_seed_decides_and_a_saved_fit_gives_the_same(fit, tmp_path):
    fit.save(tmp_path / "model.npz")
    np.testing.assert_array_equal(tc.suggest(fit, 30, seed=1), tc.suggest(tc.load(tmp_path / "model.npz"), 30, seed=1))
    assert as_set(tc.suggest((50,) * 3, 30, seed=1)) != as_set(tc.suggest((50,) * 3, 30, seed=2))


def test_among_may_repeat_cells_and_hold_known_ones(fit):
    among = EVERY[EVERY[:, 0] < 2]
    expected = as_set(among) - as_set(OBS.indices)
    assert as_set(tc.suggest(fit, len(expected), np.vstack([among, among]).tolist())) == expected


def test_a_table_of_labels_gives_its_own_rows():
    table = LABELLED.assign(price=range(len(LABELLED))).sample(frac=1, random_state=0)
    known = tc.complete(MEASURED, index=list(LABELLED))
    rows = tc.suggest(known, 20, table)
    pd.testing.assert_frame_equal(rows, table.loc[rows.index])
    assert len(set(rows.index) - set(MEASURED.index)) == 20
    polars = pytest.importorskip("polars")
    assert tc.suggest(known, 20, polars.from_pandas(table))["price"].to_list() == rows.price.tolist()
    first = tc.suggest(TRUTH.shape, 27, LABELLED)
    assert len(first.drop_duplicates()) == 27
    assert first.nunique().max() <= 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "count must be.*not 0"),
        ({"count": 2.5}, "not 2.5"),
        ({"count": 661}, "the tensor has 660"),
        ({"among": OBS.indices}, "among has 0 that are not known"),
        ({"among": []}, "among has 0"),
        ({"among": [[0, 0]]}, r"among .* shape \(entries, 3\)"),
        ({"among": [[0, 0, 8]]}, "among .* out of range for mode 2"),
        ({"among": "cells.csv"}, "among is neither"),
        ({"among": LABELLED}, "needs one column each"),
        ({"known": OBS}, "a fit or a shape, not Observations"),
        ({"known": (2, 2), "count": 5}, "the tensor has 4"),
        ({"known": (12, 10), "among": LABELLED}, "one column for each of 2 modes"),
        ({"known": (12, 10, 3), "among": LABELLED}, "'dose' of among has 8 labels"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_names_its_cause(fit, arguments, message):
    with pytest.raises(ValueError, match=message):
        tc.suggest(**{"known": fit, "count": 1} | arguments)


def test_a_list_with_absent_zeros_has_nothing_to_measure():
    with pytest.raises(ValueError, match="every cell is known"):
        tc.suggest(tc.decompose(OBS, 1, absent="zero", starts=1), 1)


class TestCommand:
    @pytest.fixture(autouse=True)
    def files(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        MEASURED.to_csv("measured.csv", index=False)
        LABELLED.assign(plate="007").to_csv("possible.csv", index=False)

    def test_data_and_its_saved_model_give_the_same_unknown_rows(self):
        assert main(["complete", "measured.csv", "--save", "model.npz", "-q"]) == 0
        for source, output in (("measured.csv", "a.csv"), ("model.npz", "b.csv")):
            assert main(["suggest", source, "--count", "9", "--among", "possible.csv", "-o", output, "-q"]) == 0
        batch = pd.read_csv("a.csv", dtype={"plate": str})
        pd.testing.assert_frame_equal(batch, pd.read_csv("b.csv", dtype={"plate": str}))
        assert batch.plate.tolist() == ["007"] * 9
        assert batch.merge(MEASURED).empty

    def test_a_shape_gives_the_batch_of_the_function(self):
        for output in ("first.csv", "first.npy"):
            assert main(["suggest", "--shape", "9", "8", "7", "--count", "30", "--seed", "3", "-o", output, "-q"]) == 0
        expected = tc.suggest((9, 8, 7), 30, seed=3)
        np.testing.assert_array_equal(pd.read_csv("first.csv"), expected)
        np.testing.assert_array_equal(np.load("first.npy"), expected)

    @pytest.mark.parametrize(
        ("words", "message"),
        [("--count 0 -o o.csv", "count"), ("--count 1 -o o.npy", "cannot hold labels"), ("--count 1 -o o.nc", "table")],
    )
    def test_a_bad_request_writes_nothing(self, words, message, tmp_path, capsys):
        assert main(["suggest", "measured.csv", *words.split()]) == 1
        assert message in capsys.readouterr().err
        assert not list(tmp_path.glob("o.*"))
