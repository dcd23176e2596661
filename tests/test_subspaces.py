import numpy as np
import pytest
from scipy.linalg import khatri_rao, subspace_angles

import tc
from tc.subspaces import (
    incoherence,
    principal_angle,
    robust_independence,
    top_left_singular_vectors,
)


@pytest.mark.parametrize("seed", range(20))
def test_the_kronecker_angle_bound_and_the_product_rule(seed):
    rng = np.random.default_rng(seed)
    u1, u2 = (rng.standard_normal((rng.integers(5, 12), rng.integers(1, 4))) for _ in range(2))
    v1, v2 = (u + 10 ** rng.uniform(-6, 0) * rng.standard_normal(u.shape) for u in (u1, u2))
    assert principal_angle(u1, v1) == pytest.approx(np.sin(subspace_angles(u1, v1).max()), rel=1e-6)
    parts = principal_angle(u1, v1), principal_angle(u2, v2)
    assert max(parts) - 1e-12 <= principal_angle(np.kron(u1, u2), np.kron(v1, v2)) <= sum(parts) + 1e-12
    assert incoherence(np.kron(u1, u2)) == pytest.approx(incoherence(u1) * incoherence(u2))


def test_the_khatri_rao_product_has_no_such_bound():
    u = np.eye(3)[:, :2]
    assert principal_angle(u, u[:, ::-1]) < 1e-15
    assert principal_angle(khatri_rao(u, u), khatri_rao(u, u[:, ::-1])) == pytest.approx(1)


def test_known_angles_incoherences_and_independence():
    assert principal_angle(np.array([[1.0], [0]]), np.array([[1], [1e-13]])) == pytest.approx(1e-13, rel=1e-3, abs=0)
    assert incoherence(np.ones((8, 1))) == pytest.approx(1)
    assert incoherence(np.eye(8)[:, :2]) == pytest.approx(4)
    pair = tc.synthetic.correlated((30, 30), 2, correlation=0.88).factors[0]
    assert robust_independence(3 * pair) == pytest.approx(np.sqrt(1 - 0.88))


@pytest.mark.parametrize("smallest", [1e-1, 1e-4, 1e-7])
def test_top_singular_vectors_keep_all_digits(smallest):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((n, 3)))[0] for n in (60, 9))
    found = top_left_singular_vectors(left * [1, 0.5, smallest] @ right.T, 3)
    assert principal_angle(found, left) < 5e-15 / smallest
