import numpy as np
import pytest
from scipy.optimize import minimize

from tc.impute.prepare.relations import find_relations
from tc.impute.prepare.relations.base import Relation
from tc.impute.prepare.relations.projection import enforce
from tests.helpers.records import drift


def described(table, share=0.15):
    table = np.where(np.random.default_rng(1).random(table.shape) < share, np.nan, table)
    return [each.describe([*map(str, range(table.shape[1]))]) for each in find_relations(table, range(table.shape[1]))]


def sums(found):
    return sorted(each for each in found if "=" in each)


@pytest.mark.parametrize("seed", range(5))
def test_a_rounded_total_of_related_parts_is_found(seed):
    rng = np.random.default_rng(seed)
    parts = rng.uniform(5, 500, 5) * (1 + np.linspace(0, 0.4, 150)[:, None] + 0.08 * rng.standard_normal((150, 5)))
    table = np.column_stack([parts, parts.sum(axis=1), 1.1 * parts.sum(axis=1) + rng.normal(0, 5, 150)]).round(1)
    assert sums(described(table)) == ["5 = 0 + 1 + 2 + 3 + 4"]


def test_shares_and_copies_are_found_and_near_copies_are_not():
    rng = np.random.default_rng(0)
    shares, celsius = 100 * rng.dirichlet([2, 3, 4], 80), rng.normal(10, 5, 80).round(1)
    table = np.column_stack([shares, celsius, celsius + 273.15, celsius + rng.choice([-0.1, 0, 0.1], 80)])
    assert sums(described(table)) == ["0 + 1 + 2 = 100", "3 = 4 - 273.15"]


def test_relations_are_found_among_a_thousand_columns():
    table = np.random.default_rng(0).normal(50, 10, (300, 1000))
    table[:, 500], table[:, 20] = table[:, [7, 300, 900]].sum(axis=1), np.maximum(table[:, 20], table[:, 10])
    assert described(table) == ["500 = 7 + 300 + 900", "10 ≤ 20"]


@pytest.mark.parametrize("seed", range(20))
def test_chance_makes_no_relation(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.choice([8, 15, 40, 200]), rng.choice([3, 10, 60])
    sizes = 10 ** rng.uniform(-1, 1, columns)
    assert (
        described(rng.poisson(sizes, (rows, columns)) if seed % 2 else sizes * rng.normal(5, 1, (rows, columns))) == []
    )


def test_an_order_between_slow_series_needs_more_rows_than_between_records():
    rng = np.random.default_rng(0)
    lower, gap = 3 * drift(300, rng, 0.9), 4 + drift(300, rng, 0.98)
    table = np.column_stack([lower, lower + gap])
    assert (described(table), described(rng.permutation(table))) == ([], ["0 ≤ 1"])


@pytest.mark.parametrize("seed", range(8))
def test_holes_move_as_a_general_solver_moves_them(seed):
    rng = np.random.default_rng(seed)
    relations = [Relation([0, 1, 2, 3], [1, 1, 1, -1], 0.0, 1e-9), Relation([0, 1], [1, -1])]
    given, start, scales = np.array([[np.nan] * 3 + [6.0]]), rng.uniform(0, 5, (1, 4)), rng.uniform(0.2, 2, (1, 4))
    best = minimize(
        lambda x: np.sum(((x - start[0, :3]) / scales[0, :3]) ** 2),
        np.full(3, 2.0),
        bounds=[(0, None)] * 3,
        constraints=[{"type": "eq", "fun": lambda x: x.sum() - 6}, {"type": "ineq", "fun": lambda x: x[1] - x[0]}],
        tol=1e-12,
    ).x
    enforce(relations, given, values := start.copy(), scales.copy(), np.multiply.outer([0, np.inf], np.ones((1, 4))))
    np.testing.assert_allclose(values[0, :3], best, atol=1e-5)
    assert values[0, 0] <= values[0, 1]


@pytest.mark.parametrize(
    "typo", [lambda x: x + 9, lambda x: 100 * x, lambda x: x + 0.1], ids=["digit", "point", "cents"]
)
@pytest.mark.parametrize(("rows", "width", "typos"), [(60, 3, 1), (500, 3, 2), (500, 12, 1), (20_000, 4, 60)])
def test_rare_typos_do_not_end_a_sum(typo, rows, width, typos):
    rng = np.random.default_rng(rows)
    table = rng.uniform(0, rng.uniform(5, 40, width), (rows, width)).round(2)
    table = np.column_stack([table, table[:, :3].sum(axis=1).round(2)])
    table[typos:][rng.random((rows - typos, width + 1)) < 0.1] = np.nan
    at = np.arange(typos), rng.choice([0, width], typos)
    table[at] = typo(table[at])
    sums = [each for each in find_relations(rng.permutation(table), range(width + 1)) if not each.is_order]
    assert [each.columns for each in sums] == [[0, 1, 2, width]]


def test_a_sum_that_one_row_in_twenty_breaks_is_none():
    rng = np.random.default_rng(0)
    table = rng.uniform(0, 10, (400, 3)).round(2)
    table[20:, 2] = table[20:, :2].sum(axis=1).round(2)
    assert not [each for each in find_relations(table, range(3)) if not each.is_order]
