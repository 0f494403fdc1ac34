"""Doing one task away from the caller, so that whatever goes wrong fails only that task.

Work travels as cloudpickle bytes, so any executor can carry closures and notebook classes.
"""

import errno
import os
import pickle
import re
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


class TaskError(RuntimeError):
    """A task failed, for another reason than bad input."""


class Unsendable(InputError):
    """Something cannot be sent to another process."""


class Attempt(NamedTuple):
    """What came of trying one task."""

    result: Any
    """What the function returned, or a Failure."""
    warnings: Heard


DIED = Failure(
    "The worker process died: the code that it ran exited, crashed or ran out of memory.",
    bad_input=False,
)

_SHORTAGES = ("ENOSPC", "EDQUOT", "EFBIG", "ENOMEM", "EMFILE", "ENFILE", "EIO", "EROFS", "ESTALE")
_SIGNS_OF_THE_MACHINE = (
    r"^The worker process died",
    r"^(ModuleNotFound|Import)Error",
    r"^\w+: \[(Errno|WinError) ",  # any OSError
    r"^Cannot write to",
    r"MemoryError",
    r"can be spared",  # the recorder's refusal, for want of memory or disk
    r"can't start new thread",
    *(re.escape(os.strerror(getattr(errno, name))) for name in _SHORTAGES),
)

_latest = threading.local()
"""In a worker, the latest `job` and its `function`. Each thread has its own copy."""


def is_machine_failure(message: str) -> bool:
    """Whether a task that failed like this might succeed if it were tried again, unchanged.

    It goes by the message, as that is all that a stored sweep has. A dead worker always counts,
    since there is no sure way to tell who killed it.
    """
    return any(re.search(sign, message) for sign in _SIGNS_OF_THE_MACHINE)


def pack(value: Any, what: str = "The work") -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except MemoryError:
        raise
    except Exception as error:
        raise Unsendable(
            f"{what} cannot be sent between processes: {error}. Open files and locks when they "
            "are first used, rather than before."
        ) from error


def attempt(function: Callable[[Any], Any], task: Any) -> Attempt:
    """Do the task, and keep what it raises and what it warns of."""
    with listening() as heard:
        try:
            return Attempt(function(task), heard)
        except BaseException as error:  # even sys.exit() must end only this task
            return Attempt(as_failure(error), heard)


def as_failure(error: BaseException) -> Failure:
    if isinstance(error, InputError | PolicyError):
        return Failure(str(error), bad_input=True)
    return Failure(f"{type(error).__name__}: {error}", bad_input=False)


def attempt_packed(job: str, function: bytes, task: bytes, nonce: str = "") -> bytes:
    """`attempt`, in another process. Only a job's first function there is unpacked, and kept.

    The `nonce` is not read. It keeps Dask from taking equal tasks, or a second try, for one.
    """

    def work(packed: bytes) -> Any:
        if getattr(_latest, "job", None) != job:
            _latest.function = pickle.loads(function)
            _latest.job = job
        return _latest.function(pickle.loads(packed))

    try:
        return pack(attempt(work, task))
    except (Unsendable, MemoryError) as error:
        return pack(Attempt(as_failure(error), warnings=[]))
