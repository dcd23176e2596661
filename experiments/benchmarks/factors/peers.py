"""One start of another library's masked decomposition, and weighted least squares by a general optimizer."""

import logging

import numpy as np
from scipy.optimize import least_squares

import tc


def _filled(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the mean in the holes, and the mask."""
    mask = ~np.isnan(array)
    return np.where(mask, array, np.nanmean(array)), mask.astype(float)


def tensorly(array: np.ndarray, rank: int, start: int, sweeps: int, is_nonnegative: bool = False) -> tc.CP:
    from tensorly.decomposition import non_negative_parafac, parafac

    filled, mask = _filled(array)
    decompose = non_negative_parafac if is_nonnegative else parafac
    init = "random" if start else "svd"
    weights, factors = decompose(filled, rank, n_iter_max=sweeps, init=init, mask=mask, random_state=start)
    return tc.CP(weights, factors)


def pyttb(array: np.ndarray, rank: int, start: int, sweeps: int) -> tc.CP:
    """`gcp_opt` by L-BFGS-B, its only optimizer that takes a mask."""
    import pyttb as library
    from pyttb.gcp.handles import Objectives
    from pyttb.gcp.optimizers import LBFGSB

    logging.disable(logging.WARNING)  # it logs a line about memory layout at every evaluation
    np.random.seed(start)
    data, mask = (library.tensor(np.asfortranarray(each), copy=False) for each in _filled(array))
    model = library.gcp_opt(data, rank, Objectives.GAUSSIAN, LBFGSB(maxiter=sweeps), mask=mask, printitn=0)[0]
    return tc.CP(model.weights, model.factor_matrices)


def weighted_least_squares(array: np.ndarray, weights: np.ndarray, start: tc.CP) -> tc.CP:
    """The minimum near `start`, by scipy's Levenberg-Marquardt method. It is a reference, and no competitor."""
    cells = np.argwhere(~np.isnan(array))
    values = array[tuple(cells.T)]
    roots = np.sqrt(weights[tuple(cells.T)])
    offsets = np.cumsum([0, *start.shape])

    def model(vector: np.ndarray) -> tc.CP:
        return tc.CP(start.weights, np.split(vector.reshape(-1, start.rank), offsets[1:-1]))

    def residuals(vector: np.ndarray) -> np.ndarray:
        return roots * (model(vector).predict(cells) - values)

    return model(least_squares(residuals, np.concatenate(start.factors).ravel(), method="lm").x)
