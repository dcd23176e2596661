import gc
import math
import weakref

from hydra import compose, initialize_config_dir

from experiments.benchmarks import peers
from experiments.runner.isolation import reset_peak
from experiments.runner.jobs import Runner
from experiments.runner.settings import CONF, plain_settings


def test_a_peer_that_ever_succeeds_gets_every_trial_and_its_real_settings_are_recorded(tmp_path, monkeypatch):
    def trial(row, curve, **_):
        row.update(seconds_to_target=1.0 if (row["method"], row["trial"]) == ("pyttb", 1) else None)

    monkeypatch.setattr(peers, "trial", trial)
    monkeypatch.setattr(peers, "isolated", lambda job, *_: job)
    monkeypatch.setattr(peers, "compile_first", lambda _: None)
    with initialize_config_dir(str(CONF), version_base="1.3"):
        settings = plain_settings(compose("config", ["+exp=peers", "budget=paper", "only=noisy"]))
    runner = Runner(settings, tmp_path)
    peers.run(settings, runner)
    trials = runner.tables()[0]
    counts = {"kronecker": 10, "standard": 10, "auto": 10, "teneva": 3, "tensorly": 2, "pyttb": 10}
    assert trials.method.value_counts().to_dict() == counts
    assert set(trials.options[trials.method == "pyttb"]) == {"rank=4 memory=20"}
    assert "lamb=1e-09" in peers.settings_text("teneva", {})


def test_memory_is_unmeasured_on_a_system_without_resource_or_proc(python):
    script = """
import sys
sys.modules["resource"] = None
from experiments.runner import isolation
real = isolation.Path
isolation.Path = lambda name: real("absent" + name)
print(isolation.reset_peak())
"""
    assert math.isnan(float(python("-c", script).stdout))


def test_garbage_is_collected_before_a_measurement_starts():
    def cycle():
        pass

    cycle.itself, watcher = cycle, weakref.ref(cycle)
    gc.collect()  # moves it to the oldest generation, which only a full collection frees
    del cycle
    assert watcher() is not None
    reset_peak()
    assert watcher() is None
