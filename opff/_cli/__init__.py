"""The command line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from opff._cli.arguments import parse
from opff._cli.report import Exit, complain, reason_of


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code. An error is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    arguments = parse(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: complain(str(message), "warning")
            code: int = arguments.run(arguments)
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # The reader has left, as `head` does. Nothing more may be flushed.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.NOT_FEASIBLE
    except KeyboardInterrupt:
        complain("interrupted")
        return Exit.NOT_FEASIBLE
    except Exception as error:
        complain(reason_of(error))
        return Exit.BAD_INPUT
