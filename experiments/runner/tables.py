"""A run's folder: its tables and its config, written atomically and read back."""

import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

import tc
from experiments.runner.checkout import checkout
from tc.core.kernels.simd import LANES
from tc.files.atomic import replacing

FORMAT_VERSION = 1
LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "joblib",
    "hydra-core",
    "teneva",
    "tensorly",
    "pyttb",
    "scikit-learn",
    "scikit-image",
)
_OF_THIS_MACHINE = ("out", "data_dir", "backend", "n_jobs", "resume")  # no result depends on these

Settings = dict[str, Any]


@dataclass
class Results:
    settings: Settings
    trials: pd.DataFrame
    summary: pd.DataFrame
    curves: pd.DataFrame


def write_table(table: pd.DataFrame, path: Path, digits: str | None = None) -> None:
    compression: Any = {"method": "gzip", "mtime": 0, "filename": ""} if path.suffix == ".gz" else None
    with replacing(path) as temporary, temporary.open("wb") as file:
        table.assign(format_version=FORMAT_VERSION).to_csv(
            file, index=False, float_format=digits, compression=compression
        )


def read_table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path)
    if "format_version" not in table:
        raise ValueError(f"{path} has no format_version column, so it is not a result table.")
    if (version := table.pop("format_version").max()) > FORMAT_VERSION:
        raise ValueError(f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade.")
    return table


def _versions() -> dict[str, str]:
    installed = {found.name.lower(): found.version for found in metadata.distributions()}
    libraries = {name: installed[name] for name in LIBRARIES if name in installed}
    processor = f"{platform.machine()}, {64 * LANES}-bit vectors"
    return {"processor": processor, "python": platform.python_version(), "tc": tc.__version__, **libraries}


def save(results: Results, folder: Path) -> None:
    write_table(results.trials, folder / "trials.csv")
    write_table(results.summary, folder / "summary.csv", "%.6g")
    if results.curves.empty:
        (folder / "curves.csv.gz").unlink(missing_ok=True)
    else:
        write_table(results.curves, folder / "curves.csv.gz", "%.4g")
    config = {key: value for key, value in results.settings.items() if key not in _OF_THIS_MACHINE}
    with replacing(folder / "config.yaml") as temporary:
        OmegaConf.save({"format_version": FORMAT_VERSION, **config, **checkout(), "versions": _versions()}, temporary)


def load(folder: Path) -> Results:
    if not (folder / "trials.csv").is_file():
        raise ValueError(f"{folder} holds no trials.csv. Run its experiment first.")
    settings: Any = OmegaConf.to_container(OmegaConf.load(folder / "config.yaml"))
    curves = folder / "curves.csv.gz"
    return Results(
        settings,
        read_table(folder / "trials.csv"),
        read_table(folder / "summary.csv"),
        read_table(curves) if curves.exists() else pd.DataFrame(),
    )
