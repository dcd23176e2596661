"""Problems that make no sense are refused before any trial starts."""

from experiments.runner.jobs import Row
from experiments.runner.methods import FIND_THE_RANK, check_methods, option_sets
from experiments.runner.problems import ORDER_3_ONLY, as_list, grid, make_truth, most_entries, shape_of
from experiments.runner.sampling import NOISES, SAMPLERS
from experiments.runner.tables import Settings
from experiments.runner.tensors import GENERATORS, is_file
from tc.core.errors import number, one_of, whole_number
from tc.core.observations.coordinates import check_shape
from tc.core.solvers.paper.kronecker import MODE_ORDERS
from tc.methods import METHODS


def check_problem(point: Row) -> None:
    n = whole_number("n", point["n"], 2)
    order = whole_number("order", point["order"], 2)
    check_shape((n,) * min(order, 101))
    _check_entries(point)
    longest = f"the longest mode of {point['shape']}" if point.get("shape") else f"n={n}"
    if whole_number("rank", point["rank"], 1) > n:
        raise ValueError(f"rank is {point['rank']}, which is more than {longest}.")
    if point["fit_rank"] not in (None, "find") and whole_number("fit_rank", point["fit_rank"], 1) > n:
        raise ValueError(f"fit_rank is {point['fit_rank']}, which is more than {longest}.")
    one_of("sampling", point["sampling"], SAMPLERS)
    number("noise", point["noise"], 0, ends="[)")
    number("correlation", point["correlation"], 0, 1, ends="[)")
    number("decay", point["decay"], 0, 1, ends="(]")
    number("subsample", point["subsample"], 0, 1, ends="(]")
    one_of("init", point["init"], ("random", "spectral"))
    one_of("mode_order", point["mode_order"], MODE_ORDERS)
    one_of("split", point["split"], (True, False))
    if point["k"] is not None:
        whole_number("k", point["k"], 1)


def _check_entries(point: Row) -> None:
    m = whole_number("m", point["m"], 1)
    most = most_entries(point)
    if m > most and is_file(point["tensor"]):
        raise ValueError(
            f"m is {m}, but {point['tensor']} has {most + 1} observed cells, and those that are not sampled give the "
            "error. Choose a smaller m."
        )
    if m > most:
        size = f"shape {point['shape']}" if point.get("shape") else f"n={point['n']}"
        raise ValueError(f"m is {m}, but a tensor with {size} has only {most} cells.")


def _check_combinations(settings: Settings) -> None:
    tensors = as_list(settings["tensor"])
    if settings["shape"] is not None and (files := [name for name in tensors if is_file(name)]):
        raise ValueError(f"{files[0]} has a shape of its own, so leave shape out.")
    if not any(name in GENERATORS for name in tensors):
        for key in ("correlation", "decay"):
            if len(as_list(settings[key])) > 1:
                raise ValueError(f"{key} is for the built-in tensors, and would change nothing in {tensors[0]}.")
    kinds = [kind for kind in as_list(settings["noise_kind"]) if kind != "gaussian"]
    if kinds and not any(as_list(settings["noise"])):
        raise ValueError(f"noise_kind={kinds[0]} needs some noise, and noise is 0. Add a level such as noise=0.1.")


def check(settings: Settings) -> None:
    check_methods(settings)
    for kind in as_list(settings["noise_kind"]):
        one_of("noise_kind", kind, NOISES)
    _check_combinations(settings)
    built_in = [method for method in settings["methods"] if method in METHODS]
    tried = set()
    for point in grid(settings):
        check_problem(point)
        for method in built_in:
            for options in option_sets(settings, method):
                check_problem(point | {key: value for key, value in options.items() if key in point})
            if point["fit_rank"] == "find" and method not in FIND_THE_RANK:
                raise ValueError(f"With fit_rank=find no rank is given, and {method} needs one. Try methods=[auto].")
            if point["shape"] and point["order"] != 3 and method in ORDER_3_ONLY:
                raise ValueError(f"{method} needs a tensor of order 3, and this has the shape {point['shape']}.")
        key = point["tensor"], shape_of(point), point["rank"]
        if point["tensor"] not in GENERATORS and key not in tried:
            tried.add(key)
            make_truth(point | {"seed": settings["seed"], "trial": 0})  # a user's function may give anything
