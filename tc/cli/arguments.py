"""The command line's verbs and flags."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from tc._version import __version__

FILL_EXAMPLES = """\
  tensor-completion fill sensors.csv -o filled.csv
  tensor-completion fill sensors.xlsx -o filled.xlsx --missing -999 --filled cells.csv
  tensor-completion fill visits.parquet -o filled.parquet --index site date --value temp humidity
  tensor-completion fill sea.nc -o filled.nc --keep-empty
  tensor-completion fill survey.csv -o filled.csv --categories --draws 10
  tensor-completion fill january.csv -o filled.csv --model last_year.npz
  tensor-completion fill parts/ -o filled/
  gunzip -c log.dat.gz | tensor-completion fill - -o - > filled.dat
"""
COMPLETE_EXAMPLES = """\
  tensor-completion complete readings.csv -o filled.csv
  tensor-completion complete readings.xlsx -o filled.xlsx --index site day hour --value flow
  tensor-completion complete readings.csv -o filled.csv --save model.npz --plot report.png
  tensor-completion complete big.tns.gz --at wanted.tns -o answers.tns --rank 8
  tensor-completion complete scan.npy -o filled.npy
  tensor-completion complete parts/ --scheduler tcp://127.0.0.1:8786 --save model.npz
"""
DECOMPOSE_EXAMPLES = """\
  tensor-completion decompose spectra.csv -o factors --plot factors.png
  tensor-completion decompose spectra.nc -o factors --rank 3 --nonnegative --smooth emission
  tensor-completion decompose cells.csv -o factors --rank 4 --weights precision --side donor=donors.csv
  tensor-completion decompose events.tns -o factors --rank 10 --loss poisson --absent zero
"""
SUGGEST_EXAMPLES = """\
  tensor-completion suggest measured.csv --count 96 -o next.csv --among possible.csv
  tensor-completion suggest --shape 200 200 200 --count 500 -o first.csv
