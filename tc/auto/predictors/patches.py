"""A Gaussian process whose spectrum differs from patch to patch, so that it follows the edges of an image or a map.

An earlier fill gives each small patch's cosine coefficients. Their squares are the variances for filling it again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.auto.predictors.gp.basis import LONGEST_LEARNT, mode_product
from tc.prepare.prepared import Prepared
from tc.solvers.conjugate_gradients import conjugate_gradients

SIDE = 4  # of a patch. There are as many grids of patches, each shifted against the others
STEPS, REDUCTION = 70, 1e-4  # of conjugate gradients: these precisions vary widely, so many steps are needed
TEXTURE, FLOOR = 0.3, 0.003  # a coefficient's variance includes this much of its patch's mean, and of the usual one
SHARPENING = 1.5  # the power of that variance, since the earlier fill has blurred the edges
REPEAT_WEIGHT = 2 / 3  # a pass that gets this much weight has shown the edges better, so another can gain
_COSINES = fft.dct(np.eye(SIDE, dtype=np.float32), norm="ortho", axis=0)
_BLUR = ndimage.uniform_filter1d(np.eye(SIDE, dtype=np.float32), 3, axis=0, mode="nearest")
_PLANE, _CHANNELS = (1, 2), -3


def _in_patches(array: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The matrix, applied within each patch of (channels, rows, columns) along both of its axes."""
    down = matrix @ array.reshape(-1, SIDE, array.shape[-1])
    return (down.reshape(-1, SIDE) @ matrix.T).reshape(array.shape)


def _precisions(coefficients: np.ndarray) -> np.ndarray:
    """Each coefficient's square, relative to all patches, is averaged with nearby ones and the leading channel's."""
    channels, rows, _ = coefficients.shape
    squares, across, within = coefficients.reshape(channels, rows // SIDE, SIDE, -1, SIDE) ** 2, (1, 3), (2, 4)
    usual = squares.mean(across, keepdims=True)
    usual += 1e-7 * usual.mean() + 1e-20
    shares, level = squares / usual, np.s_[:, :, :1, :, :1]
    shares[level] = 0  # a patch's level says nothing of its texture
    shares[level] = shares.mean(within, keepdims=True)
    texture = shares.mean((0, *within), keepdims=True)
    shares = _in_patches((shares + shares[-1]).reshape(coefficients.shape) / 2, _BLUR).reshape(squares.shape)
    return (1 / (usual * (shares + TEXTURE * texture + FLOOR) ** SHARPENING)).reshape(coefficients.shape)


def _rows_axis(data: Prepared) -> int | None:
    """The axis of the series that runs down the image. -1 stacks their periods, and None means no image."""
    layout, (*sizes, steps), cells = data.axes, data.series.shape, data.series.size
    if layout.periods and steps >= 2 * SIDE * layout.periods[0] and cells <= LONGEST_LEARNT * steps:
        return -1
    ordered = [k for k, axis in enumerate(layout.others) if axis in layout.ordered]
    axis = max(ordered, key=sizes.__getitem__, default=None)
    return axis if axis is not None and sizes[axis] >= max(2 * SIDE, cells / steps / LONGEST_LEARNT) else None


def _image_cells(data: Prepared) -> np.ndarray:
    """(channels, rows, columns): the flat position in the series of each cell of the image, or -1 past their end."""
    cells: np.ndarray = np.arange(data.series.size).reshape(data.series.shape)
    if (axis := _rows_axis(data)) == -1:
        period, cells = data.axes.periods[0], cells.reshape(-1, cells.shape[-1])
        return np.pad(cells, [(0, 0), (0, -cells.shape[1] % period)], constant_values=-1).reshape(
            len(cells), -1, period
        )
    cells = np.moveaxis(cells, axis or 0, -2)
    return cells.reshape(-1, *cells.shape[-2:])


class PatchesFit(NamedTuple):
    rotation: np.ndarray  # the channels' principal directions, as columns
    shifts: np.ndarray  # (SIDE, 2): of each grid

    def refill(self, image: np.ndarray, holes: np.ndarray) -> np.ndarray:
        rotated = mode_product(image, self.rotation.T, _CHANNELS)
        grids = [(by, _precisions(_in_patches(np.roll(rotated, by, _PLANE), _COSINES))) for by in self.shifts]

        def times_precision(array: np.ndarray) -> np.ndarray:
            array, total = mode_product(array, self.rotation.T, _CHANNELS), np.zeros_like(array)
            for by, precisions in grids:
                coefficients = _in_patches(np.roll(array, by, _PLANE), _COSINES) * precisions
                total += np.roll(_in_patches(coefficients, _COSINES.T), -by, _PLANE)
            return mode_product(total, self.rotation, _CHANNELS) * holes

        diagonal = sum(np.roll(_in_patches(precisions, _COSINES.T**2), -by, _PLANE) for by, precisions in grids)
        inverse = 1 / mode_product(np.asarray(diagonal), self.rotation**2, _CHANNELS)
        return image - conjugate_gradients(times_precision, inverse.__mul__, times_precision(image), REDUCTION, STEPS)

    def predict(self, data: Prepared, context: Context, cells: np.ndarray) -> Prediction:
        at = _image_cells(data)
        _, rows, columns = at.shape
        margins = [(0, 0), (0, SIDE + -rows % SIDE), (0, SIDE + -columns % SIDE)]  # free cells between the two ends
        image = np.pad(context.fill.take(at).astype(np.float32), margins, mode="symmetric")
        holes = np.pad(np.isnan(data.series.take(at)) | (at < 0), margins, constant_values=True)
        filled = np.empty(data.series.size)
        filled[at[at >= 0]] = self.refill(image, holes)[:, :rows, :columns][at >= 0]
        return Prediction(data.values_at(filled, cells))


@dataclass
class Patches(Predictor):
    name: str
    after: str | None = None  # the pass that this one repeats
    least_weight = 0.1  # less would not repay the time of the last fit

    def applies(self, data: Prepared, context: Context) -> bool:
        is_due = self.after is None or context.weights.get(self.after, 0) >= REPEAT_WEIGHT
        return data.is_series and is_due and _rows_axis(data) is not None

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        image = context.fill.take(_image_cells(data)).astype(np.float32)
        steps = np.diff(image).reshape(len(image), -1)
        return PatchesFit(np.linalg.eigh(steps @ steps.T)[1], np.array([rng.permutation(SIDE) for _ in _PLANE]).T)
