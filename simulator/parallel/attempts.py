"""Doing one task away from the caller, so that whatever goes wrong fails only that task.

Work travels as cloudpickle bytes, so any executor can carry closures and notebook classes.
"""

import pickle
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

from ...agents.policy import PolicyError
from ...mechanism.errors import InputError
from .relay import Heard, listening


class Failure(NamedTuple):
    """What a task gives in place of a result."""

    message: str
    bad_input: bool
    """It was an InputError or a PolicyError: the user's to mend, and no fault of the program."""


DIED = Failure(
    "The worker process died: the code that it ran exited, crashed or ran out of memory.", False
)

_latest = threading.local()
"""In a worker, the latest `job` and its `function`. Each thread has its own copy."""


def pack(value: Any, what: str = "The work") -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent between processes: {error}. Open files and locks when they "
            "are first used, rather than before."
        ) from error


def attempt(function: Callable[[Any], Any], task: Any) -> tuple[Any, Heard]:
    """The result or a Failure, and the warnings."""
    with listening() as heard:
        try:
            return function(task), heard
        except (InputError, PolicyError) as error:
            return Failure(str(error), True), heard
        except BaseException as error:  # even sys.exit() must end only this task
            return Failure(f"{type(error).__name__}: {error}", False), heard


def attempt_packed(job: str, function: bytes, task: bytes, index: int = 0) -> bytes:
    """`attempt`, in another process. Only a job's first function there is unpacked, and kept."""

    def work(packed: bytes) -> Any:
        if getattr(_latest, "job", None) != job:
            _latest.function, _latest.job = pickle.loads(function), job
        return _latest.function(pickle.loads(packed))

    try:
        return pack(attempt(work, task))
    except InputError as error:
        return pack((Failure(str(error), True), []))
