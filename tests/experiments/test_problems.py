"""Shapes, tensors of the user's own, patterns of sampling and kinds of noise."""

import sys

import numpy as np
import pytest
from scipy import stats

import tc
from experiments.catalog import draw
from experiments.run import run
from experiments.runner import tables, user_code
from experiments.runner.problems import grid, make_problem
from experiments.runner.sampling import NOISES, SAMPLERS, AllCells, ListedCells
from tests.helpers.dense import cp_array, every_cell, low_rank
from tests.helpers.running import TOY, settings_of

TENSORS = """
import numpy as np, tc
def model(shape, rank, rng): return tc.CP([LEVEL] * rank, [rng.random((n, rank)) for n in shape])
def array(shape, rank, rng): return np.indices(shape).sum(axis=0) + 1.0
def small(shape, rank, rng): return np.ones((2, 2))
def holed(shape, rank, rng): return np.full(shape, np.nan)
def raising(shape, rank, rng): return 1 / 0
def no_rng(shape, rank): pass
LEVEL = 1.0
"""
DATA = low_rank((12, 10, 8), 1, 0.8, noise=0.1)[1]
SHAPE = (10, 9, 8)


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(TENSORS)
    np.save(tmp_path / "data.npy", DATA)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(user_code, "_imported", {})
    yield
    sys.modules.pop("own", None)


def results_of(folder, exp, *overrides):
    run(settings_of(exp, *TOY, *overrides), folder / "out")
    return tables.load(folder / "out")


def problem_of(*overrides):
    return make_problem(next(grid(settings_of("correlated", *TOY, *overrides))) | {"seed": 0, "trial": 0})


def mask_of(sampling, cells, m, seed=0):
    mask = np.zeros(cells.shape, int)
    np.add.at(mask, tuple(SAMPLERS[sampling](cells, m, np.random.default_rng(seed)).T), 1)
    return mask


@pytest.mark.parametrize("sampling", SAMPLERS)
@pytest.mark.parametrize("m", [1, 30, 333, 720])
def test_a_sampler_gives_exactly_m_distinct_cells_among_those_that_are_known(sampling, m):
    assert np.bincount(mask_of(sampling, AllCells(SHAPE), m).ravel(), minlength=2).tolist() == [720 - m, m]
    known = ~np.isnan(DATA)
    mask = mask_of(sampling, ListedCells(np.argwhere(known), DATA.shape), m)
    assert (mask.max(), mask[known].sum(), mask.sum()) == (1, m, m)


@pytest.mark.parametrize("cells", [AllCells((8, 12, 16)), ListedCells(every_cell((8, 12, 16)), (8, 12, 16))])
def test_fibres_and_blocks_are_whole(cells):
    assert set(mask_of("fibres", cells, 320).sum(axis=-1).flat) == {0, 16}
    assert set(mask_of("blocks", cells, 320).reshape(2, 4, 3, 4, 4, 4).sum(axis=(1, 3, 5)).flat) == {0, 64}


@pytest.mark.parametrize("m", [3000, 11_000])  # by rejection, and from a list
def test_skewed_slices_follow_their_power_law(m):
    counts = np.sort(mask_of("skewed", AllCells((20, 100, 100)), m).sum(axis=(1, 2)))[::-1]
    assert np.polyfit(np.log(np.arange(1, 21)), np.log(counts), 1)[0] == pytest.approx(-0.5, abs=0.06)


@pytest.mark.parametrize(("kind", "kurtosis"), [("gaussian", 0), ("laplace", 3), ("outliers", 57)])
def test_each_noise_has_variance_1_and_its_own_tails(kind, kurtosis):
    noise = NOISES[kind](400_000, np.random.default_rng(0))
    assert (noise.var(), stats.kurtosis(noise)) == pytest.approx((1, kurtosis), rel=0.05, abs=0.03)


def test_the_defaults_give_the_papers_problem_and_a_cube_is_the_same_by_its_shape():
    truth, obs, _ = problem_of("noise=0.1")
    rng = np.random.default_rng([0, 0, 16, 3, 2, 2500])
    rng.integers(2**31)
    np.testing.assert_array_equal(obs.values, tc.synthetic.observe(truth, 2500, rng, noise=0.1).values)
    np.testing.assert_array_equal(obs.values, problem_of("noise=0.1", "n=9", "shape=[16,16,16]")[1].values)


