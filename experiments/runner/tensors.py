"""The true tensor: one of our generators, a user's function, or a file. A new generator is one function in a table."""

import hashlib
import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import tc
from experiments.runner.jobs import Row, RunError
from experiments.runner.user_code import Source, check_call, function_of, is_import_path, place_of, source_of
from experiments.runner.user_models import Dense, as_model, is_factored
from tc import synthetic
from tc.files.formats import known_format

PERTURBATION = 0.5

Shape = tuple[int, ...]


def uncorrelated(shape: Shape, row: Row, rng: np.random.Generator) -> tc.CP:
    return synthetic.uncorrelated(shape, row["rank"], rng)


def correlated(shape: Shape, row: Row, rng: np.random.Generator) -> tc.CP:
    return synthetic.correlated(shape, row["rank"], rng, correlation=row["correlation"], decay=row["decay"])


def perturbed(shape: Shape, row: Row, rng: np.random.Generator) -> tc.CP:
    """The tensors of the authors' script: each later factor is the first plus noise, and then normalized."""
    factors = []
    for size in shape:
        first = rng.standard_normal((size, 1))
        columns = np.hstack([first, first + PERTURBATION * rng.standard_normal((size, row["rank"] - 1))])
        factors.append(columns / np.linalg.norm(columns, axis=0))
    return tc.CP(row["decay"] ** np.arange(row["rank"]), factors)


GENERATORS: dict[str, Callable[[Shape, Row, np.random.Generator], tc.CP]] = {
    "correlated": correlated,
    "uncorrelated": uncorrelated,
    "perturbed": perturbed,
}


def is_file(tensor: str, source: Source | None = None) -> bool:
    """A name such as mine.data could be either, so what exists decides first."""
    if tensor in GENERATORS:
        return False
    folder = Path(source["folder"] if source else "")
    if (folder / tensor).is_file() or Path(tensor).name != tensor:
        return True
    return known_format(tensor) is not None and not (folder / tensor).with_suffix(".py").exists()


def tensor_source(tensor: Any) -> Source | None:
    """Where a user's tensor is, and a digest that changes if it is edited. None for a generator of ours."""
    if not isinstance(tensor, str) or not (tensor in GENERATORS or is_file(tensor) or is_import_path(tensor)):
        raise ValueError(
            f"tensor takes {', '.join(GENERATORS)}, a file, or a function such as mine.tensor, not {tensor!r}."
        )
    if tensor in GENERATORS:
        return None
    if is_file(tensor):
        return {"folder": os.getcwd(), "digest": _file_digest(Path(tensor))}
    source = source_of(tensor)
    check_call(tensor, ("shape", "rank", "rng"), {})
    return source


def _file_digest(path: Path) -> str:
    if not path.is_file():
        raise RunError(f"The tensor's file {path} does not exist.")
    status = path.stat()
    return _digest_of_version(path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@lru_cache(16)
def _digest_of_version(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def read_file(tensor: str, source: Source | None = None) -> tc.Observations:
    """With a source, the version of the file that the run began with."""
    path = Path(source["folder"], tensor) if source else Path(tensor)
    digest = _file_digest(path)
    if source and digest != source["digest"]:
        raise RunError(f"{tensor} was edited during the run, or a worker has another version of it. Run again.")
    return _read_version(path.resolve(), digest)


@lru_cache(4)
def _read_version(path: Path, digest: str) -> tc.Observations:
    return tc.read(path)


def from_function(tensor: str, source: Source | None, shape: Shape, rank: int, rng: np.random.Generator) -> Any:
    """A model of this package, or a dense array."""
    function = function_of(tensor, **(source or source_of(tensor)))
    try:
        given = function(shape, rank, rng)
    except Exception as error:
        raise RunError(f"{tensor} raised {type(error).__name__}: {error} {place_of(error)}".strip()) from None
    model = as_model(tensor, given, shape)
    if isinstance(model, Dense):
        if model.array.dtype.kind not in "fiub" or not np.isfinite(model.array).all():
            raise RunError(f"{tensor} must give a real number in every cell. Save a tensor with holes as a file.")
        return Dense(np.asarray(model.array, float))
    if not is_factored(model):
        raise RunError(f"{tensor} must return an array, or a CP, Tucker or TT model, not {type(given).__name__}.")
    return model
