import numpy as np
import pytest

import tc
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import SERIAL, thread_pool
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.sweepers import DenseSweeper, SparseSweeper, sweeper_for
from tests.helpers.dense import cp_array
from tests.helpers.series import scattered


def case(shape, rank, noise=0.1, hidden=0.3):
    rng = np.random.default_rng(0)
    matrices = [rng.standard_normal((size, rank)) for size in shape]
    array = scattered(cp_array(matrices) + noise * rng.standard_normal(shape), hidden)
    return array, Factors.of(matrices), [rng.uniform(0.5, 2, size) for size in shape]


@pytest.mark.parametrize("kind", [DenseSweeper, SparseSweeper])
@pytest.mark.parametrize("shape", [(9, 7), (5, 9, 7), (4, 6, 3, 5), (3, 2, 4, 3, 2)])
def test_equations_are_those_of_weighted_least_squares_with_the_newest_factors(kind, shape):
    array, factors, weights = case(shape, 3)
    sweeper = kind(Problem(tc.Observations.from_dense(array), SERIAL))
    sweeper.reweigh(weights)
    cells = np.argwhere(~np.isnan(array))
    values = array[tuple(cells.T)]
    of_entries = np.prod([each[at] for each, at in zip(weights, cells.T, strict=True)], axis=0)
    modes = []
    for mode, equations_of in sweeper.equations(factors):
        equations = equations_of(slice(0, factors.shape[mode]))
        features = np.prod([factors[k][cells[:, k]] for k in range(len(shape)) if k != mode], axis=0)
        weighted = (cells[:, mode] == np.arange(shape[mode])[:, None]) * of_entries
        grams = np.einsum("it,tp,tq->ipq", weighted, features, features)[:, *np.tril_indices(3)]
        right = (weighted * values) @ features
        np.testing.assert_allclose(equations.sums[:, equations.lower], grams, atol=1e-5 * np.abs(grams).max())
        np.testing.assert_allclose(equations.right, right, atol=1e-5 * np.abs(right).max())
        factors[mode][:] += 0.5
        modes.append(mode)
    assert sorted(modes) == list(range(len(shape)))
    predictions = cp_array(factors.matrices)[tuple(cells.T)]
    np.testing.assert_allclose(np.sqrt(sweeper.deviances(factors)), np.abs(values - predictions), atol=1e-4)


def test_threads_change_no_digit():
    array, factors, weights = case((60, 50, 40), 20)
    sums = []
    for threads in (1, 2):
        with thread_pool(threads) as pool:
            sweeper = DenseSweeper(Problem(tc.Observations.from_dense(array), pool))
            sweeper.reweigh(weights)
            sums.append(np.vstack([each(slice(None)).sums for _, each in sweeper.equations(factors)]))
    np.testing.assert_array_equal(*sums)


@pytest.mark.parametrize(
    ("noise", "hidden", "kind"), [(0.1, 0.3, DenseSweeper), (1e-5, 0.3, SparseSweeper), (0.1, 0.85, SparseSweeper)]
)
def test_single_precision_is_only_for_dense_noisy_data(noise, hidden, kind):
    array, factors, _ = case((30, 30, 30), 2, noise, hidden)
    assert isinstance(sweeper_for(Problem(tc.Observations.from_dense(array), SERIAL), factors), kind)
