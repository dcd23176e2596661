"""The verb `complete`. All is checked before the fit, and outputs appear together."""

from argparse import Namespace
from contextlib import ExitStack

from tc import api
from tc.cli.files import check_output, check_paths, load_query, write_answers
from tc.cli.options import collecting_doubts, decisions, fit_arguments, line, marks, reading_of
from tc.cli.summary import report, summary
from tc.containers.grid import Reading
from tc.io.atomic import replacing
from tc.io.entries import read_tensor
from tc.io.formats import check_writable
from tc.observations import Observations


def _spread(arguments: Namespace, reading: Reading, stack: ExitStack) -> Observations:
    """A folder's entries, on a cluster that stays connected as long as the stack."""
    api.check_sums(arguments.method)
    if arguments.plot or (arguments.output and not arguments.at):
        raise ValueError(
            "A folder's entries stay on the cluster, so there is no plot and no table of every cell. "
            "Keep the model with --save, or ask for entries with --at and -o."
        )
    from tc.sharded.cluster import connected
    from tc.sharded.folders import parts_in, spread_files

    paths = parts_in(arguments.input)
    check_paths(paths, [arguments.output, arguments.save])
    stack.enter_context(connected(arguments.scheduler))
    return spread_files(paths, reading, arguments.shape)


def run(arguments: Namespace) -> None:
    source, outputs = arguments.input, [arguments.output, arguments.save, arguments.plot]
    check_paths([source, arguments.at], outputs)
    if arguments.output:
        check_writable(arguments.output)
    if not source.is_dir() and (arguments.scheduler or arguments.shape):
        raise ValueError(f"--scheduler and --shape are for a folder of Parquet parts, and {source} is none.")
    reading, dialect = reading_of(arguments, every_cell=True)

    with ExitStack() as stack:
        output, model, plot = (path and stack.enter_context(replacing(path)) for path in outputs)
        doubts = stack.enter_context(collecting_doubts(arguments.quiet))
        obs, grid = (
            (_spread(arguments, reading, stack), None) if source.is_dir() else read_tensor(source, reading, dialect)
        )
        query = arguments.at and load_query(arguments.at, obs, arguments, sheet=None)
        if output:
            check_output(arguments.output, obs.shape, query)
        fit = api.complete(obs, **fit_arguments(arguments))
        if output:
            write_answers(fit, query, output, arguments.level, like=source)
        if model:
            fit.save(model)
        if plot:
            from tc.cli.plot import save_report

            save_report(fit, plot, arguments.level)
    wrote = line("Wrote", ", ".join(str(path) for path in outputs if path))
    report([*decisions(grid), *marks(reading), *summary(fit), wrote], doubts, arguments.quiet)
