"""The entry point, and what happens around every command.

Commands import what they need when they run, so that --help stays quick.
"""

import functools
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Annotated, Any, NoReturn

import typer

from .. import __version__
from . import attacks, equilibria, experiments, play, readings, sharing, sweeps
from .output import Answer, complain, emit

_MODULES = (play, equilibria, attacks, sweeps, readings, experiments, sharing)


def _fail(message: object) -> NoReturn:
    complain("error", message)
    raise typer.Exit(2)


def _guarded(command: Callable[..., Answer]) -> Callable[..., None]:
    @functools.wraps(command)
    def call(**options: Any) -> None:
        from ..agents.policy import PolicyError
        from ..mechanism.errors import InputError

        try:
            # Whatever users' own code prints must not land among the results.
            with redirect_stdout(sys.stderr), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: complain("warning", message)
                answer = command(**options)
        except (InputError, PolicyError) as error:
            _fail(error)
        except OSError as error:
            _fail(f"{error.filename or 'A file'}: {error.strerror or error}.")
        except MemoryError:
            _fail("There is not enough memory. Use fewer sensors, or record less.")
        emit(answer, options.get("as_json", False))

    return call


def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"sensing-game {__version__}")
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    app = typer.Typer(
        help="Simulate an estimator that pays strategic sensors. Start with: sensing-game run",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in _MODULES:
        for name, command in module.COMMANDS.items():
            app.command(name)(_guarded(command))
    app.callback(invoke_without_command=True)(_options)
    app(arguments, prog_name="sensing-game")
