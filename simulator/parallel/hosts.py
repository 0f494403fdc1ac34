"""Where policies run: in the model's process, or in workers. The messages are the same."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Protocol

import cloudpickle

from ...agents.hosting.messages import Team, describe_failure
from ...mechanism.errors import InputError
from .processes import check_workers, start_server, stop_server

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


def _serve(pipe: Connection) -> None:
    """A worker's life. It answers each letter as it is done, so a silence has one cause."""
    teams: dict[int, Team] = {}
    with suppress(EOFError):
        while True:
            hook, letters = pipe.recv()
            for number, message in letters:
                answer = None
                try:
                    if hook == "adopt":
                        teams[number] = cloudpickle.loads(message)
                    elif hook == "export":
                        answer = cloudpickle.dumps(teams[number])
                    else:
                        answer = teams[number].receive(hook, *message)
                except Exception as error:
                    answer = error
                pipe.send(answer)


class WorkerHost:
    """Deals the teams out to processes in turn. Each answer has `time_limit` seconds to come."""

    def __init__(self, workers: int, time_limit: float) -> None:
        check_workers(workers)
        if not 0 < time_limit <= 1e6:
            raise InputError(f"The policy time limit must be 0 to 1e6 seconds, not {time_limit}.")
        self._size, self._time_limit = workers, time_limit
        self._workers: list[tuple[Any, Connection]] = []
        self._teams: list[tuple[str, list[str]]] = []
        self._unsent: dict[int, bytes] = {}

    def add(self, team: Team) -> None:
        try:
            self._unsent[len(self._teams)] = cloudpickle.dumps(team)
        except Exception as error:
            raise InputError(
                f"The policy {team.label} cannot be sent to a worker: {error}. Open files and "
                "locks in its first round rather than before, or run without workers."
            ) from error
        self._teams.append((team.label, team.view.names))
        if len(self._workers) < self._size:
            self._workers.append(start_server(_serve))

    def ask(self, hook: str, messages: Mapping[int, Any], round_: int) -> list[Any]:
        if self._unsent:
            unsent, self._unsent = self._unsent, {}
            self.ask("adopt", unsent, round_)
        letters = defaultdict(list)
        for number, message in messages.items():
            letters[number % self._size].append((number, message))
        for worker, own in letters.items():
            with suppress(OSError):  # waiting for a dead worker's answer names the policy
                self._workers[worker][1].send((hook, own))
        # Starting a process does not count against a policy's time.
        seconds = None if hook == "adopt" else self._time_limit
        return [self._answer(number, round_, seconds) for number in messages]

    def _answer(self, number: int, round_: int, seconds: float | None) -> Any:
        pipe, what = self._workers[number % self._size][1], None
        try:
            if not pipe.poll(seconds):
                what = f"gave no answer within the time limit of {seconds:g} s"
            elif not isinstance(answer := pipe.recv(), Exception):
                return answer
        except (EOFError, OSError):
            what = "killed its process"
        self.close()
        raise describe_failure(*self._teams[number], round_, what) if what else answer

    def close(self) -> None:
        for process, pipe in self._workers:
            pipe.close()
            stop_server(process)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled model brings its policies home, and goes on in one process."""
        packed = self.ask("export", dict.fromkeys(range(len(self._teams))), 0)
        return LocalHost, ([cloudpickle.loads(team) for team in packed],)
