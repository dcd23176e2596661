"""Other libraries' solvers, behind one signature. Each calls `report(model)` after every iteration.

`report` takes a function that builds the model, so that converting it is off the clock too, and
raises to end the run.
"""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

import tc
from tc.core.models import Model

Report = Callable[[Callable[[], Model]], None]
FOREVER = 10**6


def _dense(
    indices: np.ndarray, values: np.ndarray, shape: tuple[int, ...], order: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Unit variance, with holes at the mean, and the mask."""
    array, mask = (np.full(shape, values.mean() / values.std(), order=order), np.zeros(shape, order=order))
    array[tuple(indices.T)], mask[tuple(indices.T)] = values / values.std(), 1
    return array, mask


def teneva(
    indices: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    seed: int,
    report: Report,
    *,
    rank: int,
    lamb: float = 1e-9,
    init: str = "random",
    first_lamb: float = 1.0,
    first_sweeps: int = 0,
) -> None:
    """Tensor-train ALS. At order 3 a train is a Tucker model. The first sweeps may take a larger ridge."""
    import teneva as library

    scale = values.std()

    def as_tucker(train: list[np.ndarray]) -> Model:
        left, n, right = train[1].shape
        core = np.eye(left * right).reshape(left, right, -1).transpose(0, 2, 1)
        return tc.Tucker(core * scale, [train[0][0], train[1].transpose(1, 0, 2).reshape(n, -1), train[2][:, :, 0].T])

    scaled = values / scale
    train = (
        library.anova(indices, scaled, rank, seed=seed)
        if init == "anova"
        else library.rand(list(shape), rank, seed=seed)
    )
    for sweeps, ridge in ((first_sweeps, first_lamb), (FOREVER, lamb)):
        if sweeps:
            train = library.als(
                indices, scaled, train, sweeps, None, {}, lamb=ridge, cb=lambda now, *_: report(lambda: as_tucker(now))
            )


def tensorly(
    indices: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    seed: int,
    report: Report,
    *,
    rank: int,
    **options: Any,
) -> None:
    """Masked CP by ALS, which fills the holes of a dense array from the last iterate."""
    from tensorly.decomposition import parafac

    def callback(model: Any, _: float) -> None:
        report(lambda: tc.CP(model[0] * values.std(), model[1]))

    array, mask = _dense(indices, values, shape, "C")
    parafac(array, rank, FOREVER, mask=mask, tol=1e-300, random_state=seed, callback=callback, **options)


def pyttb(
    indices: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    seed: int,
    report: Report,
    *,
    rank: int,
    memory: int = 20,
) -> None:
    """Generalized CP with a Gaussian loss, by L-BFGS-B: the only one of its optimizers that takes a mask."""
    import pyttb as library
    from pyttb.gcp.handles import Objectives
    from pyttb.gcp.optimizers import LBFGSB

    def as_cp(vector: np.ndarray) -> Model:
        parts = np.split(vector, np.cumsum(shape[:-1]) * rank)
        return tc.CP(np.full(rank, values.std()), [part.reshape(-1, rank, order="F") for part in parts])

    logging.disable(logging.WARNING)  # it logs a line about memory layout at every evaluation
    np.random.seed(seed)
    array, mask = _dense(indices, values, shape, "F")
    optimizer = LBFGSB(
        m=memory, factr=1.0, pgtol=1e-14, maxiter=FOREVER, maxfun=FOREVER, callback=lambda x: report(lambda: as_cp(x))
    )
    library.gcp_opt(
        library.tensor(array, copy=False),
        rank,
        Objectives.GAUSSIAN,
        optimizer,
        mask=library.tensor(mask, copy=False),
        printitn=0,
    )


PEERS: dict[str, Callable[..., None]] = {"teneva": teneva, "tensorly": tensorly, "pyttb": pyttb}
