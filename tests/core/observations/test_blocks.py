import numpy as np

import tc
from tc.core.observations.blocks import denser_block, k_core
from tc.synthetic import random_cells


def test_a_planted_block_is_found_with_its_own_entries():
    rng = np.random.default_rng(0)
    slices = [np.sort(rng.choice(100, 8, replace=False)) for _ in range(3)]
    array = np.full((100,) * 3, np.nan)
    array[*random_cells(array.shape, 600, rng).T] = 1
    array[np.ix_(*slices)] = inner = rng.standard_normal((8, 8, 8))
    masks, block = denser_block(tc.Observations(np.argwhere(~np.isnan(array)), array[~np.isnan(array)], array.shape))
    np.testing.assert_array_equal([np.flatnonzero(mask) for mask in masks], slices)
    np.testing.assert_array_equal(block.values, inner[*block.indices.T])


def test_a_uniform_sample_has_no_denser_block():
    for shape, m in (((200, 200, 200), 2600), ((3000, 20, 20), 6000), ((500, 8), 1500)):
        assert denser_block(tc.synthetic.observe(tc.synthetic.uncorrelated(shape, 1), m)) is None


def test_a_slice_that_rests_on_a_thin_one_is_outside_the_core():
    cells = [[0, 0], [0, 1], [1, 0], [1, 1], [2, 0], [2, 2]]  # row 2 has two entries, and column 2 has one
    rows, columns = k_core(tc.Observations(cells, np.ones(6), (3, 3)), [2, 2])
    assert rows.tolist() == columns.tolist() == [True, True, False]
