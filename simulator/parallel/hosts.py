"""Where policies run: in the model's process, or in workers. The messages are the same."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import cloudpickle

from ...agents.hosting.hosted import HostedPolicy, describe_failure
from ...mechanism.errors import InputError
from .attempts import pack
from .workers import Worker, check_workers

Messages = Mapping[int, tuple[Any, ...]]

POLICY_TIME_LIMIT = 60.0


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


class WorkerHost:
    """Deals the policies out to processes in turn. Each answer has `time_limit` seconds to come."""

    def __init__(self, workers: int, time_limit: float) -> None:
        check_workers(workers)
        if not 0 < time_limit <= 1e6:
            raise InputError(f"The policy time limit must be 0 to 1e6 seconds, not {time_limit}.")
        self._size, self._time_limit = workers, time_limit
        self._workers: list[Worker] = []
        self._policies: list[tuple[str, list[str]]] = []
        self._unsent: dict[int, tuple[bytes]] = {}

    def add(self, policy: HostedPolicy) -> None:
        self._unsent[len(self._policies)] = (pack(policy, f"The policy {policy.label}"),)
        self._policies.append((policy.label, policy.view.names))
        if len(self._workers) < self._size:
            self._workers.append(Worker(partial(_deliver, {})))

    def ask(self, hook: str, messages: Messages, round_: int) -> list[Any]:
        if self._unsent:
            unsent, self._unsent = self._unsent, {}
            self.ask("adopt", unsent, round_)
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
            what = f"gave no answer within the time limit of {seconds:g} s"
            answer = describe_failure(*self._policies[number], round_, what)
        except EOFError:
            answer = describe_failure(*self._policies[number], round_, "killed its process")
        if isinstance(answer, Exception):
            self.close()
            raise answer
        return answer

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled model brings its policies home, and goes on in one process."""
        packed = self.ask("export", dict.fromkeys(range(len(self._policies)), ()), 0)
        return LocalHost, ([cloudpickle.loads(policy) for policy in packed],)


Host = LocalHost | WorkerHost


def _deliver(policies: dict[int, HostedPolicy], number: int, hook: str, *message: Any) -> Any:
    """Runs in a worker, which keeps its `policies` between calls."""
    if hook == "adopt":
        policies[number] = cloudpickle.loads(*message)
        return None
    return pack(policies[number]) if hook == "export" else policies[number].receive(hook, *message)
