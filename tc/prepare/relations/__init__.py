"""Relations that all observed rows of a table obey: orders, and exact sums and copies."""

from collections.abc import Sequence

import numpy as np

from tc.prepare.relations.base import LEAST_ROWS, Relation
from tc.prepare.relations.orders import find_orders
from tc.prepare.relations.sums import find_sums
from tc.prepare.statistics import sample_of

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
    numbers, sample = np.array(columns)[varies], sample[:, varies]
    found = (*find_sums(sample), *find_orders(sample))
    return [each for each in (x._replace(columns=numbers[x.columns].tolist()) for x in found) if each.holds_in(table)]
