"""Made-up ratings of any size, for the time and the memory that a fit takes."""

import numpy as np

from experiments.benchmarks.sparse.cases import Split
from tc import Observations
from tc.core.observations.coordinates import distinct_rows

TEST_CELLS = 20_000
EXPONENT = 0.6  # of the power law by which slices are picked
RANK, NOISE = 4, 0.6


def ratings(shape: list[int], count: int, rng: np.random.Generator) -> Split:
    """User × item × context × week: effects, tastes for items and for contexts, and a season."""
    chances = [np.arange(1, size + 1) ** -EXPONENT for size in shape]
    tests = min(TEST_CELLS, count // 4)
    total = count + tests
    columns = [rng.permutation(len(p)).astype(np.int32)[rng.choice(len(p), total, p=p / p.sum())] for p in chances]
    cells = np.column_stack(columns)
    cells = cells[distinct_rows(cells, shape)]
    users, items, contexts, weeks = cells.T
    values = rng.normal(3.5 + 0.3 * np.sin(weeks / 8), NOISE)
    for slices, size in zip((users, items, contexts), shape, strict=False):
        values += rng.normal(0, 0.3, size)[slices]
    for others, size in [(items, shape[1])] * RANK + [(contexts, shape[2])]:
        values += 0.25 * rng.standard_normal(shape[0])[users] * rng.standard_normal(size)[others]
    known, tested = (Observations(cells[part], values[part], shape) for part in np.s_[tests:, :tests])
    return Split(known, tested, [3])
