"""What a policy is, and everything that it is shown."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from ..mechanism.arrays import Floats, Ints
from ..mechanism.contract import Contracts, Situation
from ..mechanism.costs import Costs
from ..mechanism.errors import InputError
from ..mechanism.rules.payment import PaymentRule
from ..mechanism.strategy import Profile, Signal
from ..mechanism.strategy import Strategy as Strategy  # public from this package

Told = Literal["reference", "rival", "regret"]

RIVAL_WINDOW = 20
"""Rounds between the times that a policy is shown a rival."""


class PolicyError(RuntimeError):
    """A policy raised, hung or killed its process, which ends the run.

    From `simulate`, `run` holds the rounds played until then.
    """

    sensor = ""
    run: object = None


class Rival(NamedTuple):
    """Another recruit for each sensor, with its effort given as a share of its maximum."""

    strategy: Profile
    advantage: Floats
    """The rival's utility less the sensor's own, over the last window."""

    def take(self, rows: Ints) -> "Rival":
        return Rival(self.strategy.take(rows), self.advantage[rows])


class Published(NamedTuple):
    """What everyone knows at the start of a round."""

    prior_mean: float
    prior_precision: float
    last_estimate: float


class View(NamedTuple):
    """What a policy's sensors know. Arrays are read-only and have an entry for each of them."""

    round: int
    """From 1; it is 0 in `begin`."""
    new_contract: bool
    """True in the policy's first round, and whenever the estimator has recruited again."""
    contract: Contracts
    rule: PaymentRule
    costs: Costs
    prior_mean: float
    """With `world.persistence`, it is the published forecast, and changes every round."""
    prior_precision: float
    start: Profile
    names: list[str]
    numbers: Ints
    """Places in the roster."""
    rng: np.random.Generator
    reference: Signal | None = None
    """The references' last strategies, only for a policy that is `told` "reference"."""
    rival: Rival | None = None
    """Only for a policy that is `told` "rival", once a window."""
    new_reference: bool = False
    """Whether `reference` may have changed since the last round."""
    last_estimate: float = 0.0
    """The last estimate that the estimator published."""
    long_run_mean: float = 0.0
    persistence: float = 0.0
    """The truth's real one: the share of its distance from `long_run_mean` that carries over."""

    @property
    def size(self) -> int:
        return len(self.numbers)

    def best_reply(self, reference: Signal | None) -> Strategy:
        """The best strategies against references of this gain, bias and noise."""
        if reference is None:
            raise InputError(
                'There is no reference before round 1, or without told = ("reference",).'
            )
        situation = Situation(self.contract, self.costs, self.prior_precision, reference)
        if (strategy := self.rule.best_reply(situation)) is None:
            raise InputError(
                f"The payment rule {type(self.rule).__name__} has no best_reply method. Give it "
                'one, or use a policy that needs none, such as "bandit" or "truthful".'
            )
        return strategy


class Outcome(NamedTuple):
    """What the sensors saw in a round. `reference` is NaN where there was none."""

    effort: Floats
    measurement: Floats
    estimate: Floats
    reported_estimate: Floats
    reference: Floats
    payment: Floats
    cost: Floats


class Policy(ABC):
    """How a group of sensors plays, written once over their arrays. Only `choose` is required.

    An instance that a scenario holds is copied for each run, and so is never changed by one. To see
    the copy's state, list its attributes in `record.attributes`, or use `SensingGame.policy_of`.
    """

    told: tuple[Told, ...] = ()
    """What it is shown beyond what a sensor can see."""

    def begin(self, view: View) -> None:  # noqa: B027
        """Set up state before the first round."""

    @abstractmethod
    def choose(self, view: View) -> Strategy | None:
        """This round's efforts and linear reports, or None to go on as before.

        An effort that a sensor cannot make becomes the nearest that it can.
        """

    def report(
        self, view: View, measurement: Floats, estimate: Floats
    ) -> tuple[Floats, Floats] | None:
        """Any (measurement, estimate) to send instead. Regret is then not known exactly."""
        return None

    def learn(self, view: View, outcome: Outcome) -> None:  # noqa: B027
        """Take in the round."""

    def uses(self, hook: str) -> bool:
        """Whether "report" or "learn" does anything, so that idle calls can be skipped."""
        return getattr(type(self), hook) is not getattr(Policy, hook)


class Reactive(Policy):
    """Often has nothing to choose until it is told something new, and so need not be asked."""

    def waits(self) -> bool:
        """Whether `choose` will give None until there is a new contract, reference or rival."""
        return True


class Wrapper(Policy):
    """Plays one of several other policies in each round."""

    nested: tuple[str, ...]
    """The attributes that hold them. A scenario gives each as it gives any policy."""

    @abstractmethod
    def acting(self, view: View) -> Policy:
        """The one that plays this round."""

    def _policies(self) -> list[Policy]:
        return [getattr(self, key) for key in self.nested]

    def uses(self, hook: str) -> bool:
        return any(policy.uses(hook) for policy in self._policies())

    def begin(self, view: View) -> None:
        self._last: Policy | None = None
        self._strategies: dict[int, Strategy] = {}
        for policy in self._policies():
            policy.begin(view)
            self.told += policy.told

    def choose(self, view: View) -> Strategy | None:
        last, self._last = self._last, self.acting(view)
        switched = last is not self._last
        strategy = self._last.choose(view._replace(new_contract=True) if switched else view)
        # One that goes on "as before" means its own last strategy, not that of the one between.
        place = next((n for n, each in enumerate(self._policies()) if each is self._last), -1)
        if strategy is not None:
            self._strategies[place] = strategy
        return self._strategies.get(place) if switched else strategy

    def report(
        self, view: View, measurement: Floats, estimate: Floats
    ) -> tuple[Floats, Floats] | None:
        policy = self.acting(view)
        return policy.report(view, measurement, estimate) if policy.uses("report") else None

    def learn(self, view: View, outcome: Outcome) -> None:
        self.acting(view).learn(view, outcome)
