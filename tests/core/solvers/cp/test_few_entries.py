"""The searches that work near the limit, and the preconditioner that makes correlated fits cheap."""

import numpy as np
import pytest

import tc
from tc.core.kernels.equations import RowEquations
from tc.core.kernels.jacobian import Jacobian
from tc.core.kernels.khatri_rao import Factors, row_sums
from tc.core.kernels.messages import BOUND, DAMPING, passed
from tc.core.kernels.threads import SERIAL
from tc.core.models import relative_error
from tc.core.observations import rows_by
from tc.core.solvers.conjugate_gradients import conjugate_gradients
from tc.core.solvers.cp.coarse import with_coarse_level
from tc.core.solvers.cp.rank.pruning import is_minimal


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize(
    ("kind", "n", "m"), [("uncorrelated", 200, 9000), ("correlated", 200, 4200), ("correlated", 1000, 50_000)]
)
def test_most_tensors_are_recovered_near_the_limit(kind, n, m):
    def is_recovered(seed):
        truth = getattr(tc.synthetic, kind)((n,) * 3, 4, seed)
        return relative_error(tc.complete(tc.synthetic.observe(truth, m, seed), 4).model, truth) < 1e-6

    assert sum(map(is_recovered, range(3))) >= 2


def test_a_weak_correlated_component_is_counted_once_under_noise():
    for seed in range(4):
        truth = tc.synthetic.correlated((100,) * 3, 4, seed)
        assert tc.complete(tc.synthetic.observe(truth, 90_000, seed, noise=0.1), average=False).rank == 4


def test_a_vanished_or_spare_component_does_not_prove_a_rank():
    factors = Factors.of(tc.synthetic.uncorrelated((9, 8, 7), 3).factors)
    assert is_minimal(factors)
    factors[0][:, 2] *= 1e-10
    assert not is_minimal(factors)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_round_of_messages_matches_its_formula(order):
    rng, m, n = np.random.default_rng(order), 60, 5
    slices, values = rng.integers(n, size=(m, order)) + n * np.arange(order), rng.standard_normal(m)
    fields, scales, messages = (rng.standard_normal((*shape, 8)) for shape in ([n * order], [order], [m, order]))

    def pulls(of):
        return values[:, None, None] * of.prod(axis=1, keepdims=True) / of

    renewed = DAMPING * messages + (1 - DAMPING) * ((fields[slices] - pulls(messages)) * scales).clip(-BOUND, BOUND)
    expected = np.zeros_like(fields)
    np.add.at(expected, slices, pulls(renewed))
    np.testing.assert_allclose(passed(slices, values, fields, scales, messages), expected, atol=1e-9)
    np.testing.assert_allclose(messages, renewed, atol=1e-9)


@pytest.mark.parametrize("shape", [(40, 50, 60), (20, 15, 18, 22)])
def test_the_coarse_level_saves_steps_on_correlated_factors(shape):
    truth = tc.synthetic.correlated(shape, 3, correlation=0.97, decay=1)
    obs, factors, steps = tc.synthetic.observe(truth, 20_000), Factors.of(truth.factors), []
    grams = np.vstack([row_sums(rows_by(obs, k), factors, k, SERIAL) for k in range(len(shape))])
    jacobian, fine, diagonal = (
        Jacobian(rows_by(obs, 0), factors, SERIAL),
        RowEquations.of(grams, 3).factorized().solve,
        grams[:, range(3), range(3)],
    )
    right = jacobian.normal(np.random.default_rng(0).standard_normal(factors.table.shape) * (factors.table != 0))
    for precondition in (fine, with_coarse_level(fine, factors, diagonal, 0 * diagonal, len(obs))):
        calls = []
        x = conjugate_gradients(
            lambda v, calls=calls: calls.append(0) or jacobian.normal(v), precondition, right, 1e-6, 500
        )
        np.testing.assert_allclose(jacobian.normal(x), right, atol=1e-3 * np.abs(right).max())
        steps.append(len(calls))
    assert steps[1] < 0.75 * steps[0]
