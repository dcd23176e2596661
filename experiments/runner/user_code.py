"""Importing a user's function by a name such as `mine.solve`, and hashing the files that it is made of."""

import ast
import hashlib
import importlib
import inspect
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.util import cache_from_source, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from experiments.runner.jobs import RunError

PROJECT = ("tc", "experiments")  # every trial's key covers these already


Source = dict[str, str]  # the `folder` in which a user's file is sought, and a `digest` of its contents


class Imported(NamedTuple):
    function: Callable[..., Any]
    files: dict[str, Path]  # by module
    digest: str


_imported: dict[str, Imported] = {}
_importing = threading.Lock()  # a Dask worker may run several trials at once


def is_import_path(name: Any) -> bool:
    return isinstance(name, str) and "." in name


def _imports(file: Path, package: str) -> Iterator[str]:
    """Every name in a file's import statements that could be a module."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")) * bool(package):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def _files_of(module: ModuleType) -> dict[str, Path]:
    """The module's file, and the files beside it that it imports, directly or not. Other libraries are left out."""
    if not getattr(module, "__file__", None):
        return {}
    file, top = Path(str(module.__file__)), module.__name__.partition(".")[0]
    root = file.parents[module.__name__.count(".") + (file.stem == "__init__")]
    installed = root.name in ("site-packages", "dist-packages")
    files, waiting = {}, [module.__name__]
    while waiting:
        name = waiting.pop()
        first = name.partition(".")[0]
        if not name or name in files or first in PROJECT or (installed and first != top):
            continue
        stem = root.joinpath(*name.split("."))
        for found in (stem / "__init__.py", stem.with_suffix(".py")):
            if found.is_file():
                files[name], parent = found, name.rpartition(".")[0]
                waiting += [parent, *_imports(found, name if found.stem == "__init__" else parent)]
                break
    return files or {module.__name__: file}  # a compiled module has no source to follow


def _digest(files: dict[str, Path]) -> str:
    contents = [files[name].read_bytes() if files[name].is_file() else b"" for name in sorted(files)]
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]


def _forget_edited() -> None:
    """Workers outlive a run, so they may hold an earlier version of a file."""
    for name, imported in list(_imported.items()):
        if _digest(imported.files) != imported.digest:
            del _imported[name]
            for module, file in imported.files.items():
                package, _, attribute = module.rpartition(".")
                sys.modules.pop(module, None)
                if package in sys.modules:
                    vars(sys.modules[package]).pop(attribute, None)
                Path(cache_from_source(str(file))).unlink(missing_ok=True)  # it misses an edit within one second


def place_of(error: BaseException) -> str:
    """The last line of the traceback that is in the user's own files, or else the line that an import stopped at."""
    own = {str(file) for imported in list(_imported.values()) for file in imported.files.values()}
    frames = traceback.extract_tb(error.__traceback__)
    inside = [frame for frame in frames if frame.filename in own] or [f for f in frames if f.name == "<module>"][:1]
    return f"({Path(inside[-1].filename).name}, line {inside[-1].lineno})" if inside else ""


def import_function(name: str, folder: str) -> Imported:
    """The function as its files are now, from the folder or else from Python's path."""
    _forget_edited()
    if name in _imported:
        return _imported[name]
    module_name, _, attribute = name.rpartition(".")
    if not all(part.isidentifier() for part in name.split(".")) or attribute == "py":
        raise RunError(f"{name!r} is not an import path. For `solve` in mine.py, write mine.solve.")
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error} {place_of(error)}".strip()
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            cause = f"there is no module {module_name!r} in {folder} or on Python's path"
        raise RunError(f"{name!r} cannot be imported: {cause}.") from None
    files, function = _files_of(module), getattr(module, attribute, None)
    if not callable(function):
        raise RunError(f"{name!r}: {files.get(module_name, module_name)} has no function {attribute!r}.")
    return _imported.setdefault(name, Imported(function, files, _digest(files)))


def source_of(name: str) -> Source:
    return {"folder": os.getcwd(), "digest": import_function(name, os.getcwd()).digest}


def check_call(name: str, positional: Sequence[str], options: Mapping[str, Any]) -> None:
    """Refuse a function that could not be called with these arguments."""
    function = import_function(name, os.getcwd()).function
    try:
        inspect.signature(function).bind(*positional, **options)
    except TypeError as error:
        arguments = ", ".join([*positional, *(f"{option}=" for option in options)])
        raise RunError(f"{name!r} must take ({arguments}): {error}.") from None
    except ValueError:  # a compiled function may not tell its signature
        pass


def function_of(name: str, folder: str, digest: str) -> Callable[..., Any]:
    """In a worker: the version of the function that the run began with."""
    with _importing:
        found = _imported.get(name)
        if found is None or found.digest != digest:
            try:
                found = import_function(name, folder)
            except RunError as error:
                raise RunError(f"On a worker: {error} Every worker needs a copy of your files.") from None
    if found.digest != digest:
        raise RunError(
            f"The files of {name} were edited during the run, or a worker has another version of them. "
            "Make them the same everywhere, and run again."
        )
    return found.function
