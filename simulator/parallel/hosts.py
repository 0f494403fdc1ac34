"""Where policies run: in the model's process, or in workers. The messages are the same."""

import signal
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from ...agents.hosting.hosted import HostedPolicy, describe_failure
from ...mechanism.errors import GameWarning, InputError
from .attempts import pack
from .workers import Worker, can_start_workers, check_workers

Messages = Mapping[int, tuple[Any, ...]]


class _Default(float):
    """A number that can be told from the same one given by a user."""


POLICY_TIME_LIMIT: float = _Default(60)
"""Seconds. Unless a user gives a limit, it holds only for policies in workers."""
_LONGEST_TIME_LIMIT = 1e6
_OVERDUE = "gave no answer within the time limit of {:g} s"
_SECONDS_BETWEEN_ALARMS = 0.1
"""An alarm rings again, in case the policy swallowed the first."""
_AT_ONCE = 1e-6
"""The delay of a timer that is already due. Zero would switch it off."""


class LocalHost:
    """Keeps the policies in the model's own process."""

    def __init__(self, policies: list[HostedPolicy] | None = None) -> None:
        self._policies = policies or []

    def add(self, policy: HostedPolicy) -> None:
        self._policies.append(policy)

    def hosted(self, number: int) -> HostedPolicy:
        return self._policies[number]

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
    start = time.monotonic()
    armed = True

    def ring(*_: object) -> None:
        if armed:
            raise _Overdue

    can_interrupt = _has_alarm()
    if can_interrupt:
        users_handler = signal.signal(signal.SIGALRM, ring)
        users_delay, users_interval = signal.setitimer(
            signal.ITIMER_REAL, seconds, _SECONDS_BETWEEN_ALARMS
        )
    try:
        yield
    finally:
        armed = False
        taken = time.monotonic() - start
        if can_interrupt:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, users_handler)
            if users_delay:  # a timer of the user's own goes on from where it was
                remaining = max(users_delay - taken, _AT_ONCE)
                signal.setitimer(signal.ITIMER_REAL, remaining, users_interval)
    if taken > seconds:
        raise _Overdue


def _has_alarm() -> bool:
    return hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()


class _Sent(NamedTuple):
    """What is kept of a policy that is in a worker, to name it if it fails."""

    label: str
    sensors: list[str]


class WorkerHost:
    """Deals the policies out to processes in turn. Each answer has `time_limit` seconds to come."""

    def __init__(self, workers: int, time_limit: float) -> None:
        check_workers(workers)
        self._size = workers
        self._time_limit = time_limit
        self._workers: list[Worker] = []
        self._closed = False
        self._policies: list[_Sent] = []
        self._unsent: dict[int, tuple[bytes]] = {}

    def add(self, policy: HostedPolicy) -> None:
        self._unsent[len(self._policies)] = (pack(policy, f"The policy {policy.label}"),)
        self._policies.append(_Sent(label=policy.label, sensors=policy.view.names))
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
            unsent = self._unsent
            self._unsent = {}
            self._exchange("adopt", unsent, round_)
        for place, worker in enumerate(self._workers):
            calls = [
                (number, hook, *message)
                for number, message in messages.items()
                if number % self._size == place
            ]
            if calls:
                worker.send(calls)
        # Starting a process does not count against a policy's time.
        seconds = None if hook == "adopt" else self._time_limit
        return [self._answer(number, round_, seconds) for number in messages]

    def _answer(self, number: int, round_: int, seconds: float | None) -> Any:
        policy = self._policies[number]
        try:
            answer = self._workers[number % self._size].receive(seconds)
        except TimeoutError:
            what = _OVERDUE.format(seconds)
            answer = describe_failure(policy.label, policy.sensors, round_, what)
        except EOFError:
            answer = describe_failure(policy.label, policy.sensors, round_, "killed its process")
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
    if not can_start_workers():
        check_workers(workers)
        workers = None
    if workers is None and not is_limit(time_limit):
        return LocalHost()
    if not 0 < time_limit <= _LONGEST_TIME_LIMIT:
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
    if not seconds or isinstance(seconds, _Default):
        return False
    return seconds <= _LONGEST_TIME_LIMIT


def _deliver(policies: dict[int, HostedPolicy], number: int, hook: str, *message: Any) -> Any:
    """Runs in a worker, which keeps its `policies` between calls."""
    if hook == "adopt":
        policies[number] = cloudpickle.loads(*message)
        return None
    if hook == "export":
        return pack(policies[number])
    return policies[number].receive(hook, *message)
