"""Relations that the observed rows of a table obey: orders, and exact sums and copies."""

from collections.abc import Sequence

import numpy as np

from tc.core.statistics import sample_of
from tc.impute.prepare.relations.base import LEAST_ROWS, Relation
from tc.impute.prepare.relations.orders import find_orders
from tc.impute.prepare.relations.sums import find_sums

MOST_COLUMNS = 2000  # the search takes time as their square
SAMPLE_CELLS, LEAST_SAMPLE = 50_000, 400  # in which relations are sought. All rows then have to confirm them


def find_relations(table: np.ndarray, columns: Sequence[int]) -> list[Relation]:
    """Among some columns of a table that has NaN for holes."""
    if not 1 < len(columns) <= MOST_COLUMNS:
        return []
    rows = np.unique(sample_of(np.arange(len(table)), max(SAMPLE_CELLS // len(columns), LEAST_SAMPLE)))
    sample = table[rows][:, columns]
    varies = (np.isfinite(sample).sum(axis=0) >= LEAST_ROWS) & (np.fmin.reduce(sample) < np.fmax.reduce(sample))
    if np.count_nonzero(varies) < 2:
        return []
    numbers = np.array(columns)[varies]
    sample = sample[:, varies]
    found = (*find_sums(sample), *find_orders(sample))
    return [each for each in (x._replace(columns=numbers[x.columns].tolist()) for x in found) if each.holds_in(table)]
