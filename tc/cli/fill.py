"""The verb `fill`: the same file, without its holes. All is checked before the fit, and outputs appear together."""

import math
from argparse import Namespace
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from tc.cli import fill_folder
from tc.cli.files import check_paths
from tc.cli.options import collecting_warnings, decisions, fit_arguments, line, marks, reading_of
from tc.cli.streams import STANDARD, input_name, readable, writable, writing
from tc.cli.summary import INDENT, report, summary, wrote
from tc.containers.grid import Grid, Holes
from tc.containers.labels import unused
from tc.errors import argument, whole_number
from tc.filling.grids import Job, Request, check_drawing, draw_grid, fill_grid, jobs_of, too_long
from tc.filling.later import Learnt
from tc.filling.matching import reading_for
from tc.filling.max_gap import checked_gap
from tc.fit import Fit, load, probabilities
from tc.io.documents import Document, open_document, table_format, write_table
from tc.io.formats import TABLES, check_writable, format_of
from tc.io.source import blamed_on
from tc.limits import MAX_TABLE_ROWS, check_dense

_MAX_LISTED = 40  # columns with holes left; a screen holds no more
_MAX_DRAWS = 1000  # more are a slip of the hand: an analysis gains nothing beyond a hundred


def _filled_cells(
    document: Document, k: int, grid: Grid, fit: Fit | None, fill: np.ndarray, level: float
) -> pd.DataFrame:
    """A row for each filled cell of a grid: where it is, its value as written, and its interval."""
    flat = np.flatnonzero(~np.isnan(fill))
    table, values = document.listing(k, flat, fill.flat[flat])
    low = high = np.full(len(flat), np.nan)
    if fit and fit.holdout_error is not None:
        low, high = fit.interval(grid.cells(flat), level)
    wraps = low > high  # an angle's interval, across the cut
    low, high = np.where(wraps, low, np.minimum(low, values)), np.where(wraps, high, np.maximum(high, values))
    added = {"value": values, "low": low, "high": high}
    for j, about in enumerate(grid.schema.variables if grid.schema else ()):
        if about.levels and (own := flat % len(grid.columns) == j).any():
            added["value"] = added["value"].astype(object)
            added["value"][own] = np.array(about.levels, object)[values[own].astype(int)]
    if fit and (chances := probabilities(fit, grid.cells(flat))) is not None:
        added["probability"] = chances
    for name, column in added.items():
        table[unused(name, list(table))] = column
    return table


def _holes_left(job: Job, fit: Fit | None, fill: np.ndarray, request: Request) -> list[Holes]:
    """Every hole that stays, by column and reason."""
    grid = job.grid
    left, names = np.isnan(grid.values) & np.isnan(fill), grid.columns or ["the array"]
    total, flat = left.reshape(-1, len(names)).sum(axis=0), grid.placed(left)
    is_kept = np.isin(flat % len(names), grid.kept)
    is_long = ~is_kept & (fit is not None and request.max_gap is not None and too_long(job, fit, flat, request.max_gap))
    kept, long, rest = (
        np.bincount(flat[some] % len(names), minlength=len(names)) for some in (is_kept, is_long, ~is_kept & ~is_long)
    )
    reasons = (
        (kept, f"a category ({argument('categories')})"),
        (long, f"in gaps that are too long ({argument('max_gap')})"),
        (rest, f"in a series with no observation ({argument('keep_empty')})" if fit else "it has no observation"),
        (total - kept - long - rest, "in rows with no readable time or label"),
    )
    holes = [Holes(name, int(counts[k]), why) for k, name in enumerate(names) for counts, why in reasons if counts[k]]
    return [*holes, *grid.other_holes()]


def _left_lines(holes: list[Holes]) -> list[str]:
    if not holes:
        return []
    shown, rest = holes[:_MAX_LISTED], holes[_MAX_LISTED:]
    more = Counter[str]()
    for each in rest:
        more[each.reason] += each.cells
    return [
        line("Left empty", f"{(total := sum(each.cells for each in holes)):,} cell{'s' * (total > 1)}"),
        *(f"{INDENT}{each.name}: {each.cells:,}, {each.reason}" for each in shown),
        *(f"{INDENT}further columns: {cells:,}, {reason}" for reason, cells in more.items()),
    ]


def _outcome(job: Job, fit: Fit | None, fill: np.ndarray, request: Request) -> list[str]:
    grid = job.grid
    holes, filled = np.count_nonzero(np.isnan(grid.values)), np.count_nonzero(~np.isnan(fill))
    lines = [
        line("Filled", f"{filled:,} of {grid.values.size:,} cells"),
        *_left_lines(_holes_left(job, fit, fill, request)),
    ]
    if not holes and math.prod(grid.shape) > grid.values.size:
        lines.append(line("Absent rows", "fill adds none. The verb complete writes every combination of labels."))
    return lines


