"""Where policies run: in the model's process, or in workers. The messages are the same."""

from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, Future
from typing import Any, Protocol

import cloudpickle

from ..agents.team import Team, describe_failure
from ..mechanism.errors import InputError
from .processes import check_workers, start_worker

Messages = Mapping[int, tuple[Any, ...]]

POLICY_TIME_LIMIT = 60.0


class Host(Protocol):
    def add(self, team: Team) -> None: ...

    def ask(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        """Send each numbered team its message, and return the answers in that order."""

    def close(self) -> None: ...


class LocalHost:
    def __init__(self, teams: list[Team] | None = None) -> None:
        self._teams = teams or []

    def add(self, team: Team) -> None:
        self._teams.append(team)

    def ask(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        return [self._teams[number].receive(hook, *message) for number, message in messages.items()]

    def close(self) -> None:
        pass


_hosted: dict[int, Team] = {}
"""In a worker, the teams that it hosts."""


def _adopt(number: int, packed: bytes) -> None:
    _hosted[number] = cloudpickle.loads(packed)


def _deliver(number: int, hook: str, message: tuple[Any, ...]) -> Any:
    return _hosted[number].receive(hook, *message)


def _export(number: int) -> bytes:
    return bytes(cloudpickle.dumps(_hosted[number]))


class WorkerHost:
    """Deals the teams out to processes in turn. Each answer has `time_limit` seconds to come."""

    def __init__(self, workers: int, time_limit: float) -> None:
        check_workers(workers)
        if not 0 < time_limit <= 1e6:
            raise InputError(f"The policy time limit must be 0 to 1e6 seconds, not {time_limit}.")
        self._size, self._time_limit = workers, time_limit
        self._workers: list[Any] = []
        self._teams: list[tuple[str, list[str]]] = []
        self._arriving: dict[int, Future[None]] = {}

    def _worker(self, number: int) -> Any:
        return self._workers[number % self._size]

    def add(self, team: Team) -> None:
        number = len(self._teams)
        try:
            packed = cloudpickle.dumps(team)
        except Exception as error:
            raise InputError(
                f"The policy {team.label} cannot be sent to a worker: {error}. Open files and "
                "locks in its first round rather than before, or run without workers."
            ) from error
        if len(self._workers) < self._size:
            self._workers.append(start_worker())
        self._teams.append((team.label, team.view.names))
        self._arriving[number] = self._worker(number).submit(_adopt, number, packed)

    def ask(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        while self._arriving:  # starting a process does not count against a policy's time
            self._await(*self._arriving.popitem(), round_, None)
        futures: dict[int, Future[Any]] = {}
        for number, message in messages.items():
            try:
                futures[number] = self._worker(number).submit(_deliver, number, hook, message)
            except BrokenExecutor as error:
                futures[number] = Future()
                futures[number].set_exception(error)
        return [self._await(*waiting, round_, self._time_limit) for waiting in futures.items()]

    def _await(self, number: int, future: Future[Any], round_: int, seconds: float | None) -> Any:
        try:
            return future.result(seconds)
        except TimeoutError:
            what = f"gave no answer within the time limit of {seconds:g} s"
        except BrokenExecutor:
            what = "killed its process"
        self.close()
        raise describe_failure(*self._teams[number], round_, what)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().shutdown(kill_workers=True)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled model brings its policies home, and goes on in one process."""
        packed = [self._worker(n).submit(_export, n).result() for n in range(len(self._teams))]
        return LocalHost, ([cloudpickle.loads(team) for team in packed],)
