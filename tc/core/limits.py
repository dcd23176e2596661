"""Sizes past which `tc` refuses at once, where it would otherwise run out of memory or time."""

import math
from collections.abc import Sequence
from decimal import Decimal

from tc.core.errors import argument

ALL_ORDERS = range(2, 101)  # of a list of entries
ORDERS = range(2, 7)  # of wide tables, of clusters, and of the methods whose cost is exponential in the order
MAX_MODE_SIZE = 20_000_000
MAX_OBSERVATIONS = 2**32 - 1
MAX_RANK = 256
MAX_CORE = 10_000  # entries of a Tucker core, whose normal equations are dense
MAX_WORKSPACE_BYTES = 8 * 2**30  # the row Gram matrices of a solver
MAX_AXES = 64  # of a numpy array
MAX_DENSE_CELLS = 500_000_000
DENSE = 0.1  # the observed share from which a Gaussian process can gain without any ordered mode
CELLS_PER_ENTRY = 100  # the most at which a dense array's memory still follows the observations
MAX_LOCAL_CELLS = 30_000_000  # that Gaussian processes see at once, at about 300 bytes each
MAX_LISTED_ZEROS = 50_000_000  # cells, where a loss has to visit every absent zero
MAX_STARTS = 1000  # of a decomposition
MAX_DRAWS = 1000  # more are a slip of the hand: an analysis gains nothing beyond a hundred
MAX_SUGGESTED = 1_000_000  # cells in one batch
MAX_TABLE_ROWS = 50_000_000
MAX_SHEET_CELLS = 100_000_000  # spanned by a table's rows and columns, the empty ones too
MAX_UNPACKED_BYTES = 4 * 2**30


def size_text(n_bytes: float) -> str:
    power = min(int(math.log(max(n_bytes, 1), 1024)), 5)
    return f"{n_bytes / 1024**power:,.1f} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


def shape_text(shape: Sequence[int]) -> str:
    sizes = [f"{size:,}" for size in shape]
    if len(sizes) > 2 * ORDERS[-1]:
        return f"{' x '.join(sizes[:3])} x ... x {sizes[-1]} ({len(sizes)} modes)"
    return " x ".join(sizes)


def highest_rank(shape: Sequence[int]) -> int:
    """No tensor of this shape needs more components."""
    return math.prod(shape) // max(shape)


def check_low_order(method: str, shape: Sequence[int]) -> None:
    if len(shape) not in ORDERS:
        raise ValueError(
            f"Method {method!r} goes up to order {ORDERS[-1]}, and the data has order {len(shape)}. "
            f"Use {argument('method', 'auto')}, {argument('method', 'tt')} or {argument('method', 'standard')}."
        )


def check_dense(shape: Sequence[int], way_round: str, limit: int = MAX_DENSE_CELLS) -> None:
    cells = math.prod(shape)
    if cells <= limit and len(shape) >= MAX_AXES:
        raise ValueError(f"The tensor has {len(shape)} modes, which is too many for an array. {way_round}")
    if cells > limit:
        size = f"{cells:,} cells ({size_text(8 * cells)} of values)" if cells < 2**63 else f"{Decimal(cells):.1e} cells"
        raise ValueError(f"All of a {shape_text(shape)} tensor is {size}, and the limit is {limit:,}. {way_round}")


def check_workspace(n_bytes: int, rank: int) -> None:
    if n_bytes > MAX_WORKSPACE_BYTES:
        raise ValueError(
            f"Rank {rank} needs {size_text(n_bytes)} of workspace at this shape, and the limit is "
            f"{size_text(MAX_WORKSPACE_BYTES)}. Lower the rank, or drop the slices that hold no data."
        )
