"""The verb `predict`."""

from argparse import Namespace

from tc.cli.files import check_output, check_paths, load_query, write_answers
from tc.cli.options import collecting_warnings
from tc.cli.streams import STANDARD, output_name, writable, writing
from tc.cli.summary import report
from tc.core.errors import number
from tc.files.formats import check_writable
from tc.fit import load


def run(arguments: Namespace) -> None:
    check_paths([arguments.model, arguments.query], [arguments.output])
    number("--level", arguments.level, 0, 1, ends="()")
    if arguments.output != STANDARD:
        check_writable(arguments.output)
    with (
        writable([arguments.output]) as (output,),
        writing(arguments.output),
        collecting_warnings(quiet=True) as warnings,
    ):
        fit = load(arguments.model)
        query = load_query(arguments.query, fit.observations, arguments, arguments.sheet)
        check_output(arguments.output, fit.model.shape, query)
        write_answers(fit, query, output, arguments.level, like=arguments.query)
    wrote = f"Wrote {len(query.indices):,} rows to {output_name(arguments.output)}"
    report([wrote], [*warnings, *fit.warnings], arguments.quiet, [arguments.output])
