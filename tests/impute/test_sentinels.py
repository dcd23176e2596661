import numpy as np
import pytest

import tc
from tc.impute.prepare.sentinels import find_sentinels
from tests.helpers.dense import cp_array

SHAPE = (6, 50, 24)
HONEST = {
    "normal": lambda rng: rng.standard_normal(SHAPE),
    "rain": lambda rng: np.round(rng.exponential(5, SHAPE) * (rng.random(SHAPE) < 0.2), 1),
    "switched off": lambda rng: rng.normal(500, 10, SHAPE) * (rng.random(SHAPE) < 0.7),
    "saturated": lambda rng: np.clip(np.round(rng.normal(80, 30, SHAPE)), 0, 100),
    "ratings": lambda rng: rng.integers(1, 6, SHAPE),
    "counts": lambda rng: rng.poisson(rng.lognormal(0, 2, SHAPE)),
    "integers": lambda rng: cp_array([rng.integers(-9, 10, (n, 2)) for n in SHAPE]),
    "powers": lambda rng: cp_array([10 ** rng.integers(0, 3, (n, 1)) for n in SHAPE]),
    "constant series": lambda rng: np.where(np.arange(6)[:, None, None] == 2, 500, rng.random(SHAPE)),
    "constant": lambda rng: np.full(SHAPE, 7),
}


def sentinels_in(data, modes):
    mask, warnings = find_sentinels(tc.Observations.from_dense(data), modes)
    return mask.reshape(data.shape), warnings


@pytest.mark.parametrize("modes", [(), (0,), (0, 2)])
@pytest.mark.parametrize("code", [-999, -200, 9999, 1e20])
@pytest.mark.parametrize("where", [np.s_[1, 3:6, 7], np.s_[1, 10:20], np.s_[4, 5:]], ids=["three", "block", "most"])
def test_a_sentinel_is_found_and_named(modes, code, where):
    data = np.round(np.random.default_rng(0).gamma(3, 10, SHAPE), 2)
    data[where] = code
    mask, (warning,) = sentinels_in(data, modes)
    np.testing.assert_array_equal(mask, data == code)
    assert all(part in warning for part in (f"missing=[{code:g}]", f"{mask.sum():,} times"))


def test_two_sentinels_behind_a_spike_and_a_dead_variable():
    data = np.random.default_rng(0).normal(20, 5, SHAPE)
    data[0, :9], data[0, 9:12], data[0, 20, 0], data[3] = -999, -888, -5000, -999
    mask, warnings = sentinels_in(data, (0,))
    np.testing.assert_array_equal(mask, np.isin(data, (-999, -888)))
    assert len(warnings) == 2


def test_a_sentinel_of_one_variable_is_a_reading_of_another():
    data = np.round(np.random.default_rng(0).normal(20, 5, SHAPE))
    data[0] += 980
    data[1, :4] = 999
    mask, _ = sentinels_in(data, (0,))
    assert (data[0] == 999).any()
    assert mask.sum() == mask[1, :4].sum() == 96


def test_a_sentinel_among_ratings():
    data = np.random.default_rng(0).choice([1.0, 2, 3, 4, 5, 99], SHAPE)
    np.testing.assert_array_equal(sentinels_in(data, ())[0], data == 99)


@pytest.mark.parametrize("modes", [(), (0,)])
@pytest.mark.parametrize("kind", HONEST)
def test_honest_values_are_no_sentinels(kind, modes):
    for seed in range(10):
        assert sentinels_in(HONEST[kind](np.random.default_rng(seed)), modes)[1] == []
