"""From a Hydra config to checked, plain settings, and the folder that they write to."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from experiments.runner.problems import GRID_KEYS, as_list, shape_names
from experiments.runner.tables import Settings
from experiments.runner.tensors import tensor_source
from experiments.runner.user_code import is_import_path, source_of
from tc.core.errors import number, one_of, whole_number

CONF = Path(__file__).resolve().parents[2] / "conf"
_SAME_PROBLEM = {"exp", "out", "budget", "backend", "n_jobs", "resume", "data_dir", "hydra", "trials"}


def experiment_list() -> str:
    abouts = {path.stem: OmegaConf.select(OmegaConf.load(path), "about") for path in sorted(CONF.glob("exp/*.yaml"))}
    lines = [f"  {name:<28}{about}" for name, about in abouts.items()]
    return "\n".join(["Usage: python experiments/run.py +exp=NAME [key=value ...]", "", *lines])


def _whole(value: Any) -> Any:
    """5e4 is a count too."""
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _by_method(counts: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Hydra reads +sweeps.mine.solve=50 as nested keys, and the method's name is mine.solve."""
    flat: dict[str, Any] = {}
    for key, value in counts.items():
        flat |= _by_method(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def plain_settings(config: DictConfig) -> Settings:
    """With the keys that all experiments share checked."""
    settings: Any = OmegaConf.to_container(config, resolve=True)
    settings["m"] = _whole(settings["m"])
    settings["methods"] = as_list(settings["methods"])
    settings["shape"] = shape_names(settings["shape"])
    for key in (*GRID_KEYS, "methods"):
        values = as_list(settings[key])
        if not values or len(set(map(repr, values))) < len(values):
            raise ValueError(f"{key} needs at least one value and no repeats, not {values}.")
    whole_number("trials", settings["trials"], 1)
    whole_number("seed", settings["seed"], 0)
    if settings["n_jobs"] != -1:
        whole_number("n_jobs, unless it is -1,", settings["n_jobs"], 1)
    for key, hint in (("sweeps", "max_iter sets them all."), ("patience", "Write +patience.standard=2000.")):
        if not isinstance(settings[key], dict):
            raise ValueError(f"{key} holds a count for each method, not {settings[key]!r}. {hint}")
    settings |= {key: _by_method(settings[key]) for key in ("sweeps", "patience", "largest_n") if key in settings}
    counts = {f"{key}.{method}": count for key in ("sweeps", "patience") for method, count in settings[key].items()}
    for key, count in {**counts, "max_iter": settings["max_iter"]}.items():
        if count is not None:
            whole_number(key, count, 1)
    number("tol", settings["tol"], 0)
    number("target", settings["target"], 0)
    for key in ("curves", "subspaces", "resume"):
        one_of(key, settings[key], (True, False))
    one_of("x", settings["x"], GRID_KEYS)
    if settings["backend"]["name"] == "dask" and not settings["backend"]["address"]:
        raise ValueError("backend=dask needs a scheduler: add backend.address=tcp://HOST:8786")
    if digests := {method: source_of(method)["digest"] for method in settings["methods"] if is_import_path(method)}:
        settings["methods_digests"] = digests
    if digests := {name: source["digest"] for name in as_list(settings["tensor"]) if (source := tensor_source(name))}:
        settings["tensor_digests"] = digests
    if not isinstance(settings["options"], dict):
        raise ValueError(
            f"options holds keywords by method, not {settings['options']!r}. Write +options.METHOD.NAME=VALUE."
        )
    if settings["fresh_cells"] is not None:
        whole_number("fresh_cells", settings["fresh_cells"], 1)
    return settings


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def output_folder(settings: Settings, exp: str, overrides: Sequence[str], swept: Sequence[str] = ()) -> Path:
    """`out`, or a subfolder of it named after the overrides that change the problem or are swept."""
    budget = settings["budget"]["name"]
    same = _SAME_PROBLEM - {key for key in swept if key not in ("out", "data_dir")}
    if settings["out"] is None and budget == "paper":
        same -= {"trials"}  # a partial run must not replace the committed tables
    named = sorted(item.lstrip("+") for item in overrides if key_of(item).split(".")[0] not in same)
    if "methods_digests" in settings and "methods" not in map(key_of, named):  # named in a config file instead
        named = sorted([*named, f"methods={','.join(settings['methods'])}"])  # it must not replace them either
    if "tensor_digests" in settings and "tensor" not in map(key_of, named):
        named = sorted([*named, f"tensor={','.join(settings['tensor_digests'])}"])
    name = re.sub(r"[^\w.,=+-]+", "_", ",".join(re.sub(r"[\[\]'\" ]", "", item).replace(",", "+") for item in named))
    if len(name) > 150:
        name = f"{name[:140]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return Path(str(settings["out"] or f"results/{budget}/{exp}")) / name