"""
PREDICT_EXAMPLES = "  tensor-completion predict model.npz wanted.csv -o answers.csv\n"

_LOSSES = ("squared", "poisson", "bernoulli")
_ABOUT_LOSSES = "poisson is for counts, and bernoulli for zeros and ones"
_LISTS_OF_WORDS = ("value", "missing", "index", "scale", "kinds", "smooth", "side")
_OPTIONAL_LISTS = ("categories", "nonnegative")  # which may be empty


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")  # argparse would take -1e30 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def path(word: str) -> Path:
    """A file that is named - can be given as ./-, which pathlib would shorten."""
    return Path(word).absolute() if Path(word) == Path("-") and word != "-" else Path(word)


def bound(word: str) -> float | None:
    return None if word.lower() == "none" else float(word)


def rank(word: str) -> int | tuple[int, ...]:
    return tuple(map(int, word.split(","))) if "," in word else int(word)


def _add_model_flags(verb: argparse.ArgumentParser) -> None:
    group = verb.add_argument_group("the model (all are chosen from the data by default)")
    add = group.add_argument
    switch = argparse.BooleanOptionalAction
    add("--rank", type=rank, help="for auto and tt, an upper bound; for kronecker, also one a mode, as in 2,5,8")
    add(
        "--method",
        default="auto",
        help="auto (default), cp, tt, kronecker, standard, unfolding, exact, scaled_gd or riemannian_gn",
    )
    add("--seed", type=int, default=0)
    add("--scale", nargs="+", metavar="MODE", help="the modes, by column name or number, whose slices have own units")
    add("--no-scale", dest="scale", action="store_const", const=False, help="all values have one unit")
    add("--local", action=switch, help="use that neighbouring values are alike")
    add("--robust", action=switch, help="discount gross errors")
    add("--bounds", nargs=2, type=bound, metavar=("LOW", "HIGH"), help="of filled values; none for an open end")
    add("--no-bounds", dest="bounds", action="store_const", const=False, help="never clip filled values")
    add("--loss", choices=_LOSSES, help=_ABOUT_LOSSES)
    add("--nonnegative", action="store_const", const=True, help="non-negative factors")
    add("--categories", nargs="*", metavar="COLUMN", help="also fill text and booleans: these columns, or all")
    add("--kinds", nargs="+", metavar="COLUMN=KIND", help="number, category, state or angle")
    add("--no-kinds", dest="kinds", action="store_const", const=False, help="every variable is a plain number")
    add("--relations", action=switch, help="keep the orders and sums that all observed rows obey")
    add("--shrinkage", type=float, metavar="MULTIPLE", help="of the usual ridge or prior precision; 0 is none")
    add("--no-split", action="store_true", help="for exact: split=False, so all phases share all entries")


def _add_decomposition_flags(verb: argparse.ArgumentParser) -> None:
    add = verb.add_argument
    add("-o", "--output", type=path, required=True, metavar="FOLDER", help="new or empty; it gets a file for each mode")
    add("-q", "--quiet", action="store_true", help="print warnings and errors only")
    add("--save", type=path, metavar="MODEL", help="keep the model, for fit.project or --init")
    add("--plot", type=path, metavar="FACTORS.png", help="draw the factors, and the comparison of ranks")
    add("--factor-intervals", action="store_true", help="add columns with the intervals' low and high ends")
    add("--level", type=float, default=0.9, help="of those intervals, and of the plot's bands (default 0.9)")
    add = verb.add_argument_group("the decomposition (a mode goes by its name or number)").add_argument
    add("--rank", type=int, help="the number of components; by default, the one that a comparison suggests")
    add("--ranks", nargs="+", type=int, metavar="RANK", help="to compare (default 1 to 8)")
    add("--mode", default="0", help="that holds the samples, for the comparison's split-half analysis (default 0)")
    add("--nonnegative", nargs="*", metavar="MODE", help="non-negative factors: in these modes, or in all")
    add("--smooth", nargs="+", default=[], metavar="MODE", help="smooth factors in these modes")
    add("--loss", choices=_LOSSES, default="squared", help=_ABOUT_LOSSES)
    add("--shrinkage", type=float, metavar="MULTIPLE", help="of the learnt ridge; 0 is plain least squares")
    add("--starts", type=int, default=10, help="of which the best is kept (default 10)")
    add("--init", type=path, metavar="MODEL", help="a saved decomposition, as the first start")
    add("--seed", type=int, default=0)
    verb.set_defaults(categories=None)


def _add_suggestion_flags(verb: argparse.ArgumentParser, files: str) -> None:
    add = verb.add_argument
    add("input", type=path, nargs="?", help=f"what is measured so far: a saved model, a .tns listing, {files}")
    add("--shape", nargs="+", type=int, metavar="SIZE", help="in the place of an input, while nothing is measured")
    add("--count", type=int, required=True, help="the cells in the batch")
    add("--among", type=path, metavar="QUERY", help="choose from the rows of this query")
    add("--seed", type=int, default=0)
    add("-o", "--output", type=path, required=True, help="a table, or a (k, d) .npy of indices; - is standard output")
    add("-q", "--quiet", action="store_true", help="print warnings and errors only")
    verb.set_defaults(categories=None)


def _add_annotation_flags(verb: argparse.ArgumentParser, takes_lists: bool) -> None:
    add = verb.add_argument_group("what else is known of the data").add_argument
    add("--weights", metavar="NAME", help="1 / variance: a column or variable of the input, or an array's file")
    add("--side", nargs="+", action="extend", default=[], metavar="MODE=FILE", help="a row for each slice of the mode")
    if takes_lists:
        add("--absent", choices=("zero", "missing"), help="what a cell is that the input does not list")


def _add_reading_flags(verb: argparse.ArgumentParser, reads_data: bool) -> None:
    add = verb.add_argument_group("reading files (all are told from the file where possible)").add_argument
    if reads_data:
        add("--index", nargs="*", metavar="COLUMN", help="the label and time columns; with none, rows are samples")
        add("--value", nargs="+", metavar="COLUMN", help="the value columns, or the variables of a NetCDF file")
        add(
            "--missing",
            nargs="+",
            action="extend",
            metavar="CODE",
            help="numbers or words that mean missing, or COLUMN=CODE",
        )
        add("--duplicates", choices=("error", "mean"), default="error", help="for rows that give one cell two values")
        add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
        add("--dates", choices=("dmy", "mdy"), help="how to read dates such as 01/02/2024")
        add("--variable", help="the array to read from .npz, .mat or .nc")
    add("--encoding", help="such as cp1251")
    add("--delimiter", help="one character, tab, or spaces")
    add("--sheet", help="the sheet to read from .xlsx")


def parser() -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    top = _Parser(
        "tensor-completion",
        description="Fill the holes in a table or an array with a low-rank tensor.",
        epilog=f"examples:\n{FILL_EXAMPLES}{COMPLETE_EXAMPLES}{DECOMPOSE_EXAMPLES}{SUGGEST_EXAMPLES}{PREDICT_EXAMPLES}",
        formatter_class=raw,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, about: str, examples: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=about,
            description=about,
            epilog=f"examples:\n{examples}",
            formatter_class=raw,
            allow_abbrev=False,
        )

    files = "a table (text, .xlsx, .parquet), an array (.npy, .npz, .mat), NetCDF (.nc), or - for standard input"
    fill = command("fill", "Write the same file with its holes filled, and all else as it was.", FILL_EXAMPLES)
    fill.add_argument("input", type=path, help=f"{files}; or a folder of Parquet parts").required = False  # see `parse`
    complete = command("complete", "Fit a model to a file, and write every cell of its tensor.", COMPLETE_EXAMPLES)
    complete.add_argument(
        "input", type=path, help=f"a .tns listing, {files}; or a folder of Parquet parts"
    ).required = False
    decompose = command("decompose", "Write the factors of a file's tensor, with their labels.", DECOMPOSE_EXAMPLES)
    decompose.add_argument("input", type=path, help=f"a .tns listing, {files}").required = False
    _add_decomposition_flags(decompose)
    predict = command("predict", "Answer a query from a saved model.", PREDICT_EXAMPLES)
    predict.add_argument("model", type=path, help="written by complete --save")
    predict.add_argument(
        "query", type=path, help="a table with the label columns, a .tns listing, or a (k, d) .npy of indices"
    )
    suggest = command("suggest", "Write the cells that are best measured next.", SUGGEST_EXAMPLES)
    _add_suggestion_flags(suggest, files)
    for each in (fill, complete, predict):
        each.add_argument(
            "-o",
            "--output",
            type=path,
            required=each is not complete,
            help="its ending picks the format; - is standard output",
        )
        each.add_argument("--level", type=float, default=0.9, help="coverage of low to high (default 0.9)")
        each.add_argument("-q", "--quiet", action="store_true", help="print warnings and errors only")

    fill.add_argument("--filled", type=path, metavar="CELLS.csv", help="list the filled cells, with their intervals")
    fill.add_argument(
        "--keep-empty",
        action=argparse.BooleanOptionalAction,
        help="leave a series that has no observation empty; or guess every hole",
    )
    fill.add_argument("--model", type=path, help="fill with a model that --save kept of other data, and fit nothing")
    fill.add_argument("--max-gap", metavar="LENGTH", help="leave longer gaps empty: steps, or a duration such as 3h")
    fill.add_argument("--limit-area", choices=("inside",), help="fill only between each series' first and last reading")
    fill.add_argument("--draws", type=int, metavar="COUNT", help="write so many random draws, as out_1.csv and so on")
    complete.add_argument("--at", type=path, metavar="QUERY", help="write only the rows of this query")
    for each in (fill, complete):
        cluster = each.add_argument_group("a folder of Parquet parts is read on a Dask cluster").add_argument
        cluster("--scheduler", metavar="ADDRESS", help="such as tcp://127.0.0.1:8786; by default, workers start here")
    cluster("--shape", nargs="+", type=int, metavar="SIZE", help="by default, the least that holds the coordinates")
    for each in (complete, predict, suggest):
        each.add_argument("--query-base", type=int, choices=(0, 1), help="the first index in a query of indices")
    for each in (fill, complete):
        each.add_argument("--save", type=path, metavar="MODEL", help="keep the model, for predict or fill --model")
        each.add_argument("--plot", type=path, metavar="REPORT.png", help="draw a report of the fit")
        _add_model_flags(each)
    for each in (fill, complete, decompose):
        _add_annotation_flags(each, takes_lists=each is not fill)
    for each in (fill, complete, decompose, predict, suggest):
        _add_reading_flags(each, reads_data=each is not predict)
    return top


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """A flag with several values swallows an input that follows it, so its last value may be moved there."""
    top = parser()
    arguments = top.parse_args(argv)
    is_from_shape = arguments.command == "suggest" and arguments.shape is not None
    if is_from_shape and arguments.input is not None:
        top.error("--shape is for when there is no input")
    if getattr(arguments, "input", "") is None and not is_from_shape:
        flags = {name: words for name, words in vars(arguments).items() if isinstance(words, list)}
        lists = [flags[name] for name in _LISTS_OF_WORDS if len(flags.get(name, [])) > 1]
        lists += [flags[name] for name in _OPTIONAL_LISTS if flags.get(name)]
        ending = [words for words in lists if Path(words[-1]).suffix[1:2].isalpha()]
        ending = ending or [words for words in lists if words[-1] == "-"]
        if not ending:
            top.error("the following arguments are required: input")
        arguments.input = Path(ending[0].pop())
    if arguments.output is None and (arguments.at or not arguments.save):
        top.error("the following arguments are required: -o/--output")
    given = {name for name, value in vars(arguments).items() if value == Path("-")}
    if given & {"model", "init", "save", "plot"}:
        top.error("a model or a plot needs a file's name, not -")
    if given >= {"input", "at"} or given >= {"input", "among"} or given >= {"output", "filled"}:
        top.error("- can stand for only one input and one output")
    return arguments
