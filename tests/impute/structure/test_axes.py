import itertools

import numpy as np
import pandas as pd
import pytest

from tc.impute.prepare.structure.axes import find_layout
from tc.impute.prepare.structure.layout import interpolated
from tests.helpers.dense import low_rank
from tests.helpers.series import drift, scattered, sensors


def layout_of(array):
    return find_layout(array, np.random.default_rng(0))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_folded_time_axis_is_found_in_any_order_of_axes(order):
    data = scattered(sensors(), 0.3).transpose(order)
    layout = layout_of(data)
    assert (layout.main, layout.periods[0]) == ((order.index(1), order.index(2)), 24)
    np.testing.assert_array_equal(layout.restore(layout.series(data)), data)


@pytest.mark.parametrize("slots", [7, 24, 48])
def test_the_period_of_an_unfolded_axis_is_found(slots):
    layout = layout_of(scattered(sensors(days=60, slots=slots), 0.3).reshape(6, -1).T)
    assert (layout.main, layout.periods[0]) == ((0,), slots)


@pytest.mark.parametrize("seed", range(4))
def test_no_order_or_period_is_seen_where_there_is_none(seed):
    assert layout_of(low_rank((20, 30, 40), 3, 0.5, seed, noise=0.1)[1]).ordered == ()
    assert layout_of(drift(np.random.default_rng(seed), (5, 900), 0.9)).periods == ()


def test_interpolation_matches_pandas():
    data = scattered(sensors(days=3).reshape(6, -1), 0.6)
    np.testing.assert_allclose(interpolated(data), pd.DataFrame(data.T).interpolate(limit_direction="both").T)


@pytest.mark.parametrize(("day_effect", "main"), [(0.02, (1, 2, 3)), (3, (3,))])
def test_weeks_of_opening_hours_are_one_axis_and_seven_channels_are_not(day_effect, main):
    rng = np.random.default_rng(0)
    levels = drift(rng, (10, 20), 0.9)[:, :, None, None] + day_effect * rng.standard_normal((10, 1, 7, 1))
    hours = np.sin(np.linspace(0, np.pi, 16)) + 0.3 * drift(rng, (10, 20, 7, 16), 0.99)
    assert layout_of(scattered(0.5 * levels + hours, 0.2)).main == main
