"""A field whose spectrum differs from patch to patch, so that it follows the edges of an image or a map.

A first fill shows each small patch's cosines. Their squares are the variances under which the holes are filled again.
"""

import numpy as np
from scipy import fft, ndimage

from tc.solvers.auto.local.basis import mode_product
from tc.solvers.auto.local.fields import LONGEST_LEARNT
from tc.solvers.auto.local.layout import Layout
from tc.solvers.conjugate_gradients import conjugate_gradients

SIDE = 4  # of a patch. There are as many grids of them, each shifted against the last
STEPS = 70
_COSINES = fft.dct(np.eye(SIDE, dtype=np.float32), norm="ortho", axis=0)
_BLUR = ndimage.uniform_filter1d(np.eye(SIDE, dtype=np.float32), 3, axis=0, mode="nearest")


def _in_patches(array: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The matrix, applied within each patch of (channels, rows, columns) along both of its axes."""
    down = matrix @ array.reshape(-1, SIDE, array.shape[-1])
    return (down.reshape(-1, SIDE) @ matrix.T).reshape(array.shape)


def _precisions(coefficients: np.ndarray) -> np.ndarray:
    """A coefficient is judged beside its like in all patches, with its neighbours, and with the leading channel's."""
    channels, rows, _ = coefficients.shape
    squares, across, within = coefficients.reshape(channels, rows // SIDE, SIDE, -1, SIDE) ** 2, (1, 3), (2, 4)
    usual = squares.mean(across, keepdims=True)
    usual += 1e-7 * usual.mean() + 1e-20
    shares, level = squares / usual, np.s_[:, :, :1, :, :1]
    shares[level] = 0  # a patch's level says nothing of its texture
    shares[level] = shares.mean(within, keepdims=True)
    busy = shares.mean((0, *within), keepdims=True)
    shares = _in_patches((shares + shares[-1]).reshape(coefficients.shape) / 2, _BLUR).reshape(squares.shape)
    return (1 / (usual * (shares + 0.3 * busy + 0.003) ** 1.5)).reshape(coefficients.shape)


def _refill(image: np.ndarray, holes: np.ndarray, turn: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`turn` has the channels' basis for columns."""
    axes, first = (1, 2), -3
    shifts = np.array([rng.permutation(SIDE) for _ in axes]).T
    turned = mode_product(image, turn.T, first)
    grids = [(shift, _precisions(_in_patches(np.roll(turned, shift, axes), _COSINES))) for shift in shifts]

    def times_precision(array: np.ndarray) -> np.ndarray:
        array, total = mode_product(array, turn.T, first), np.zeros_like(array)
        for shift, precisions in grids:
            coefficients = _in_patches(np.roll(array, shift, axes), _COSINES) * precisions
            total += np.roll(_in_patches(coefficients, _COSINES.T), -shift, axes)
        return mode_product(total, turn, first) * holes

    diagonal = sum(np.roll(_in_patches(precisions, _COSINES.T**2), -shift, axes) for shift, precisions in grids)
    inverse = 1 / mode_product(np.asarray(diagonal), turn**2, first)
    return image - conjugate_gradients(times_precision, inverse.__mul__, times_precision(image), 1e-4, STEPS)


def _along_edges(filled: np.ndarray, holes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Patches span the last two axes, and all others make the channels."""
    rows, columns = filled.shape[-2:]
    margins = [(0, 0), (0, SIDE + -rows % SIDE), (0, SIDE + -columns % SIDE)]  # free cells between the two ends
    image = np.pad(filled.reshape(-1, rows, columns).astype(np.float32), margins, mode="symmetric")
    holes = np.pad(holes.reshape(-1, rows, columns), margins, constant_values=True)
    steps = np.diff(image).reshape(len(image), -1)
    return _refill(image, holes, np.linalg.eigh(steps @ steps.T)[1], rng)[:, :rows, :columns].reshape(filled.shape)


def patched(filled: np.ndarray, holes: np.ndarray, layout: Layout, rng: np.random.Generator) -> list[np.ndarray]:
    """The series filled anew, if they have a second ordered axis: their periods, or another mode. Or else nothing."""
    steps, across = filled.shape[-1], [k for k, axis in enumerate(layout.others) if axis in layout.ordered]
    if layout.periods and steps >= 2 * SIDE * layout.periods[0] and filled.size <= LONGEST_LEARNT * steps:
        margins, shape = [(0, 0)] * (filled.ndim - 1) + [(0, -steps % layout.periods[0])], (-1, layout.periods[0])
        table = np.pad(filled, margins, "edge").reshape(*filled.shape[:-1], *shape)
        table = _along_edges(table, np.pad(holes, margins, constant_values=True), rng)
        return [table.reshape(*filled.shape[:-1], -1)[..., :steps]]
    axis = max(across, key=filled.shape.__getitem__, default=None)
    if axis is None or not max(2 * SIDE, filled.size / steps / LONGEST_LEARNT) <= filled.shape[axis]:
        return []
    return [np.moveaxis(_along_edges(np.moveaxis(filled, axis, -2), np.moveaxis(holes, axis, -2), rng), -2, axis)]
