"""A method of your own, to copy and edit: alternating least squares, each update from a random third of the entries.

python experiments/run.py +exp=correlated m=50000 trials=3 max_iter=200 methods=[kronecker,examples.als.solve]
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

import tc


def solve(observations: tc.Observations, rank: int, rng: np.random.Generator) -> Iterator[tc.CP]:
    """Yield a model after each sweep. The experiment decides when to stop."""
    indices, values = observations.indices, observations.values  # (m, order) from 0, and (m,)
    factors = [rng.standard_normal((n, rank)) for n in observations.shape]
    while True:
        for mode, n in enumerate(observations.shape):
            used = np.flatnonzero(rng.random(len(values)) < 1 / 3)
            design = np.prod([f[indices[used, k]] for k, f in enumerate(factors) if k != mode], axis=0)
            # Each row of the factor has a least-squares problem of its own, over the entries of its slice.
            sum_by_slice = csr_array((np.ones(len(used)), (indices[used, mode], np.arange(len(used)))), (n, len(used)))
            grams = sum_by_slice @ np.einsum("tr,ts->trs", design, design).reshape(len(used), -1)
            targets = sum_by_slice @ (design * values[used, None])
            factors[mode] = np.einsum("irs,is->ir", np.linalg.pinv(grams.reshape(n, rank, rank)), targets)
        yield tc.CP(np.ones(rank), factors)
