import numpy as np
import pytest
from scipy import stats

from tc.impute.prepare.kinds import find_kinds
from tc.impute.prepare.kinds.base import Readings
from tc.impute.prepare.structure.hints import Variable
from tests.helpers.records import drift

RNG = np.random.default_rng(0)
SLOW, FAST = drift(600, RNG, 0.99), drift(600, RNG, 0.6)
RUNS = RNG.integers(4, size=40).repeat(15)


def kinds(columns, names=None, is_timed=True, **about):
    table = np.column_stack(columns).astype(float)
    table[np.random.default_rng(1).random(table.shape) < 0.1] = np.nan
    names = names or ["x"] * len(columns)
    return find_kinds(
        lambda j: Readings(Variable(names[j], **about), table[:, j], 0, is_timed), table, {}, len(columns)
    )


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("x", 30 * FAST % 360, "angle"),
        ("x", (FAST / 2) % (2 * np.pi) - np.pi, "angle"),
        ("wd (deg)", RNG.uniform(0, 360, 600), "angle"),
        ("WindDir", 10 * RNG.integers(1, 37, 600), "angle"),
        ("x", RNG.uniform(0, 360, 600), None),
        ("oven temp (deg)", RNG.uniform(20, 350, 600), None),
        ("direction", RNG.uniform(0, 100, 600), None),
        ("phase", RNG.integers(0, 7, 600), None),
        ("power", (FAST > 0) * RNG.uniform(300, 359, 600), "bounded"),
        ("sex", RNG.integers(1, 3, 600), "category"),
        ("x", np.array([16, 18, 21, 22.5])[RUNS], "state"),
        ("x", np.round(1.5 * SLOW), None),
        ("rain", np.round(np.maximum(FAST - 1, 0), 1), "bounded"),
        ("cloud", np.round(4 + 6 * FAST).clip(0, 8), "bounded"),
        ("rating", RNG.choice(5, 600, p=[0.1, 0.05, 0.05, 0.1, 0.7]) + 1, None),
        ("count", RNG.poisson(0.3, 600), None),
        ("count", RNG.negative_binomial(1, 0.2, 600), None),
        ("age", RNG.integers(18, 90, 600), None),
    ],
)
def test_a_kind_is_recognized_and_its_look_alikes_are_not(name, values, expected):
    assert [kind.name for _, kind in kinds([values], [name])] == [expected] * bool(expected)


def test_a_sorted_column_of_records_is_no_state():
    assert kinds([np.sort(RUNS)], is_timed=False) == []


@pytest.mark.parametrize("dropped", [0, 1])
def test_one_hot_groups_are_found_among_other_indicators(dropped):
    first, second, coin = (
        np.eye(4)[RNG.integers(4, size=600)],
        np.eye(3)[RNG.integers(3, size=600)],
        RNG.random(600) < 0.2,
    )
    found = kinds([coin, *first.T[dropped:], *second.T], is_timed=False)
    assert [(len(columns), len(kind.levels)) for columns, kind in found] == [(1, 2), (4 - dropped, 4), (3, 3)]


@pytest.mark.parametrize("share", [0.2, 0.8])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_marked_cell_counts_as_the_mean_beyond_its_limit(share, side):
    truth = stats.lognorm(0.8).ppf((np.random.default_rng(0).permutation(600) + 0.5) / 600)
    limit = np.quantile(truth, share if side < 0 else 1 - share)
    is_beyond, mark = side * (truth - limit) > 0, np.nextafter(limit, side * np.inf)
    ((_, kind),) = kinds([np.where(is_beyond, mark, truth)], limits=((mark, side),))
    assert kind.encode(np.array([[mark], [limit]])).ravel() == pytest.approx([truth[is_beyond].mean(), limit], 0.12)


@pytest.mark.parametrize(("holes", "expected"), [(np.s_[5::7], ["state"]), (np.s_[200:350], [])])
def test_a_state_is_a_number_where_its_holes_are_better_predicted_so(holes, expected):
    setting = np.array([16, 18, 21, 22.5])[RUNS]
    table = np.column_stack([setting, setting + np.random.default_rng(0).normal(0, 0.2, 600)])
    table[holes, 0] = np.nan
    readings = [
        Readings(Variable("x"), table[:, j], 0, True, lambda j=j: np.delete(table, j, axis=1)) for j in range(2)
    ]
    assert [kind.name for _, kind in find_kinds(readings.__getitem__, table, {}, 2)] == expected
