"""The commands, their options and their help."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import opff
from opff._cli import paper
from opff._cli.check import check
from opff._cli.report import Exit
from opff._cli.solve import solve
from opff._core.settings import METHODS
from opff._files.reading import load
from opff._files.writing import save

FILE_HELP = "a model: .lp, .mps, .opb or .qplib, which .gz, .bz2 or .xz may follow"
SOLVE_EPILOG = """\
examples:
  opff solve model.lp --time-limit 10 --solution best.sol
  opff solve model.lp --x0 best.sol --workers -1
  opff solve *.mps.gz --time-limit 60 --json --journal done.jsonl

Ctrl-C or SIGTERM ends the search and reports the best point so far.
exit code: 0 feasible; 1 no feasible point found, or none exists; 2 bad input"""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(Exit.BAD_INPUT, f"opff: error: {message} (see {self.prog} --help)\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the arguments; their `run` is the command."""
    parser = Parser(
        prog="opff",
        description="Solve constrained 0-1 and integer nonlinear problems.",
        epilog="opff COMMAND --help describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"opff {opff.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, run, add_arguments, summary in (
        ("solve", solve, _add_solve, "search model files for their best points"),
        ("check", check, _add_check, "evaluate a solution file on a model"),
        ("convert", _convert, _add_convert, "write a model in another format"),
        ("paper", _paper, None, "reproduce the examples and tables of the method's paper"),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        command.set_defaults(run=run)
        if add_arguments is not None:
            add_arguments(command)
    if not argv:
        parser.print_help(sys.stderr)
        parser.exit(Exit.BAD_INPUT)
    words = list(argv)
    if "--target" in words[:-1]:  # Apart, a value such as -1e5 would be taken for an option.
        k = words.index("--target")
        words[k : k + 2] = [f"--target={words[k + 1]}"]
    return parser.parse_args(words)


def _add_solve(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = SOLVE_EPILOG, argparse.RawDescriptionHelpFormatter
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help=FILE_HELP)

    add = parser.add_argument_group("search").add_argument
    add(
        "--time-limit",
        metavar="S",
        type=float,
        help="seconds for each file, reading included (default: stop when progress dries up)",
    )
    add("--target", metavar="V", type=float, help="stop at a feasible point that is this good")
    add("--seed", metavar="N", type=int, help="with no time limit, a seed fixes the result")
    add(
        "--workers",
        metavar="N",
        type=int,
        default=1,
        help="cores to use, -1 for all (default: 1); with --journal, each takes a file",
    )
    add(
        "--method",
        choices=METHODS,
        default="auto",
        help="auto: the tuned search (default); opff: the paper's algorithm; iopfa: exact",
    )
    add("--x0", metavar="SOLUTION", type=Path, help="start from this solution file")

    output = parser.add_argument_group("output")
    add, add_style = output.add_argument, output.add_mutually_exclusive_group().add_argument
    add("--solution", metavar="OUT", type=Path, help="save a feasible answer as 'name value' lines")
    add_style("--json", action="store_true", help="print one JSON object a line for each file")
    add_style(
        "--pb", action="store_true", help="print the Pseudo-Boolean Competition's o/s/v lines"
    )
    add("--plot", metavar="IMAGE", type=Path, help="draw the run as .png, .svg or .pdf")
    add("--journal", metavar="J", type=Path, help="log results to J; a rerun solves only the rest")
    add("--quiet", action="store_true", help="show no progress on standard error")


def _add_check(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "exit code: 0 feasible; 1 a constraint is broken; 2 bad input"
    parser.add_argument("file", metavar="FILE", type=Path, help=FILE_HELP)
    parser.add_argument(
        "solution", metavar="SOLUTION", type=Path, help="'name value' lines; a name left out is 0"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _add_convert(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example: opff convert model.qplib model.lp.gz"
    parser.add_argument("file", metavar="FILE", type=Path, help=FILE_HELP)
    parser.add_argument("out", metavar="OUT", type=Path, help="its suffix chooses the new format")


def _convert(arguments: argparse.Namespace) -> int:
    save(load(arguments.file), arguments.out)
    return 0


def _paper(_: argparse.Namespace) -> int:
    return paper.run()
