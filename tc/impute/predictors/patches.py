"""A Gaussian process whose spectrum differs from patch to patch, so that it follows the edges of an image or a map.

An earlier fill gives each small patch's cosine coefficients. Their squares are the variances for filling it again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from tc.core.kernels.patches import CHUNK, SIDE, add_product
from tc.core.solvers.conjugate_gradients import conjugate_gradients
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.predictors.gp.basis import LONGEST_LEARNT, mode_product
from tc.impute.prepare.prepared import Prepared

STEPS = 12, 48  # of conjugate gradients, with no cell missing and with all: these precisions vary widely
REDUCTION = 1e-4
TEXTURE, FLOOR = 0.3, 0.003  # a coefficient's variance includes this much of its patch's mean, and of the usual one
SHARPENING = 1.5  # the power of that variance, since the earlier fill has blurred the edges
_DCT = fft.dct(np.eye(SIDE, dtype=np.float32), norm="ortho", axis=0)
_BASES = tuple(_DCT.flat), tuple(_DCT.T.flat)
_COSINES = np.kron(_DCT, _DCT)
_BLUR = np.kron(*2 * [ndimage.uniform_filter1d(np.eye(SIDE, dtype=np.float32), 3, axis=0, mode="nearest")])
_CHANNELS = -2


def _as_patches(image: np.ndarray) -> np.ndarray:
    """From (channels, rows, columns) to (cells of a patch, channels, patches), on which a transform is one product."""
    channels, rows, columns = image.shape
    cut = image.reshape(channels, rows // SIDE, SIDE, columns // SIDE, SIDE)
    return cut.transpose(2, 4, 0, 1, 3).reshape(SIDE**2, channels, -1)


def _as_image(patches: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return patches.reshape(SIDE, SIDE, shape[0], shape[1] // SIDE, -1).transpose(2, 3, 0, 4, 1).reshape(shape)


class _Grid:
    """The patches that begin some cells further down and across. The ends of the image are joined.

    There are SIDE grids, each shifted against the others.
    """

    def __init__(self, down: int, across: int, width: int) -> None:
        """`width` counts the patches in a row."""
        cells = np.roll(np.arange(SIDE**2).reshape(SIDE, SIDE), (down, across), (0, 1))
        self.places = cells.ravel()
        self.cosines = np.ascontiguousarray(_COSINES[:, self.places])
        self.offsets = np.array([width * (row < down) + (column < across) for row, column in np.ndindex(SIDE, SIDE)])

    def analyse(self, patches: np.ndarray) -> np.ndarray:
        moved = np.empty_like(patches)
        count = patches.shape[-1]
        for target, source, offset in zip(moved, patches, self.offsets, strict=True):
            target[:, : count - offset], target[:, count - offset :] = source[:, offset:], source[:, :offset]
        return mode_product(moved, self.cosines, -3)

    def add(self, patches: np.ndarray, total: np.ndarray) -> None:
        """Add patches of this grid to those of the unshifted one."""
        count = patches.shape[-1]
        for target, source, offset in zip(total, patches, self.offsets, strict=True):
            target[:, offset:] += source[:, : count - offset]
            target[:, :offset] += source[:, count - offset :]


def _precisions(coefficients: np.ndarray) -> np.ndarray:
    """Each coefficient's square, relative to all patches, is averaged with nearby ones and the leading channel's."""
    usual = (squares := coefficients**2).mean(axis=-1, keepdims=True)
    usual += 1e-7 * usual.mean() + 1e-20
    shares = squares / usual
    shares[0] = shares[1:].sum(axis=0) / len(shares)  # a patch's level says nothing of its texture
    variances = mode_product((shares + shares[:, -1:]) / 2, _BLUR, -3) + TEXTURE * shares.mean((0, 1)) + FLOOR
    return 1 / (usual * variances**SHARPENING)


def _rows_axis(data: Prepared) -> int | None:
    """The axis of the series that runs down the image. -1 stacks their periods, and None means no image."""
    layout = data.axes
    *sizes, steps = data.series.shape
    cells = data.series.size
    if layout.periods and steps >= 2 * SIDE * layout.periods[0] and cells <= LONGEST_LEARNT * steps:
        return -1
    ordered = [k for k, axis in enumerate(layout.others) if axis in layout.ordered]
    axis = max(ordered, key=sizes.__getitem__, default=None)
    return axis if axis is not None and sizes[axis] >= max(2 * SIDE, cells / steps / LONGEST_LEARNT) else None


def _image_cells(data: Prepared, axis: int) -> np.ndarray:
    """(channels, rows, columns): the flat position in the series of each cell of the image, or -1 past their end."""
    cells: np.ndarray = np.arange(data.series.size).reshape(data.series.shape)
    if axis == -1:
        period = data.axes.periods[0]
        cells = cells.reshape(-1, cells.shape[-1])
        return np.pad(cells, [(0, 0), (0, -cells.shape[1] % period)], constant_values=-1).reshape(
            len(cells), -1, period
        )
    cells = np.moveaxis(cells, axis, -2)
    return cells.reshape(-1, *cells.shape[-2:])


@dataclass(frozen=True)
class PatchesFit(Fitted):
    rows_axis: int
    rotation: np.ndarray  # the channels' principal directions, as columns
    shifts: np.ndarray  # (SIDE, 2): of each grid

    def refill(self, image: np.ndarray, holes: np.ndarray) -> np.ndarray:
        patches = _as_patches(image)
        holes = _as_patches(holes).astype(np.float32)
        grids = [_Grid(down, across, image.shape[-1] // SIDE) for down, across in self.shifts.tolist()]
        diagonal = np.zeros_like(patches)
        rotated = mode_product(patches, self.rotation.T, _CHANNELS)
        precisions = [_precisions(grid.analyse(rotated)) for grid in grids]
        for grid, own in zip(grids, precisions, strict=True):
            grid.add(mode_product(own, grid.cosines.T**2, -3), diagonal)

        scratch = np.zeros((SIDE**2, CHUNK), np.float32)

        def times_precision(array: np.ndarray) -> np.ndarray:
            array, total = mode_product(array, self.rotation.T, _CHANNELS), np.zeros(array.shape, np.float32)
            for grid, own in zip(grids, precisions, strict=True):
                add_product(array, own, (grid.places, grid.offsets), _BASES, scratch, total)
            return mode_product(total, self.rotation, _CHANNELS) * holes

        inverse = 1 / mode_product(diagonal, self.rotation**2, _CHANNELS)
        steps = round(np.interp(holes.mean(), (0, 1), STEPS))
        change = conjugate_gradients(times_precision, inverse.__mul__, times_precision(patches), REDUCTION, steps)
        return _as_image(patches - change, image.shape)

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        at = _image_cells(data, self.rows_axis)
        _, rows, columns = at.shape
        margins = [(0, 0), (0, SIDE + -rows % SIDE), (0, SIDE + -columns % SIDE)]  # free cells between the two ends
        image = np.pad(start.take(at).astype(np.float32), margins, mode="symmetric")
        holes = np.pad(np.isnan(data.series.take(at)) | (at < 0), margins, constant_values=True)
        filled = np.empty(data.series.size)
        filled[at[at >= 0]] = self.refill(image, holes)[:, :rows, :columns][at >= 0]
        return Prediction(data.values_at(filled, cells))


class Patches(Predictor):
    name = "patches"

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_ordered and _rows_axis(data) is not None

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        axis = _rows_axis(data) or 0
        image = context.start.take(_image_cells(data, axis)).astype(np.float32)
        steps = np.diff(image).reshape(len(image), -1)
        return PatchesFit(
            axis, np.linalg.eigh(steps @ steps.T)[1], np.array([rng.permutation(SIDE) for _ in range(2)]).T
        )
