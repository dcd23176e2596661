"""Reaching a Dask cluster, and waiting for it without hanging."""

import asyncio
import logging
import math
import time
import warnings
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any

from tc._version import __version__
from tc.core.kernels.threads import core_count
from tc.core.limits import size_text

try:
    import distributed
except ImportError:
    raise ValueError('A fit on a cluster needs Dask: pip install "tensor-completion[dask]"') from None

PATIENCE = 20.0  # seconds for a scheduler to answer, or for lost workers to come back
USABLE = 0.7  # of a worker's memory: above this Dask spills to disk
# Dask has workers return freed memory at once. A fill frees and takes small arrays all the time, and would crawl.
KEEPING_MEMORY = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


class Cluster:
    """The current client. `needed` is the memory that its workers must have between them."""

    def __init__(self) -> None:
        try:
            self.client: Any = distributed.get_client()
        except ValueError:
            raise ValueError(
                "A Dask DataFrame is fitted on a cluster, and no Client is open. Open one with "
                "distributed.Client(ADDRESS), or pass data.compute() to fit on this machine."
            ) from None
        self.needed = 0.0
        self.wait_for_room()
        self._check_versions()

    def _start(self, call: Any) -> futures.Future[Any]:
        """Dask's blocking calls would wait for ever on a scheduler that has gone silent."""

        async def run() -> Any:
            return await call()

        if self.client.status != "running":
            raise self._lost()
        return asyncio.run_coroutine_threadsafe(run(), self.client.loop.asyncio_loop)

    def _lost(self) -> ConnectionError:
        return ConnectionError("The Dask scheduler is gone, or does not answer. Start it again, and open a new Client.")

    def _ask(self, call: Any) -> Any:
        try:
            return self._start(call).result(PATIENCE)
        except (OSError, futures.CancelledError):
            raise self._lost() from None

    def workers(self) -> dict[str, dict[str, Any]]:
        """Those that take tasks."""
        listed = self._ask(lambda: self.client.scheduler.identity(n_workers=-1))["workers"]
        return {address: worker for address, worker in listed.items() if worker["status"] == "running"}

    def _check_versions(self) -> None:
        def version() -> str:  # nested, so that it travels whole to a worker that lacks the package
            from importlib import import_module, util

            return import_module("tc").__version__ if util.find_spec("tc") else "none"

        found = self._ask(lambda: self.client.run(version, on_error="ignore", asynchronous=True))
        if others := {address: theirs for address, theirs in found.items() if theirs != __version__}:
            raise ValueError(f"Every worker needs tensor-completion {__version__}, and these have {others}.")

    def wait_for_room(self) -> None:
        deadline = time.monotonic() + PATIENCE
        while True:
            workers = self.workers()
            room = USABLE * sum(worker["memory_limit"] or math.inf for worker in workers.values())
            if room > self.needed:
                return
            if time.monotonic() > deadline:
                break
            time.sleep(PATIENCE / 100)
        if not workers:
            raise ValueError("The cluster has no worker that takes tasks. Start some, or give them more memory.")
        raise ValueError(
            f"The cluster is too small: the fit needs at least {size_text(self.needed / USABLE)} of memory, and "
            f"the {len(workers)} working workers have {size_text(room / USABLE)}. Add some, or give them more."
        )

    def submit(self, tasks: Any) -> Any:
        """Futures for delayed tasks."""
        if self.client.status != "running":
            raise self._lost()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the factors
            return self.client.compute(tasks, optimize_graph=False)

    def gather(self, wanted: Any) -> Any:
        """The futures' results. Dask itself redoes what a lost worker held."""
        pending = self._start(lambda: self.client.gather(wanted, asynchronous=True))
        try:
            while not futures.wait([pending], PATIENCE / 10).done:
                self.wait_for_room()
            return pending.result()
        except distributed.KilledWorker:
            raise ValueError(
                "Several workers died on one step, likely for want of memory. Give each more, or use smaller parts."
            ) from None
        except (futures.CancelledError, distributed.comm.CommClosedError):
            raise self._lost() from None
        finally:
            pending.cancel()


def close(client: Any) -> None:
    """If the scheduler is gone, that has been said, and needs no traceback in the log."""
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL), suppress(OSError):
        client.close(timeout=PATIENCE / 4)


@contextmanager
def connected(address: str | None, workers: int | None = None, memory: int | str = "auto") -> Iterator[Any]:
    """A client of the scheduler at the address, or else of worker processes that only this machine can reach."""
    if address is not None:
        try:
            client = distributed.Client(address, timeout=PATIENCE / 2)
        except OSError:
            raise ConnectionError(f"No Dask scheduler answers at {address}.") from None
        try:
            yield client
        finally:
            close(client)
        return
    with (
        distributed.LocalCluster(
            n_workers=workers or core_count(),
            threads_per_worker=1,
            memory_limit=memory,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as local,
        distributed.Client(local, direct_to_workers=True) as client,
    ):
        yield client
