import numpy as np
import pytest

from tc.core.kernels import train
from tc.core.kernels.simd import padded
from tc.core.kernels.threads import SERIAL


@pytest.mark.parametrize(("r", "s"), [(1, 1), (1, 4), (3, 3), (5, 2), (9, 13)])
def test_the_passes_match_the_dense_formulas(r, s, monkeypatch):
    monkeypatch.setattr(train, "RUN", 150)
    rng, m, held = np.random.default_rng(r), 701, 10
    left, right = np.zeros((m + held, padded(r))), np.zeros((m + held, padded(s)))
    left[:, :r], right[:, :s] = rng.standard_normal((m + held, r)), rng.standard_normal((m + held, s))
    index = rng.choice(np.array([0, 1, 3], np.uint16), m + held)  # slice 2 is empty
    roots, values = rng.random(m), rng.standard_normal(m)
    features = np.einsum("ta,tb->tab", left[:, :r], right[:, :s]).reshape(m + held, -1)

    slices, layout = train.Slices.of(index[:m], 4), train.sums_layout(r, s)
    sums = train.slice_sums(slices, (roots, roots * values), (left, right), (r, s), SERIAL, slice(1, 4))
    for i, row in zip((1, 2, 3), sums, strict=True):
        weighted = features[:m].T * roots**2 * (index[:m] == i)
        np.testing.assert_allclose(row[layout.gram], weighted @ features[:m], atol=1e-10)
        np.testing.assert_allclose(row[layout.right_side], weighted @ values, atol=1e-10)

    leverages, expected = np.ones(m + held), 0.5 * (features**2).sum(axis=1)
    assert train.add_leverages((left, right), 0.5, roots, leverages, SERIAL) == pytest.approx(expected[:m] @ roots**2)
    np.testing.assert_allclose(leverages, 1 + expected)

    core = rng.standard_normal((r, 4, s))
    moved = train.advance(left, index, core, right, SERIAL)
    np.testing.assert_allclose(moved[:, :s], np.einsum("ta,atb->tb", left[:, :r], core[:, index]), atol=1e-12)
    assert not moved[:, s:].any()