def _check(document: Document, arguments: Namespace) -> None:
    if arguments.output != STANDARD and format_of(arguments.output) not in document.formats:
        raise ValueError(
            f"{arguments.output}: fill keeps the layout of {input_name(arguments.input)}, so the name must end in "
            f"{', '.join(document.formats)}."
        )
    if len(document.grids) > 1 and (arguments.save or arguments.plot):
        raise ValueError("The file holds several tensors, and --save and --plot are for one. Choose it with --value.")
    holes = sum(np.count_nonzero(np.isnan(grid.values)) for grid in document.grids)
    if arguments.filled:
        check_dense([int(holes)], "Leave out --filled.", MAX_TABLE_ROWS)
    for path, rows in ((arguments.filled, holes), (arguments.output, len(document.grids[0].values))):
        if path and format_of(path) == ".xlsx":
            table_format(path).check_rows(rows)


def _copies(arguments: Namespace, request: Request) -> list[Path]:
    """The output; or for draws, its name with a number before its ending."""
    output, count = arguments.output, arguments.draws
    if count is None:
        return [output]
    check_drawing(request)
    if whole_number("--draws", count, 1) > _MAX_DRAWS:
        raise ValueError(f"--draws writes at most {_MAX_DRAWS:,} files.")
    if output == STANDARD or (arguments.input != STANDARD and arguments.input.is_dir()):
        raise ValueError("--draws writes numbered files, so it takes neither a folder nor -o -.")
    ending = "".join(output.suffixes[-2 if output.suffix.lower() == ".gz" else -1 :])
    stem = output.name.removesuffix(ending)
    return [output.with_name(f"{stem}_{k}{ending}") for k in range(1, count + 1)]


def run(arguments: Namespace) -> None:
    others, given = [arguments.filled, arguments.save, arguments.plot], fit_arguments(arguments)
    request = Request(arguments.keep_empty, given, max_gap=checked_gap(arguments.max_gap))
    outputs = [*(copies := _copies(arguments, request)), *others]
    check_paths([arguments.input, arguments.model], outputs)
    earlier = arguments.model and load(arguments.model)
    request = request._replace(learnt=Learnt.of(earlier, given, arguments.categories is not None))
    if arguments.input != STANDARD and arguments.input.is_dir():
        fill_folder.run(arguments, request)
        return
    if arguments.scheduler:
        raise ValueError(f"--scheduler is for a folder of Parquet parts, and {arguments.input} is none.")
    if arguments.output != STANDARD:
        check_writable(arguments.output, like=arguments.input)
    if arguments.filled not in (None, STANDARD) and check_writable(arguments.filled) not in TABLES:
        raise ValueError(f"{arguments.filled}: --filled writes a table, so the name must end in {', '.join(TABLES)}.")
    reading, dialect = reading_of(arguments, every_cell=False)

    with ExitStack() as stack:
        source = stack.enter_context(readable(arguments.input))
        targets = [stack.enter_context(writable(path, format_of(source))) for path in copies]
        listing, model, plot = (path and stack.enter_context(writable(path)) for path in others)
        warnings = stack.enter_context(collecting_warnings(arguments.quiet))
        with blamed_on(source):
            document = open_document(source, reading_for(reading, request.learnt), dialect)
            jobs = jobs_of(document.grids, request, always_fits=bool(model or plot))
        _check(document, arguments)
        lines, fills, tables = marks(reading), [], []
        for k, job in enumerate(jobs):
            grid, (fit, fill) = job.grid, fill_grid(job, request)
            lines += [*decisions(grid), *(summary(fit) if fit else ()), *_outcome(job, fit, fill, request)]
            fills.append(draw_grid(job, request, fit, fill, len(copies), k) if arguments.draws else [fill])
            if listing:
                tables.append(_filled_cells(document, k, grid, fit, fill, arguments.level))
        for path, target, each in zip(copies, targets, zip(*fills, strict=True), strict=True):
            with writing(path):
                document.write(list(each), target)
        if listing:
            with writing(arguments.filled):
                write_table(pd.concat([t for t in tables if len(t)] or tables[:1]), listing)
        if model and fit:
            fit.save(model)
        if plot and fit:
            from tc.cli.plot import save_report

            save_report(fit, plot, arguments.level)
    report([*lines, wrote(outputs)], warnings, arguments.quiet, outputs)
