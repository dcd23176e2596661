"""Dense arrays with NaN for missing: .npy, .npz and .mat."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from tc.core.errors import argument, phrase
from tc.files.formats import format_of
from tc.files.matlab import other_variables, read_mat, rewrite_mat, write_mat
from tc.files.readback import check_array, reading_back
from tc.files.source import check_archive, check_unpacked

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


def is_saved_model(path: Path) -> bool:
    return format_of(path) == ".npz" and MODEL_HEADER in npz_shapes(path)


def _choose(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    if variable is not None:
        if variable not in shapes:
            raise ValueError(f"there is no variable {variable!r} among {list(shapes)}.")
        return variable
    tensors = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1] or list(shapes)
    if len(tensors) != 1:
        raise ValueError(
            f"it holds {len(tensors)} arrays that could be the tensor: {tensors}. "
            f"Choose one with {argument('variable')}."
        )
    return tensors[0]


def chosen_array(path: Path, kind: str, variable: str | None = None) -> tuple[str, np.ndarray]:
    """The file's tensor, and its name there."""
    if kind == ".mat":
        return read_mat(path, lambda shapes: _choose(shapes, variable))
    if kind == ".npy":
        with path.open("rb") as file:
            npy_shape(file)
        return VARIABLE, np.load(path)
    shapes = npz_shapes(path)
    if MODEL_HEADER in shapes:
        raise ValueError(f"this is a saved model, not data. Use {phrase(python='tc.load', command='predict')}.")
    with np.load(path) as archive:
        return (name := _choose(shapes, variable)), archive[name]


def rewrite_array(source: Path, target: Path, kind: str, name: str, array: np.ndarray) -> None:
    """A copy of the file with one array replaced, and any others as they are."""
    if kind == ".mat":
        rewrite_mat(source, target, name, array)
    elif kind == ".npy":
        with target.open("wb") as stream:
            np.save(stream, array)
    else:
        with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
            for member in old.infolist():
                new.compression = member.compress_type
                with new.open(member.filename, "w", force_zip64=True) as file:
                    if member.filename.removesuffix(".npy") == name:
                        np.save(file, array)
                    else:
                        file.write(old.read(member))


def other_arrays(path: Path, kind: str, name: str) -> object:
    """A summary of the arrays besides one, which a copy of the file must share."""
    if kind != ".npz":
        return other_variables(path, name) if kind == ".mat" else None
    with zipfile.ZipFile(path) as archive:
        return [(each.filename, each.CRC) for each in archive.infolist() if each.filename.removesuffix(".npy") != name]


def write_array(path: Path, kind: str, array: np.ndarray) -> None:
    """A new file, which is then read back."""
    if kind == ".mat":
        write_mat(path, VARIABLE, array)
    else:
        with path.open("wb") as file:
            if kind == ".npy":
                np.save(file, array)
            else:
                np.savez(file, tensor=array)
    with reading_back():
        check_array(array, chosen_array(path, kind)[1])
