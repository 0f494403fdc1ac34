"""A policy at the far end of the game's messages, in this process or another."""

import traceback
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, some
from ...mechanism.contract import Contracts
from ...mechanism.errors import InputError
from ...mechanism.strategy import Signal, Strategy
from ..policy import Outcome, Policy, PolicyError, Published, Reactive, Rival, View, Wrapper
from .subclassed import LocalModel, SensorError, Subclassed


class Briefing(NamedTuple):
    """The first message of a round. What has not changed is None."""

    round: int
    contract: Contracts | None
    reference: Signal | None
    rival: Rival | None
    published: Published


class Needs(NamedTuple):
    """The answer to `begin`: what the policy is told, and which later messages it needs."""

    told: tuple[str, ...]
    report: bool
    learn: bool


class Feedback(NamedTuple):
    """The answer to `learn`."""

    quitting: list[int]
    attributes: dict[str, np.ndarray]


def describe_failure(
    label: str, names: list[str], round_: int, what: str, hint: str = ""
) -> PolicyError:
    who = f"sensor {names[0]!r}" if len(names) == 1 else f"sensors {names[0]!r} to {names[-1]!r}"
    error = PolicyError(f"The policy {label} of {who} {what} in round {round_}.{hint}")
    error.sensor = names[0]
    return error


class HostedPolicy:
    def __init__(self, label: str, policy: Policy, view: View, recorded: list[str]) -> None:
        self.label, self.policy, self.view, self._recorded = label, policy, view, recorded

    def receive(self, hook: str, *message: Any) -> Any:
        """Hand a message to the policy. Whatever goes wrong comes back as one kind of error."""
        try:
            _lock(message)
            return _HOOKS[hook](self, *message)
        except (Exception, SystemExit) as caught:
            error: BaseException = caught
            names = self.view.names
            if isinstance(caught, SensorError):
                error, names = caught.__cause__ or caught, [caught.args[0]]
            if isinstance(error, InputError):
                raise InputError(f"Policy {self.label}: {error}") from None
            what = f"raised {error!r}"
            for place in traceback.extract_tb(error.__traceback__)[-1:]:
                what += f" ({place.filename}, line {place.lineno})"
            hint = ""
            if isinstance(error, AttributeError) and isinstance(error.obj, LocalModel):
                hint = (
                    " A sensor's model holds only what the sensor may know. For random numbers, "
                    "use self.rng or self.random."
                )
            raise describe_failure(self.label, names, self.view.round, what, hint) from error

    def _begin(self) -> Needs:
        policy = self.policy
        _lock((self.view.contract, self.view.start))
        policy.begin(self.view)
        return Needs(policy.told, policy.uses("report"), policy.uses("learn"))

    def _choose(self, briefing: Briefing) -> Strategy | bool:
        """A new strategy or, if there is none, whether the policy waits for news."""
        view, (round_, contract, reference, rival, (mean, precision, last)) = self.view, briefing
        fields = (
            round_,
            contract is not None,
            contract or view.contract,
            view.rule,
            view.costs,
            mean,
            precision,
            *view[7:11],  # these never change, and this is several times quicker than _replace
            reference or view.reference,
            rival,
            reference is not None,
            last,
            view.long_run_mean,
            view.persistence,
        )
        self.view = tuple.__new__(View, fields)
        strategy = self.policy.choose(self.view)
        if strategy is None:
            return isinstance(self.policy, Reactive) and self.policy.waits()
        if not isinstance(strategy, Strategy):
            raise TypeError(f"choose must return a Strategy or None, not {type(strategy).__name__}")
        for key, value in vars(strategy).items():
            if not (value is None or isinstance(value, float | bool)):
                self._sized(value, key)
        if strategy.effort is not None and some(unknown := np.isnan(strategy.effort)):
            raise SensorError(view.names[unknown.argmax()]) from ValueError("the effort is NaN")
        return strategy

    def _report(self, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats] | None:
        if (reports := self.policy.report(self.view, measurement, estimate)) is None:
            return None
        measurement, estimate = reports
        return self._sized(measurement, "measurement"), self._sized(estimate, "estimate")

    def _learn(self, outcome: Outcome, regret: Floats | None) -> Feedback | None:
        if regret is None and not self._recorded:
            self.policy.learn(self.view, outcome)
            return None
        acting = self.policy
        while isinstance(acting, Wrapper):
            acting = acting.acting(self.view)
        quitting: list[int] = []
        if isinstance(acting, Subclassed) and regret is not None:
            acting.model.ledger.regret, quitting = regret, acting.model.quitting
        self.policy.learn(self.view, outcome)
        if not (quitting or self._recorded):
            return None
        found = {name: self._attribute(acting, name) for name in self._recorded}
        return Feedback(quitting, {k: v for k, v in found.items() if v is not None})

    def _attribute(self, policy: Policy, name: str) -> np.ndarray | None:
        """A value for each sensor: numbers if they all are, and otherwise text."""
        if isinstance(policy, Subclassed):
            if not any(hasattr(agent, name) for agent in policy.agents):
                return None
            values: Any = [getattr(agent, name, None) for agent in policy.agents]
        elif not hasattr(policy, name):
            return None
        elif np.ndim(values := getattr(policy, name)) == 0:
            values = [values] * self.view.size
        elif len(values) != self.view.size:
            raise InputError(f"To be recorded, {name} must be one value, or one for each sensor.")
        if all(value is None or isinstance(value, Real | np.bool_) for value in values):
            return np.array(values, float)
        return np.array([None if value is None else str(value) for value in values], object)

    def _sized(self, value: Any, what: str) -> Floats:
        array = np.asarray(value, float)
        if array.shape not in ((), (self.view.size,)):
            raise ValueError(f"{what} has shape {array.shape} for {self.view.size} sensors")
        return array


_HOOKS = {
    hook: getattr(HostedPolicy, f"_{hook}") for hook in ("begin", "choose", "report", "learn")
}


def _lock(values: tuple[Any, ...]) -> None:
    """Make every array in these nested tuples read-only."""
    for value in values:
        if value is None or type(value) is Published:
            continue
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        elif isinstance(value, tuple):
            _lock(value)
