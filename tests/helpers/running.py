"""Toy settings, and Dask processes on loopback."""

import socket
from contextlib import contextmanager

import pytest
from hydra import compose, initialize_config_dir

from experiments.catalog import checked
from experiments.runner.settings import CONF

TOY = ["n=16", "m=2500", "rank=2", "trials=1", "max_iter=12", "n_jobs=1"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def settings_of(exp, *overrides):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return checked(compose("config", [f"+exp={exp}", *overrides]))


def start_scheduler(python, env=None):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return f"tcp://127.0.0.1:{port}", python("-m", "dask", "scheduler", "--port", port, *LOOPBACK, env=env, wait=False)


def start_worker(python, address):
    return python("-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK, wait=False)


@contextmanager
def dask_cluster(python):
    """A scheduler and a worker, as the overrides that send a run to them."""
    distributed = pytest.importorskip("distributed")
    address, scheduler = start_scheduler(python)
    processes = [scheduler, start_worker(python, address)]
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
        yield ["backend=dask", f"backend.address={address}"]
    finally:
        for process in processes:
            process.kill()
            process.wait()
