"""The entry point, and what happens around every command.

Commands import what they need when they run, so that --help stays quick.
"""

import functools
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from .. import __version__
from . import attacks, comparing, equilibria, paying, play, readings, showing, sweeps
from .output import Answer, complain, emit

_MODULES = (play, equilibria, attacks, comparing, sweeps, readings, paying, showing)
_BAD_INPUT = 2
"""The exit code."""


def _fail(message: object) -> NoReturn:
    complain("error", message)
    raise typer.Exit(_BAD_INPUT)


class _Command(TyperCommand):
    """Tells of a bad or missing value as of any other error. Typer's own line is never wrapped."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            _fail(f"{error.format_message().rstrip('.')}. See sensing-game {self.name} --help.")


def _expected_errors() -> tuple[type[Exception], ...]:
    """Imported only once something has gone wrong, so that a command starts without NumPy."""
    from ..agents.policy import PolicyError
    from ..mechanism.errors import InputError
    from ..simulator.parallel.attempts import TaskError

    return InputError, PolicyError, TaskError


def _guarded(command: Callable[..., Answer]) -> Callable[..., None]:
    """The command, with its answer printed and its expected errors told in a line."""

    @functools.wraps(command)
    def call(**options: Any) -> None:
        try:
            # Whatever users' own code prints must not land among the results.
            with redirect_stdout(sys.stderr), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: complain("warning", message)
                answer = command(**options)
        except _expected_errors() as error:
            _fail(error)
        except OSError as error:
            _fail(f"{error.filename or 'A file'}: {error.strerror or error}.")
        except MemoryError:
            _fail("There is not enough memory. Use fewer sensors, or record less.")
        emit(answer, options.get("as_json", False))
        raise typer.Exit(answer.exit_code)

    return call


def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"sensing-game {__version__}")
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `sensing-game` command.

    Args:
        arguments: The words after `sensing-game`; by default those of the command line.

    Raises:
        SystemExit: Always, with the exit code: 0 for success, and 2 for bad input.
    """
    os.environ.setdefault("MPLBACKEND", "agg")
    app = typer.Typer(
        help="Design payments for sensors whose answers cannot be checked, play the game, and "
        "see who can cheat. Start with: sensing-game run",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in _MODULES:
        for name, command in module.COMMANDS.items():
            app.command(name, cls=_Command)(_guarded(command))
    app.callback(invoke_without_command=True)(_options)
    with _ending_cleanly():
        app(arguments, prog_name="sensing-game")


class _Terminated(BaseException):
    """SIGTERM, raised so that scratch folders and workers are cleared on the way out."""


def _terminate(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one is not kept waiting
    raise _Terminated


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """Clear up after SIGTERM, and report output that cannot be written."""
    in_main = threading.current_thread() is threading.main_thread()
    handles_sigterm = in_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    if handles_sigterm:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        try:
            yield
        finally:
            print(end="", flush=True)
    except _Terminated:
        signal.raise_signal(signal.SIGTERM)
    except OSError as error:  # a command's own files are dealt with above, so this is the printing
        if not isinstance(error, BrokenPipeError):
            complain("error", f"Cannot write to standard output: {error.strerror or error}.")
        with suppress(OSError):  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BAD_INPUT)
    finally:
        if handles_sigterm:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
