"""The verb `fill`: the same file, without its holes. All is checked before the fit, and outputs appear together."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tc.cli import fill_folder
from tc.cli.annotations import annotation_files, refuse_on_cluster, side_in, weights_in
from tc.cli.files import check_paths
from tc.cli.fill_report import GridSummary, Listing
from tc.cli.options import check_report_flags, collecting_warnings, dialect_of, fit_arguments, marks, read_arguments
from tc.cli.streams import STANDARD, input_name, readable, writable, writing
from tc.cli.summary import report, wrote
from tc.core.errors import whole_number
from tc.core.limits import MAX_DRAWS, MAX_TABLE_ROWS, check_dense
from tc.files.documents import Document, open_document, table_format, write_table
from tc.files.formats import TABLES, check_writable, format_of
from tc.files.source import blamed_on
from tc.fill_containers import Draws, check_drawing, request_of
from tc.fill_grids import Visitor, fill_job, jobs_of
from tc.fit import load
from tc.tables.request import Request


def run(arguments: Namespace) -> None:
    copies = _copies(arguments)
    others = [arguments.filled, arguments.save, arguments.plot]
    outputs = [*copies, *others]
    check_paths([arguments.input, arguments.model, *annotation_files(arguments)], outputs)
    request = _request(arguments)
    if arguments.input != STANDARD and arguments.input.is_dir():
        refuse_on_cluster(arguments)
        fill_folder.run(arguments, request)
        return
    _check_flags(arguments)

    with ExitStack() as stack:
        source = stack.enter_context(readable(arguments.input))
        *targets, listing_path, model, plot = stack.enter_context(writable(outputs, [format_of(source)]))
        warnings = stack.enter_context(collecting_warnings(arguments.quiet))
        with blamed_on(source):
            document = open_document(source, request.read, dialect_of(arguments))
        request = replace(request, side=side_in(arguments, document.grids[0]))
        with blamed_on(source):
            jobs = jobs_of(document.grids, request, needs_whole_fit=bool(model or plot))
        _check(document, arguments)

        lines = marks(sum((grid.marks for grid in document.grids), Counter[str]()))
        fills: list[Iterable[np.ndarray]] = []
        tables = []
        for number, job in enumerate(jobs):
            grid_summary = GridSummary(job.grid)
            listing = Listing(document, number, arguments.level)
            draws = Draws(request, len(copies), number)
            visitors: list[Visitor] = [grid_summary.add]
            if listing_path:
                visitors.append(listing.add)
            if arguments.draws:
                visitors.append(draws.add)
            fill, fit = fill_job(job, request, visitors)
            lines += grid_summary.lines(fill, fit)
            fills.append(draws.copies(fill))
            if listing_path:
                tables += listing.tables()

        for path, target, each in zip(copies, targets, zip(*fills, strict=True), strict=True):
            with writing(path):
                document.write(list(each), target)
        if listing_path:
            with writing(arguments.filled):
                write_table(pd.concat([table for table in tables if len(table)] or tables[:1]), listing_path)
        if model and fit:
            fit.save(model)
        if plot and fit:
            from tc.cli.plot import save_report

            save_report(fit, plot, arguments.level)
    report([*lines, wrote(outputs)], warnings, arguments.quiet, outputs)


def _request(arguments: Namespace) -> Request:
    request = request_of(
        keep_empty=arguments.keep_empty,
        max_gap=arguments.max_gap,
        limit_area=arguments.limit_area,
        weights=weights_in(arguments),
        side=arguments.side or None,  # its files are read once the modes are known
        model=arguments.model and load(arguments.model),
        **read_arguments(arguments),
        **fit_arguments(arguments),
    )
    if arguments.draws is not None:
        check_drawing(request)
    return request


def _check_flags(arguments: Namespace) -> None:
    if arguments.scheduler:
        raise ValueError(f"--scheduler is for a folder of Parquet parts, and {arguments.input} is none.")
    if arguments.output != STANDARD:
        check_writable(arguments.output, like=arguments.input)
    if arguments.filled not in (None, STANDARD) and check_writable(arguments.filled) not in TABLES:
        raise ValueError(f"{arguments.filled}: --filled writes a table, so the name must end in {', '.join(TABLES)}.")
    check_report_flags(arguments)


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


def _copies(arguments: Namespace) -> list[Path]:
    """The output; or for draws, its name with a number before its ending."""
    output = arguments.output
    count = arguments.draws
    if count is None:
        return [output]
    if whole_number("--draws", count, 1) > MAX_DRAWS:
        raise ValueError(f"--draws writes at most {MAX_DRAWS:,} files.")
    if output == STANDARD or (arguments.input != STANDARD and arguments.input.is_dir()):
        raise ValueError("--draws writes numbered files, so it takes neither a folder nor -o -.")
    ending = "".join(output.suffixes[-2 if output.suffix.lower() == ".gz" else -1 :])
    stem = output.name.removesuffix(ending)
    return [output.with_name(f"{stem}_{k}{ending}") for k in range(1, count + 1)]
