"""Run an experiment: python experiments/run.py +exp=NAME [key=value ...], with -m for a sweep."""

import itertools
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path

if not __package__:  # run as a script: import from the checkout, not from this folder
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.catalog import checked, draw, kind_of, main_columns
from experiments.runner import style, tables
from experiments.runner.jobs import Runner
from experiments.runner.latex import write_tabular
from experiments.runner.settings import CONF, experiment_list, key_of, output_folder

SWEEP_FLAGS = ("-m", "--multirun")


def run(settings: tables.Settings, folder: Path) -> None:
    kind = kind_of(settings["kind"])
    runner = Runner(settings, folder)
    kind.run(settings, runner)
    trials, curves = runner.tables()
    results = tables.Results(settings, trials, kind.summarize(settings, trials), curves)
    tables.save(results, folder)
    shown = main_columns(results)
    write_tabular(shown, folder / "summary.tex")
    figure = draw(results)
    for name in ("figure.png", "figure.pdf"):
        style.save(figure, folder / name)

    print(shown.to_string(index=False, float_format=lambda x: f"{x:.0f}" if 1e3 < x < 1e9 else f"{x:.4g}"))
    for message, count in trials.message.value_counts().head(3).items():
        print(f"{count} failed: {message}")
    print(f"Wrote {folder}" + (f" ({runner.reused} finished trials reused)" if runner.reused else ""))


def _choices(overrides: list[str]) -> list[list[str]]:
    """For each override, the single values that it stands for."""
    parsed = OverridesParser.create().parse_overrides(overrides)
    return [
        [f"{item.get_key_element()}={value}" for value in item.sweep_string_iterator()]
        if item.is_sweep_override()
        else [text]
        for item, text in zip(parsed, overrides, strict=True)
    ]


def check_every_job(overrides: list[str], sweep: bool) -> None:
    """Compose and check all jobs first, so that a bad value stops a sweep before its first trial."""
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        for job in itertools.product(*_choices(overrides)):
            (exp,) = [item for item in job if key_of(item) == "exp"][-1:]
            if not exp.startswith("+") or not (CONF / "exp" / f"{exp.partition('=')[2]}.yaml").is_file():
                raise ValueError(f"Unknown experiment {exp!r}. Write +exp=NAME; with no arguments they are listed.")
            base = hydra.compose("config", [exp])
            for key in map(key_of, job):
                root = key.split(".")[0]
                if root not in ("exp", "hydra") and root not in base:
                    raise ValueError(f"Unknown key {key!r}. conf/config.yaml lists the keys.")
            config = hydra.compose("config", list(job) if sweep else overrides)
            OmegaConf.resolve(config)
            checked(config)


@hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")
def job(config: DictConfig) -> None:
    state, settings = HydraConfig.get(), checked(config)
    given = [item for item in sys.argv[1:] if "=" in item and not item.startswith("-")]
    swept = [key_of(values[0]) for values in _choices(given) if len(values) > 1]
    folder = output_folder(settings, state.runtime.choices["exp"], state.overrides.task, swept)
    try:
        run(settings, folder)
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    except BrokenExecutor:
        sys.exit("error: A worker process crashed or ran out of memory. Finished trials are kept; try n_jobs=1.")


def main() -> None:
    overrides = [item for item in sys.argv[1:] if item not in SWEEP_FLAGS]
    if not any(item.startswith("-") for item in overrides):  # Hydra's own flags, such as --cfg, are its business
        if not any(key_of(item) == "exp" for item in overrides):
            print(experiment_list())
            sys.exit(2 if overrides else 0)
        try:
            check_every_job(overrides, sweep=len(overrides) < len(sys.argv) - 1)
        except (ValueError, OSError, HydraException, OmegaConfBaseException) as error:
            sys.exit(f"error: {' '.join(str(error).partition('Config search path')[0].split())}")
    try:
        job()
    except KeyboardInterrupt:
        print("Stopped. The same command carries on from the finished trials.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
