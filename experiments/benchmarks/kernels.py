"""The useful flop rate of each kernel, and of a whole sweep, as a share of dgemm's just before and after."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numba.core.codegen import get_host_cpu_features
from threadpoolctl import threadpool_info

import tc
from experiments.paper import trials as plain
from experiments.paper.scaling import sweep_seconds
from experiments.runner.isolation import in_environment
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import PROBLEM_KEYS, complete_quietly, grid, make_problem, warm_up
from experiments.runner.tables import Settings
from tc.core.kernels import khatri_rao, kronecker
from tc.core.kernels.jacobian import Jacobian
from tc.core.kernels.simd import aligned_zeros
from tc.core.kernels.subsample import EVERYTHING
from tc.core.kernels.threads import SERIAL
from tc.core.observations import rows_by

SHOWN = ["method", "rank", "seconds", "gflops", "dgemm_gflops", "share", "two_threads"]
SWEEP, AVX2_SWEEP, AUTO = "Kronecker sweep", "Kronecker sweep, AVX2", "auto"
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2", "OPENBLAS_CORETYPE": "Haswell"}
HEADLINE_RANK = 4
DGEMM_SIZE = 1000
SPAN = 0.25  # seconds for which a short call is repeated


def check(settings: Settings) -> None:
    plain.check(settings)
    if settings["order"] != 3:
        raise ValueError(f"Flops are counted at order 3, not {settings['order']}.")


def _seconds(call: Callable[[], Any]) -> float:
    call()  # may compile
    times: list[float] = []
    while sum(times) < SPAN:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def _dgemm_rate(size: int) -> float:
    a, out = np.random.default_rng(0).random((size, size)), np.empty((size, size))
    return 2 * size**3 / _seconds(lambda: np.matmul(a, a, out=out))


def _kernels(truth: tc.CP, obs: tc.Observations) -> dict[str, tuple[float, Callable[[], Any]]]:
    """Useful flops, and a call, for one pass over mode 0."""
    rank, m, n = truth.rank, len(obs), obs.shape[0]
    rows, tables, factors = (
        rows_by(obs, 0),
        kronecker.tables_of(truth.factors[1:]),
        khatri_rao.Factors.of(truth.factors),
    )
    layout, features = kronecker.layout(tables.ranks), rank**2
    sums, coefficients = aligned_zeros(n, layout.length), np.ones((n, features))
    jacobian = Jacobian(rows, factors, SERIAL, rough=True)  # as `auto` has it

    def add_sums() -> None:
        kronecker.add_row_sums(rows, slice(0, n), tables, EVERYTHING, sums)

    add_sums()
    return {
        "Kronecker Grams": (m * kronecker.useful_flops(tables.ranks), add_sums),
        "row solves": (n * (features**3 / 3 + 2 * features**2), lambda: kronecker.solve_row_sums(sums, layout)),
        "Tucker residual": (
            m * 2 * (features + rank),
            lambda: kronecker.squared_error(rows, tables, coefficients, SERIAL),
        ),
        "Khatri-Rao Grams": (m * khatri_rao.useful_flops(rank), lambda: khatri_rao.row_sums(rows, factors, 0, SERIAL)),
        "Gauss-Newton product": (m * 15 * rank, lambda: jacobian.normal(factors.table)),
    }


KERNELS = (SWEEP, "Kronecker Grams", "row solves", "Tucker residual", "Khatri-Rao Grams", "Gauss-Newton product")


def trial(row: Row, curve: list[Row]) -> None:
    warm_up("auto" if row["method"] == AUTO else "kronecker")
    truth, obs, _ = make_problem(row)
    size, rank = min(DGEMM_SIZE, 5 * row["n"]), row["rank"]
    if row["method"] == AUTO:
        one, two = (complete_quietly(obs, rank, n_threads=threads).seconds for threads in (1, 2))
        row.update(seconds=one, two_threads=one / two, stop_reason="timed")
        return
    if row["method"] in (SWEEP, AVX2_SWEEP):
        flops, before = 3.0 * len(obs) * kronecker.useful_flops((rank, rank)), _dgemm_rate(size)
        seconds = sweep_seconds(obs, rank, threads=1)
        row["two_threads"] = seconds / sweep_seconds(obs, rank, threads=2)
    else:
        (flops, call), before = _kernels(truth, obs)[row["method"]], _dgemm_rate(size)
        seconds = _seconds(call)
    dgemm = (before + _dgemm_rate(size)) / 2
    row.update(
        seconds=seconds,
        stop_reason="timed",
        gflops=flops / seconds / 1e9,
        dgemm_gflops=dgemm / 1e9,
        share=flops / seconds / dgemm,
    )
    row["blas"] = next(
        (
            f"{info['internal_api']} {info.get('architecture')}"
            for info in threadpool_info()
            if info["user_api"] == "blas"
        ),
        None,
    )


def _jobs(point: Row, settings: Settings) -> Iterator[Job]:
    """The headline rank gets more trials of its sweep, that sweep and dgemm under AVX2, and a whole call of `auto`."""
    counts = dict.fromkeys(KERNELS, 1)
    if point["rank"] == HEADLINE_RANK:
        counts |= {SWEEP: settings["repeats"], AUTO: settings["repeats"]}
        counts |= {AVX2_SWEEP: -(-settings["repeats"] // 2)} if "+avx2" in get_host_cpu_features() else {}
    for name, count in counts.items():
        for number in range(settings["trials"] * count):
            identity = {"method": name, **{key: point[key] for key in PROBLEM_KEYS}, "seed": settings["seed"]}
            job = Job(trial, identity | {"trial": number}, {})
            yield in_environment(job, AVX2) if name == AVX2_SWEEP else job


def run(settings: Settings, runner: Runner) -> None:
    jobs = [job for point in grid(settings) for job in _jobs(point, settings)]
    runner.run(jobs, alone=True)
    runner.forget()  # timings are compared within one run only


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    groups = trials.reindex(columns=["n", "m", *SHOWN]).groupby(["method", "n", "m", "rank"], sort=False)
    return groups.median().assign(trials=groups.size(), failed=groups.size() - groups.seconds.count()).reset_index()
