"""A policy at the far end of the game's messages, in this process or another."""

import traceback
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...mechanism.arrays import Floats
from ...mechanism.contract import Contracts
from ...mechanism.errors import InputError
from ...mechanism.strategy import Signal, Strategy
from ..policy import Outcome, Policy, PolicyError, Published, Reactive, Rival, View, Wrapper
from .subclassed import LocalModel, SensorError, Subclassed


class Account(NamedTuple):
    """Where a policy's sensors stand, in a game with paydays."""

    balance: Floats
    rounds_to_payday: int


class Briefing(NamedTuple):
    """The first message of a round. What has not changed is None."""

    round: int
    contract: Contracts | None
    reference: Signal | None
    rival: Rival | None
    published: Published
    account: Account | None = None


class Needs(NamedTuple):
    """The answer to `begin`: what the policy is told, and which later messages it needs."""

    told: tuple[str, ...]
    offer: bool
    report: bool
    learn: bool


class Feedback(NamedTuple):
    """The answer to `learn`."""

    quitting: list[int]
    attributes: dict[str, np.ndarray]


def describe_failure(
    label: str, names: list[str], round_: int, what: str, hint: str = ""
) -> PolicyError:
    """The error for a policy that failed. `what` completes "The policy … of sensor …"."""
    who = f"sensor {names[0]!r}" if len(names) == 1 else f"sensors {names[0]!r} to {names[-1]!r}"
    error = PolicyError(f"The policy {label} of {who} {what} in round {round_}.{hint}")
    error.sensor = names[0]
    return error


