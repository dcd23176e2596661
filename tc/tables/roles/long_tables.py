"""Whether a table lists the entries of a tensor: a label column for each mode, and then one value."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tc.core.limits import ALL_ORDERS, ORDERS
from tc.tables.options import ReadOptions
from tc.tables.parsing.dates import parse_dates
from tc.tables.roles import keys
from tc.tables.roles.assignment import MIN_ROWS_FOR_COUNTS, Roles, chosen, find_roles, is_remark
from tc.tables.roles.columns import Column
from tc.tables.roles.time_axis import MOSTLY_DISTINCT, stepped

_COORDINATE_WORD = re.compile(r"(i|mode_?|dim_?)\d+")
_MIN_ROWS_FOR_ROLES = 5  # in fewer rows, inferred roles do not override the order of the columns
_MAX_UNEVENNESS = 1.25  # a bell-shaped measurement has more; see `keys.unevenness`
_MAX_STAMPS_PER_STEP = 1.1  # with more, each series has timestamps of its own


def _is_high_order(labels: Sequence[Column], rows: int, options: ReadOptions) -> bool:
    """Whether more columns than ORDERS allows are labels. Most such tables are matrices, so this takes a sign."""
    are_named = all(_COORDINATE_WORD.fullmatch(column.word) for column in labels)
    are_asked_for = options.high_order and all(2 * column.count <= rows for column in labels)
    return len(labels) in ALL_ORDERS and (are_named or are_asked_for) and not any(column.empty for column in labels)


def long_roles(columns: Sequence[Column], rows: int, options: ReadOptions) -> Roles | None:
    """Roles with the last or chosen column as the value and all others as labels, or None if the data disagrees."""
    if len(options.value or ()) > 1 or options.all_categories or options.categories:
        return None
    named = chosen(columns, [*(options.index or ()), *(options.value or ())])
    spare = [column for column in columns if column not in named]
    if not options.value and (not spare or (options.index is not None and len(spare) > 1)):
        return None
    value = named.pop() if options.value else spare.pop()
    labels = spare if options.index is None else named
    if len(labels) < ORDERS[0] or (len(labels) > ORDERS[-1] and not _is_high_order(labels, rows, options)):
        return None
    plain = Roles(None, labels, [value], dict.fromkeys([] if options.index is None else spare, "not chosen"))
    if options.index is not None or len(labels) > ORDERS[-1]:
        return plain
    if not value.is_numeric and value.numbers is None:
        some = value.cells.dropna().drop_duplicates()[:MIN_ROWS_FOR_COUNTS]
        are_misspelt = (
            2 * sum(str(cell)[:1].isdigit() for cell in some) > len(some) and parse_dates(pd.Index(some)) is None
        )
        is_value = are_misspelt and not is_remark(value)
        return plain if is_value or not any(column.is_numeric for column in labels) else None
    chosen(columns, [column.name for column in columns])
    try:
        found = find_roles(columns, rows, options)
    except ValueError:
        return plain
    if rows >= _MIN_ROWS_FOR_ROLES and value not in found.values and (value in found.key or found.has_clear_key):
        return None
    if any(_is_no_label(column, found, rows) for column in labels):
        return None
    if not found.key and rows >= MIN_ROWS_FOR_COUNTS and keys.repeats([column.codes for column in labels], rows):
        return None
    return plain if shares_stamps(found, rows) else None


def _is_no_label(column: Column, found: Roles, rows: int) -> bool:
    """Whether there is evidence against a label. Being redundant in the key is none, as in any sparse tensor."""
    if rows >= MIN_ROWS_FOR_COUNTS and column.count > MOSTLY_DISTINCT * rows:
        return True
    if column in found.key or rows < 3 or (column.count == 1 and not column.empty):
        return False
    if column.empty or rows < _MIN_ROWS_FOR_ROLES:
        return bool(column.empty)
    if column.numbers is not None and not column.is_label:
        return found.has_clear_key or (not column.is_whole and keys.unevenness(column) > _MAX_UNEVENNESS)
    is_full = 2 * rows >= math.prod(part.count for part in found.key)
    follows = found.passed.get(column, "").startswith("follows")
    return rows >= MIN_ROWS_FOR_COUNTS and found.has_clear_key and (is_full or follows or is_remark(column))


def shares_stamps(roles: Roles, rows: int) -> bool:
    """Whether the series have their stamps in common, so that the stamps as they are can be a mode's labels."""
    if not roles.time or not roles.labels or len(roles.time.columns) > 1 or rows < MIN_ROWS_FOR_COUNTS:
        return True
    steps = stepped(roles.time.stamps, keys.combined([column.codes for column in roles.labels], rows)).positions
    return roles.time.count <= min(
        _MAX_STAMPS_PER_STEP * np.count_nonzero(np.bincount(steps + 1)), MOSTLY_DISTINCT * rows
    )
