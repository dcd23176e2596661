"""The verb `complete`. All is checked before the fit, and outputs appear together."""

from argparse import Namespace
from contextlib import ExitStack

from tc import completion
from tc.cli.annotations import annotation_files, refuse_on_cluster, side_in, weights_in
from tc.cli.files import check_output, check_paths, load_query, write_answers
from tc.cli.options import (
    check_report_flags,
    collecting_warnings,
    decisions,
    dialect_of,
    fit_arguments,
    marks,
    read_arguments,
)
from tc.cli.streams import STANDARD, readable, writable, writing
from tc.cli.summary import report, summary, wrote
from tc.core.observations import Observations
from tc.files.entries import read_tensor
from tc.files.formats import check_writable
from tc.inputs import with_side
from tc.methods import check_sums
from tc.tables.options import ReadOptions


def _distributed(arguments: Namespace, options: ReadOptions, stack: ExitStack) -> Observations:
    """A folder's entries, on a cluster that stays connected as long as the stack."""
    check_sums(arguments.method)
    refuse_on_cluster(arguments)
    if arguments.plot or (arguments.output and not arguments.at):
        raise ValueError(
            "A folder's entries stay on the cluster, so there is no plot and no table of every cell. "
            "Keep the model with --save, or ask for entries with --at and -o."
        )
    from tc.core.shards.cluster import connected
    from tc.files.folders import parts_in, spread_files

    paths = parts_in(arguments.input)
    check_paths(paths, [arguments.output, arguments.save])
    stack.enter_context(connected(arguments.scheduler))
    return spread_files(paths, options, arguments.shape)


def run(arguments: Namespace) -> None:
    source = arguments.input
    outputs = [arguments.output, arguments.save, arguments.plot]
    check_paths([source, arguments.at, *annotation_files(arguments)], outputs)
    if arguments.output and arguments.output != STANDARD:
        check_writable(arguments.output)
    is_folder = source != STANDARD and source.is_dir()
    if not is_folder and (arguments.scheduler or arguments.shape):
        raise ValueError(f"--scheduler and --shape are for a folder of Parquet parts, and {source} is none.")
    check_report_flags(arguments)
    reading = read_arguments(arguments) | {"weights": weights_in(arguments), "absent": arguments.absent}
    options = ReadOptions.of(**reading, every_cell=True, high_order=arguments.method == "tt")

    with ExitStack() as stack:
        output, model, plot = stack.enter_context(writable(outputs))
        warnings = stack.enter_context(collecting_warnings(arguments.quiet))
        source = stack.enter_context(readable(source))
        if is_folder:
            obs = _distributed(arguments, options, stack)
            lines = []
        else:
            obs, notes, counts = read_tensor(source, options, dialect_of(arguments))
            obs = with_side(obs, side_in(arguments, obs), may_grow=True)
            lines = [*decisions(notes), *marks(counts)]
        query = arguments.at and load_query(arguments.at, obs, arguments, sheet=None)
        if output:
            check_output(arguments.output, obs.shape, query)
        fit = completion.complete(obs, **fit_arguments(arguments))
        if output:
            with writing(arguments.output):
                write_answers(fit, query, output, arguments.level, like=source)
        if model:
            fit.save(model)
        if plot:
            from tc.cli.plot import save_report

            save_report(fit, plot, arguments.level)
    report([*lines, *summary(fit), wrote(outputs)], warnings, arguments.quiet, outputs)
