"""The `optball` command.

Results go to standard output and progress to standard error. The exit status is 0 when done, 1 if
a solver or a cross-check failed, and 2 for bad input.
"""

import argparse
import gc
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._support.display import one_line
from .._support.errors import InputError, OptballError
from .._version import __version__

# Each registers its commands, in the order of the help.
_MODULES = (
    "example", "design", "check", "diagnose", "compare", "fit", "pilot", "simulate", "power",
    "plot", "atlas", "theory",
)  # fmt: skip


class _Store(argparse.Action):
    """Stores a flag's value, and notes in `given` that the user wrote it."""

    def __call__(
        self, _: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        given = vars(namespace).setdefault("given", {})
        if self.dest in given and getattr(namespace, self.dest) != values:
            warnings.warn(f"{flag} is given twice, and only the last is used", stacklevel=1)
        if flag is not None:
            given[self.dest] = flag
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="optball", description="Optimal experimental designs, with certificates.")
    parser.add_argument("--version", action="version", version=f"optball {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _MODULES:
        importlib.import_module(f".{name}", __name__).register(commands)
    return parser


def command() -> int:
    """`main`, for a process that does nothing else.

    The modules live as long as the process. Keeping the garbage collector away from them, while
    they load and at the exit, saves a sixth of a short command's time.
    """
    gc.disable()
    importlib.import_module(".design", __name__)
    gc.freeze()
    gc.enable()
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            words = _attach_negatives(sys.argv[1:] if argv is None else argv)
            arguments = build_parser().parse_args(words)
            status = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except OptballError as error:
        print(f"optball: error: {one_line(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("optball: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"optball: warning: {one_line(str(message))}", file=sys.stderr)


def _attach_negatives(argv: Sequence[str]) -> list[str]:
    """Join `--beta -1,2` into `--beta=-1,2`; argparse would take the value for a flag."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.]|inf|nan)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