class HostedPolicy:
    """Keeps a policy's view up to date, calls its hooks, and checks what they return."""

    def __init__(self, label: str, policy: Policy, view: View, recorded: list[str]) -> None:
        self.label = label
        self.policy = policy
        self.view = view
        self._recorded = recorded
        """The names of the policy's attributes that the run records."""

    def receive(self, hook: str, *message: Any) -> Any:
        """Hand a message to "begin", "offer", "choose", "report" or "learn", and return the answer.

        Whatever goes wrong comes back as a `PolicyError`, or an `InputError` if it was one.
        """
        try:
            _lock(message)
            return getattr(self, f"_{hook}")(*message)
        except SensorError as error:
            self._fail(error.__cause__ or error, [error.sensor])
        except (Exception, SystemExit) as error:
            self._fail(error, self.view.names)

    def _fail(self, error: BaseException, names: list[str]) -> NoReturn:
        """Raise an error that says which policy and sensors this one came from, and where."""
        if isinstance(error, InputError):
            raise InputError(f"Policy {self.label}: {error}") from None
        what = f"raised {error!r}"
        if frames := traceback.extract_tb(error.__traceback__):
            what += f" ({frames[-1].filename}, line {frames[-1].lineno})"
        hint = ""
        if isinstance(error, AttributeError) and isinstance(error.obj, LocalModel):
            hint = (
                " A sensor's model holds only what the sensor may know. For random numbers, "
                "use self.rng or self.random."
            )
        raise describe_failure(self.label, names, self.view.round, what, hint) from error

    def _begin(self) -> Needs:
        policy = self.policy
        _lock((self.view.contract, self.view.start, self.view.balance))
        policy.begin(self.view)
        return Needs(
            told=policy.told,
            offer=policy.uses("offer"),
            report=policy.uses("report"),
            learn=policy.uses("learn"),
        )

    def _offer(self, price: float) -> Floats:
        answer = self.policy.offer(self.view, price)
        if answer is None:
            raise TypeError("offer must return a precision, not None")
        offers = np.broadcast_to(self._sized(answer, "the offer"), self.view.size)
        most = self.view.costs.max_effort
        possible = (offers >= 0) & (offers <= most * (1 + 1e-12))
        if not possible.all():
            row = int(possible.argmin())
            raise InputError(
                f"sensor {self.view.names[row]!r} offered {offers[row]:g} at a price of {price:g}. "
                f"An offer must be a number from 0 to the sensor's maximum effort, {most[row]:g}."
            )
        return np.minimum(offers, most)

    def _choose(self, briefing: Briefing) -> Strategy | bool:
        """A new strategy or, if there is none, whether the policy waits for news."""
        self.view = self.view._replace(
            round=briefing.round,
            new_contract=briefing.contract is not None,
            contract=briefing.contract or self.view.contract,
            new_reference=briefing.reference is not None,
            reference=briefing.reference or self.view.reference,
            rival=briefing.rival,
            prior_mean=briefing.published.prior_mean,
            prior_precision=briefing.published.prior_precision,
            last_estimate=briefing.published.last_estimate,
        )
        if briefing.account:
            self.view = self.view._replace(**briefing.account._asdict())
        strategy = self.policy.choose(self.view)
        if strategy is None:
            return isinstance(self.policy, Reactive) and self.policy.waits()
        self._check_strategy(strategy)
        return strategy

    def _check_strategy(self, strategy: object) -> None:
        if not isinstance(strategy, Strategy):
            raise TypeError(f"choose must return a Strategy or None, not {type(strategy).__name__}")
        for key, value in vars(strategy).items():
            if not (value is None or isinstance(value, float)):
                self._sized(value, key)
        if strategy.effort is not None:
            unknown = np.isnan(strategy.effort)
            if np.count_nonzero(unknown):
                sensor = self.view.names[unknown.argmax()]
                raise SensorError(sensor) from ValueError("the effort is NaN")

    def _report(self, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats] | None:
        reports = self.policy.report(self.view, measurement, estimate)
        if reports is None:
            return None
        measurement, estimate = reports
        return self._sized(measurement, "measurement"), self._sized(estimate, "estimate")

    def _learn(self, outcome: Outcome, regret: Floats | None) -> Feedback | None:
        """Who has quit, and the recorded attributes; None if there is nothing to tell."""
        if regret is None and not self._recorded:
            self.policy.learn(self.view, outcome)
            return None
        acting = self._acting()
        quitting: list[int] = []
        if isinstance(acting, Subclassed) and regret is not None:
            acting.model.ledger.regret = regret
            quitting = acting.model.quitting  # which `learn` may add to
        self.policy.learn(self.view, outcome)
        if not (quitting or self._recorded):
            return None
        found = {name: self._attribute(acting, name) for name in self._recorded}
        attributes = {name: values for name, values in found.items() if values is not None}
        return Feedback(quitting=quitting, attributes=attributes)

    def _acting(self) -> Policy:
        """The policy that plays this round, inside any wrappers."""
        policy = self.policy
        while isinstance(policy, Wrapper):
            policy = policy.acting(self.view)
        return policy

    def _attribute(self, policy: Policy, name: str) -> np.ndarray | None:
        """An attribute's value for each sensor, or None if the policy does not have it."""
        if isinstance(policy, Subclassed):
            if not any(hasattr(agent, name) for agent in policy.agents):
                return None
            return _as_column([getattr(agent, name, None) for agent in policy.agents])
        if not hasattr(policy, name):
            return None
        value = getattr(policy, name)
        if np.ndim(value) == 0:
            return _as_column([value] * self.view.size)
        if len(value) != self.view.size:
            raise InputError(f"To be recorded, {name} must be one value, or one for each sensor.")
        return _as_column(value)

    def _sized(self, value: Any, what: str) -> Floats:
        array = np.asarray(value, float)
        if array.shape not in ((), (self.view.size,)):
            raise ValueError(f"{what} has shape {array.shape} for {self.view.size} sensors")
        return array


def _as_column(values: Sequence[Any]) -> np.ndarray:
    """Numbers if they all are, and otherwise text."""
    if all(value is None or isinstance(value, Real | np.bool_) for value in values):
        return np.array(values, float)
    return np.array([None if value is None else str(value) for value in values], object)


def _lock(values: tuple[Any, ...]) -> None:
    """Make every array in these nested tuples read-only."""
    for value in values:
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        elif isinstance(value, tuple) and not isinstance(value, Published):
            _lock(value)
