"""Dense arrays with NaN for missing: .npy, .npz and .mat."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from tc.io.source import check_archive, check_unpacked

VARIABLE = "tensor"  # the name written into .npz and .mat files
MODEL_HEADER = "tc_model"  # the member that marks an .npz file as a saved fit


def npy_shape(file: IO[bytes]) -> tuple[int, ...]:
    """The shape that a header declares, checked before any memory is set aside for it."""
    try:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    except ValueError:
        raise ValueError("the file is damaged, or is not a NumPy array.") from None
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded. Save an array of numbers.")
    check_unpacked(math.prod(shape) * dtype.itemsize)
    return shape


def npz_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    check_archive(path)
    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                shapes[name.removesuffix(".npy")] = npy_shape(member)
    return shapes


def _choose(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    if variable is not None:
        if variable not in shapes:
            raise ValueError(f"there is no variable {variable!r} among {list(shapes)}.")
        return variable
    tensors = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1] or list(shapes)
    if len(tensors) != 1:
        raise ValueError(
            f"it holds {len(tensors)} arrays that could be the tensor: {tensors}. Choose one with --variable."
        )
    return tensors[0]


def _read_mat(path: Path, variable: str | None) -> np.ndarray:
    from scipy import io, sparse

    with path.open("rb") as file:
        try:
            shapes = {name: shape for name, shape, _ in io.whosmat(file)}
            name = _choose(shapes, variable)
            check_unpacked(8 * math.prod(shapes[name]))
            array = io.loadmat(file, variable_names=[name])[name]
        except NotImplementedError:
            raise ValueError("MATLAB 7.3 files are not read. Save it with save(..., '-v7').") from None
        except (io.matlab.MatReadError, OSError, IndexError, TypeError) as error:
            raise ValueError(f"the file is truncated, or is not a MATLAB file ({error}).") from None
    if sparse.issparse(array) or array.dtype.kind not in "biufc":
        raise ValueError(f"{name!r} is not a full numeric array. Save one, with NaN for missing.")
    return array


def read_array(path: Path, kind: str, variable: str | None = None) -> np.ndarray:
    if kind == ".mat":
        return _read_mat(path, variable)
    if kind == ".npy":
        with path.open("rb") as file:
            npy_shape(file)
        return np.load(path)
    shapes = npz_shapes(path)
    if MODEL_HEADER in shapes:
        raise ValueError("this is a saved model, not data. Use `predict`, or tc.load.")
    with np.load(path) as archive:
        return archive[_choose(shapes, variable)]


def write_array(path: Path, kind: str, array: np.ndarray) -> None:
    with path.open("wb") as file:
        if kind == ".npy":
            np.save(file, array)
        elif kind == ".npz":
            np.savez(file, tensor=array)
        else:
            from scipy.io import savemat

            savemat(file, {VARIABLE: array})
