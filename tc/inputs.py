"""From the data of a call, and all that the call says about it, to observations."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from tc.core.errors import argument, listed
from tc.core.observations import Observations, absent_of, density, parts
from tc.core.shards import is_dask_frame
from tc.core.statistics import are_counts
from tc.modes import one_mode

if TYPE_CHECKING:
    from tc.tables.options import ReadOptions

READING = ("index", "value", "missing", "duplicates", "dates")


def read_options(reading: Mapping[str, Any], **others: Any) -> "ReadOptions":
    """From the keywords about reading the data that a decomposition takes."""
    from tc.tables.options import ReadOptions

    if unknown := [name for name in reading if name not in READING]:
        raise ValueError(f"Unknown argument {unknown[0]!r}. Those about reading the data are {listed(READING)}.")
    return ReadOptions.of(**reading, **others, every_cell=True)


def in_memory(data: Any, options: "ReadOptions", side: Any = None) -> Observations:
    from tc.tables.tensors import observations_of

    if is_dask_frame(data):
        raise ValueError("This needs the entries in memory. Pass data.compute().")
    return with_side(observations_of(data, options), side, may_grow=True, rows=rows_of(data))


def rows_of(data: Any) -> Any:
    """The index of a pandas object."""
    from tc.tables.libraries import library_of

    return data.index if library_of(data) == "pandas" else None


def with_side(obs: Observations, side: Any, may_grow: bool, rows: Any = None) -> Observations:
    """`side` is the caller's, by the modes' names or numbers. A table without labels has its `rows` as mode 0."""
    if side is None:
        return obs
    if not isinstance(side, Mapping):
        raise ValueError(f"side must map a mode to its matrix, as in side={{0: matrix}}, not {type(side).__name__}.")
    from tc.tables import side as aligning

    by_mode = {one_mode(mode, obs, "side"): given for mode, given in side.items()}
    if len(by_mode) < len(side):
        raise ValueError("side names a mode twice. Join that mode's matrices side by side.")
    has_rows = bool(obs.labels) and obs.labels.names[0] == "row" and rows is not None and len(rows) == obs.shape[0]
    return aligning.with_side(obs, by_mode, may_grow, rows if has_rows else None)


def check_absent(obs: Observations, loss: Any) -> None:
    """Stop at a list whose absent cells may well be zeros. Taking those for holes would give no sign of the error."""
    if absent_of(obs) is not None or density(obs) == 1 or len(obs) == 1:
        return
    values = parts.in_memory(obs).values
    if values.min() == 1 and (values.max() == 1 or (loss == "poisson" and are_counts(values))):
        what = "is 1" if values.max() == 1 else "is a count from 1 up"
        raise ValueError(
            f"Every listed value {what}, so the cells that are not listed may be zeros. If they are, pass "
            f"{argument('absent', 'zero')}. If they were not measured, pass {argument('absent', 'missing')}."
        )
