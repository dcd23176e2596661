"""MATLAB files: through scipy up to version 7, and through h5py for 7.3, which is HDF5 with the axes reversed."""

import math
import shutil
import struct
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tc.files import matlab_elements
from tc.files.source import check_unpacked, require

Choose = Callable[[dict[str, tuple[int, ...]]], str]  # a variable, from the shapes of all

_NUMERIC = ("double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(520)
    return head.startswith((b"MATLAB 7.3", b"\x89HDF")) or head[512:516] == b"\x89HDF"


def _has_elements(path: Path) -> bool:
    """Whether it is of version 5 to 7."""
    with path.open("rb") as file:
        return matlab_elements.byte_order(file.read(matlab_elements.HEADER_BYTES)) is not None


def _listed(path: Path) -> dict[str, tuple[tuple[int, ...], str | None]]:
    """The shape of each variable, and the dtype of its class if that is numeric."""
    from scipy.io import whosmat

    if _has_elements(path):
        return {each.name: (each.shape, each.dtype) for each in matlab_elements.elements(path) if each.name}
    with path.open("rb") as file:  # version 4 has only doubles
        return {name: (shape, "f8" if kind == "double" else None) for name, shape, kind in whosmat(file)}


def _not_numeric(name: str) -> ValueError:
    return ValueError(f"{name!r} is not a full numeric array. Save one, with NaN for missing.")


def _read_hdf5(path: Path, choose: Choose) -> tuple[str, np.ndarray]:
    h5py = require("h5py", "matlab")
    with h5py.File(path, "r") as file:
        own = [name for name in file if name[0] != "#" and isinstance(file.get(name, getlink=True), h5py.HardLink)]
        name = choose({name: (getattr(file[name], "shape", None) or ())[::-1] for name in own})
        stored = file[name]
        kind = stored.attrs.get("MATLAB_class", "double")
        is_numeric = (
            kind.decode() if isinstance(kind, bytes) else kind
        ) in _NUMERIC and "MATLAB_empty" not in stored.attrs
        if not (isinstance(stored, h5py.Dataset) and stored.shape and stored.dtype.kind in "biuf" and is_numeric):
            raise _not_numeric(name)
        if stored.external or stored.is_virtual:
            raise ValueError(f"{name!r} keeps its values in other files, which are not read.")
        check_unpacked(8 * math.prod(stored.shape))
        return name, stored[...].T


def read_mat(path: Path, choose: Choose) -> tuple[str, np.ndarray]:
    from scipy import io as matlab

    is_hdf5 = _is_hdf5(path)
    damage = OSError, LookupError, TypeError, ArithmeticError, UnboundLocalError, EOFError, struct.error
    try:
        if is_hdf5:
            return _read_hdf5(path, choose)
        listed = _listed(path)
        name = choose({name: shape for name, (shape, _) in listed.items()})
        shape, dtype = listed[name]
        if dtype is None:
            raise _not_numeric(name)
        check_unpacked(8 * math.prod(shape))
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about objects, all of which scipy names None
            array = matlab.loadmat(file, variable_names=[name])[name]
    except (matlab.matlab.MatReadError, *damage) as error:
        raise ValueError(f"the file is truncated, or is not a MATLAB file ({error}).") from None
    if not isinstance(array, np.ndarray):
        raise _not_numeric(name)
    return name, array if array.dtype.kind == "c" else array.astype(dtype, copy=False)


def rewrite_mat(source: Path, target: Path, name: str, array: np.ndarray) -> None:
    """A copy in the same version, with one variable replaced."""
    from scipy import io as matlab

    if _is_hdf5(source):
        shutil.copyfile(source, target)
        with require("h5py", "matlab").File(target, "r+") as file:
            file[name][...] = array.T
    elif _has_elements(source):
        matlab_elements.replace_variable(source, target, name, array)
    else:
        with source.open("rb") as old, target.open("wb") as new:
            matlab.savemat(new, matlab.loadmat(old) | {name: array}, format="4")


def write_mat(path: Path, name: str, array: np.ndarray) -> None:
    from scipy.io import savemat

    matlab_elements.check_size(array.nbytes)
    with path.open("wb") as file:
        savemat(file, {name: array})


def other_variables(path: Path, name: str) -> object:
    """A summary of the variables besides one, which a copy must share. Version 7.3 is edited in place."""
    if _is_hdf5(path):
        return None
    return matlab_elements.other_variables(path, name) if _has_elements(path) else _listed(path)
