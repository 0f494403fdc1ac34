"""Where policies run: in the model's process, or in workers. The messages are the same."""

import signal
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle

from ...agents.hosting.hosted import HostedPolicy, describe_failure
from ...mechanism.errors import GameWarning, InputError
from .attempts import pack
from .workers import Worker, check_workers

Messages = Mapping[int, tuple[Any, ...]]


class _Default(float):
    """A number that can be told from the same one given by a user."""


POLICY_TIME_LIMIT: float = _Default(60)
"""Seconds. Unless a user gives a limit, it holds only for policies in workers."""
_OVERDUE = "gave no answer within the time limit of {:g} s"


class LocalHost:
    def __init__(self, policies: list[HostedPolicy] | None = None) -> None:
        self._policies = policies or []

    def add(self, policy: HostedPolicy) -> None:
        self._policies.append(policy)

    def ask(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        """Send each numbered policy its message, and return the answers in that order."""
        return [
            self._policies[number].receive(hook, *message) for number, message in messages.items()
        ]

    def close(self) -> None:
        pass


class _Overdue(BaseException):
    """Not an Exception, so that a policy's own handlers let it through."""


class TimedHost(LocalHost):
    """Interrupts a policy with an alarm signal. Compiled code may not notice until it returns."""

    def __init__(self, time_limit: float) -> None:
        super().__init__()
        self._time_limit = time_limit

    def ask(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        answers = []
        for number, message in messages.items():
            policy = self._policies[number]
            try:
                with _alarm(self._time_limit):
                    answers.append(policy.receive(hook, *message))
            except _Overdue:
                what = _OVERDUE.format(self._time_limit)
                raise describe_failure(policy.label, policy.view.names, round_, what) from None
        return answers


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Raises _Overdue in a block that takes too long, or after it if it cannot be interrupted."""
    start, armed = time.monotonic(), True

    def ring(*_: object) -> None:
        if armed:
            raise _Overdue

    if possible := _has_alarm():
        handler = signal.signal(signal.SIGALRM, ring)
        theirs, interval = signal.setitimer(signal.ITIMER_REAL, seconds, 0.1)
    try:
        yield
    finally:
        armed, taken = False, time.monotonic() - start
        if possible:  # a timer of the user's own goes on from where it was
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, handler)
            signal.setitimer(signal.ITIMER_REAL, theirs and max(theirs - taken, 1e-6), interval)
    if taken > seconds:
        raise _Overdue


def _has_alarm() -> bool:
    return hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()


class WorkerHost:
    """Deals the policies out to processes in turn. Each answer has `time_limit` seconds to come."""

    def __init__(self, workers: int, time_limit: float) -> None:
        check_workers(workers)
        self._size, self._time_limit = workers, time_limit
        self._workers: list[Worker] = []
        self._closed = False
        self._policies: list[tuple[str, list[str]]] = []
        self._unsent: dict[int, tuple[bytes]] = {}

    def add(self, policy: HostedPolicy) -> None:
        self._unsent[len(self._policies)] = (pack(policy, f"The policy {policy.label}"),)
        self._policies.append((policy.label, policy.view.names))
        if len(self._workers) < self._size:
            self._workers.append(Worker(partial(_deliver, {})))

    def ask(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        if self._closed:
            raise InputError(
                "This game's workers have stopped, after close(), a failure or an interruption. "
                "Make a new game, or play without workers to be able to go on after one."
            )
        try:
            return self._exchange(hook, messages, round_)
        except BaseException:  # answers left in a pipe would be taken for the next message's
            self.close()
            raise

    def _exchange(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        if self._unsent:
            unsent, self._unsent = self._unsent, {}
            self._exchange("adopt", unsent, round_)
        for place, worker in enumerate(self._workers):
            if calls := [(n, hook, *own) for n, own in messages.items() if n % self._size == place]:
                worker.send(calls)
        # Starting a process does not count against a policy's time.
        seconds = None if hook == "adopt" else self._time_limit
        return [self._answer(number, round_, seconds) for number in messages]

    def _answer(self, number: int, round_: int, seconds: float | None) -> Any:
        try:
            answer = self._workers[number % self._size].receive(seconds)
        except TimeoutError:
            what = _OVERDUE.format(seconds)
            answer = describe_failure(*self._policies[number], round_, what)
        except EOFError:
            answer = describe_failure(*self._policies[number], round_, "killed its process")
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._closed = True
        for worker in self._workers:
            worker.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled model brings its policies home, and goes on in one process."""
        packed = self.ask("export", dict.fromkeys(range(len(self._policies)), ()), 0)
        return LocalHost, ([cloudpickle.loads(policy) for policy in packed],)


Host = LocalHost | WorkerHost


def make_host(workers: int | None, time_limit: float) -> Host:
    if workers is None and not is_limit(time_limit):
        return LocalHost()
    if not 0 < time_limit <= 1e6:
        raise InputError(f"The policy time limit must be 0 to 1e6 seconds, not {time_limit}.")
    if workers is not None:
        return WorkerHost(workers, time_limit)
    if not _has_alarm():
        warnings.warn(
            "Here a policy can be interrupted only in a worker, so one that never answers will not "
            "be stopped. Give workers=1 with the time limit.",
            GameWarning,
            stacklevel=3,
        )
    return TimedHost(time_limit)


def is_limit(seconds: float | None) -> bool:
    """Whether a user has asked for a time limit. Zero and infinity ask for none."""
    return bool(seconds and seconds <= 1e6) and not isinstance(seconds, _Default)


def _deliver(policies: dict[int, HostedPolicy], number: int, hook: str, *message: Any) -> Any:
    """Runs in a worker, which keeps its `policies` between calls."""
    if hook == "adopt":
        policies[number] = cloudpickle.loads(*message)
        return None
    return pack(policies[number]) if hook == "export" else policies[number].receive(hook, *message)
