"""How a command ends: results on standard output, all else on standard error, and no traceback."""

import argparse
import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from pyvare.errors import PyvareError
from pyvare.files.gis.rasters import SUFFIXES
from pyvare.text import called_from

_STARTS_NEGATIVE = re.compile(r"-[\d.]")


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None = None) -> int:
    """Parse, call the `run` that the chosen sub-command set, and give the exit code.

    Examples
    --------
    >>> parser = argparse.ArgumentParser()
    >>> parser.set_defaults(run=lambda arguments: print("done"))
    >>> run_command(parser, [])
    done
    0
    """
    words: list[str] = []
    for word in sys.argv[1:] if argv is None else argv:
        # argparse would take the value in `--window -1,1,-1,1` for an option.
        if words[-1:] == ["--window"] and _STARTS_NEGATIVE.match(word):
            word = f"{words.pop()}={word}"
        # A shell's pattern gives many files. No raster can be the points or the formula.
        if (
            words[-2:-1] in (["--covariate"], ["--scenario"])
            and word.lower().endswith(SUFFIXES)
            and word[0] != "-"
        ):
            words.append(words[-2])
        words.append(word)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser.parse_args(words)
    with called_from("shell"), _plain_warnings():
        try:
            code = arguments.run(arguments)
            sys.stdout.flush()
            return code or 0
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (PyvareError, OSError, MemoryError) as error:
            print(f"error: {error or 'out of memory'}", file=sys.stderr)
        except KeyboardInterrupt:
            return 130
    return 1


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning without Python's file and line. A command owns its process, so it may."""
    usual = warnings.showwarning
    warnings.showwarning = _show
    try:
        yield
    finally:
        warnings.showwarning = usual


def _show(message: object, *place: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