def test_the_scripts_factors_have_the_cosine_that_its_noise_implies():
    truth = problem_of("tensor=perturbed", "n=5000", "rank=3")[0]
    cosines = [factor[:, 0] @ factor[:, 1:] for factor in truth.factors]
    np.testing.assert_allclose(cosines, 1 / np.sqrt(1.25), atol=0.01)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_a_file_is_scored_on_its_cells_that_were_not_sampled(tmp_path, undrawn):
    (row,) = results_of(tmp_path, "correlated", "tensor=data.npy", "m=400", "methods=[auto]").trials.to_dict("records")
    _, obs, seed = make_problem(row)
    rest = DATA.copy()
    np.testing.assert_array_equal(rest[tuple(obs.indices.T)], obs.values)
    rest[tuple(obs.indices.T)] = np.nan
    predicted = tc.complete(obs, 2, seed=seed, max_iter=12).fill()
    assert row["error"] == pytest.approx(np.sqrt(np.nansum((predicted - rest) ** 2) / np.nansum(rest**2)))
    assert (row["shape"], row["n"]) == ("12x10x8", 12)


@pytest.mark.parametrize("tensor", ["data.npy", "own.model"])
def test_an_edit_reruns_the_trials(tmp_path, undrawn, capsys, tensor):
    def is_reused():
        results_of(tmp_path, "correlated", f"tensor={tensor}", "m=400", "methods=[standard]")
        return "reused" in capsys.readouterr().out

    assert (is_reused(), is_reused()) == (False, True)
    np.save("data.npy", 2 * DATA)
    (tmp_path / "own.py").write_text(TENSORS.replace("LEVEL = 1.0", "LEVEL = 2.0"))
    assert not is_reused()


def test_an_array_is_scored_on_every_cell(tmp_path, undrawn):
    overrides = "tensor=own.array", "shape=[10,9,8]", "m=500", "methods=[standard]"
    (row,) = results_of(tmp_path, "correlated", *overrides).trials.to_dict("records")
    truth, obs, seed = make_problem(row)
    model = tc.complete(obs, 2, method="standard", seed=seed, max_iter=12, tol=0).model
    error = np.linalg.norm(cp_array(model.factors, model.weights) - truth.array) / np.linalg.norm(truth.array)
    assert row["error"] == pytest.approx(error)


@pytest.mark.parametrize(
    ("exp", "overrides", "lines"),
    [
        ("correlated", ["shape=[[10,9,8],[20,6,6]]", "sampling=[uniform,fibres]", "m=500"], 4),
        ("noise_vs_samples", ["tensor=[data.npy,own.model]", "noise_kind=[laplace,outliers]", "m=[300,600]"], 4),
        ("sample_complexity", ["shape=[[6,5,4],[8,6,4]]", "sampling=skewed", "m=null", "rank=1"], 1),
        ("sample_complexity", ["tensor=data.npy", "m=null", "rank=1", "target=0.2"], 1),
    ],
)
def test_the_keys_can_be_listed_and_tell_the_lines_apart(tmp_path, undrawn, exp, overrides, lines):
    results = results_of(tmp_path, exp, "methods=[standard]", *overrides)
    assert not results.summary.failed.any()
    labels = {line.get_label() for line in draw(results).axes[0].lines}
    assert len([label for label in labels if label.startswith("standard")]) == lines


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["tensor=absent.npy"], "does not exist"),
        (["tensor=corelated"], "tensor takes correlated"),
        (["tensor=data.npy"], r"data.npy has \d+ observed cells"),
        (["tensor=data.npy", "m=100", "shape=[3,3,3]"], "shape of its own"),
        (["tensor=data.npy", "m=100", "decay=[0.5,1]"], "would change nothing"),
        (["tensor=own.small"], r"shape \(2, 2\)"),
        (["tensor=own.holed"], "real number in every cell"),
        (["tensor=own.raising"], r"ZeroDivisionError.*own.py, line 7"),
        (["tensor=own.no_rng"], r"must take \(shape, rank, rng\)"),
        (["shape=[5,5,5]"], "shape 5x5x5 has only 125 cells"),
        (["shape=[100,0]"], "size of mode 1"),
        (["shape=7"], "sizes of the modes"),
        (["shape=[100,100]", "methods=[exact]"], "order 3"),
        (["sampling=rows"], "sampling must be one of"),
        (["noise_kind=laplace"], "needs some noise"),
    ],
)
def test_a_problem_that_makes_no_sense_is_refused_before_any_trial(overrides, message):
    with pytest.raises(ValueError, match=message):
        settings_of("correlated", *TOY, *overrides)


def test_an_experiment_with_problems_of_its_own_refuses_the_keys():
    with pytest.raises(ValueError, match="takes no sampling"):
        settings_of("kernels", "sampling=fibres")
