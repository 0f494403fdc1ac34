"""A policy with its sensors: the end of the game's messages, in this process or another."""

import traceback
from typing import Any, NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, some
from ...mechanism.contract import Contracts
from ...mechanism.errors import InputError
from ...mechanism.strategy import Signal, Strategy
from ..policy import Outcome, Policy, PolicyError, Rival, View


class Briefing(NamedTuple):
    """The first message of a round. What has not changed is None."""

    round: int
    contract: Contracts | None
    reference: Signal | None
    rival: Rival | None


def describe_failure(label: str, names: list[str], round_: int, what: str) -> PolicyError:
    who = f"sensor {names[0]!r}" if len(names) == 1 else f"sensors {names[0]!r} to {names[-1]!r}"
    error = PolicyError(f"The policy {label} of {who} {what} in round {round_}.")
    error.sensor = names[0]
    return error


class Culprit(Exception):
    """Raised from another error, to say which one of a policy's sensors it came from."""


class Team:
    def __init__(self, label: str, policy: Policy, view: View) -> None:
        self.label, self.policy, self.view = label, policy, view
        _lock((view.contract, view.start))
        self.receive("begin")

    def receive(self, hook: str, *message: Any) -> Any:
        """Hand a message to the policy. Whatever goes wrong comes back as one kind of error."""
        try:
            _lock(message)
            return _HOOKS[hook](self, *message)
        except (Exception, SystemExit) as caught:
            error: BaseException = caught
            names = self.view.names
            if isinstance(caught, Culprit):
                error, names = caught.__cause__ or caught, [caught.args[0]]
            if isinstance(error, InputError):
                raise InputError(f"Policy {self.label}: {error}") from None
            what = f"raised {error!r}"
            for place in traceback.extract_tb(error.__traceback__)[-1:]:
                what += f" ({place.filename}, line {place.lineno})"
            raise describe_failure(self.label, names, self.view.round, what) from error

    def _begin(self) -> None:
        self.policy.begin(self.view)

    def _choose(self, briefing: Briefing) -> Strategy | None:
        view, (round_, contract, reference, rival) = self.view, briefing
        self.view = View(
            round_,
            contract is not None,
            contract or view.contract,
            *view[3:-2],
            reference or view.reference,
            rival,
        )
        strategy = self.policy.choose(self.view)
        if strategy is None:
            return None
        if not isinstance(strategy, Strategy):
            raise TypeError(f"choose must return a Strategy or None, not {type(strategy).__name__}")
        for key, value in vars(strategy).items():
            if not (value is None or isinstance(value, float)):
                self._sized(value, key)
        if strategy.effort is not None and some(unknown := np.isnan(strategy.effort)):
            raise Culprit(view.names[unknown.argmax()]) from ValueError("the effort is NaN")
        return strategy

    def _report(self, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats] | None:
        if (reports := self.policy.report(self.view, measurement, estimate)) is None:
            return None
        measurement, estimate = reports
        return self._sized(measurement, "measurement"), self._sized(estimate, "estimate")

    def _learn(self, outcome: Outcome) -> None:
        self.policy.learn(self.view, outcome)

    def _sized(self, value: Any, what: str) -> Floats:
        array = np.asarray(value, float)
        if array.shape not in ((), (self.view.size,)):
            raise ValueError(f"{what} has shape {array.shape} for {self.view.size} sensors")
        return array


_HOOKS = {hook: getattr(Team, f"_{hook}") for hook in ("begin", "choose", "report", "learn")}


def _lock(values: tuple[Any, ...]) -> None:
    """Make every array in these nested tuples read-only."""
    for value in values:
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        elif isinstance(value, tuple):
            _lock(value)
