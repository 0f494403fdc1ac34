"""What a policy is, and everything that it is shown."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from ..mechanism.arrays import Floats, Ints
from ..mechanism.contract import Contracts, Situation
from ..mechanism.costs import Costs
from ..mechanism.errors import InputError
from ..mechanism.recruiting.supply import Supply
from ..mechanism.rules.payment import PaymentRule
from ..mechanism.rules.solver import Solver
from ..mechanism.strategy import Profile, Signal
from ..mechanism.strategy import Strategy as Strategy  # public from this package

Told = Literal["reference", "rival", "regret"]

RIVAL_WINDOW = 20
"""Rounds between the times that a policy is shown a rival."""


class PolicyError(RuntimeError):
    """A policy raised, hung or killed its process, which ends the run.

    Attributes:
        sensor: The name of the sensor, or of the first of its group.
        run: From `simulate`, the rounds played until then.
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
    """What a policy's sensors know. Arrays are read-only and have an entry for each of them.

    Attributes:
        round: From 1; it is 0 in `begin`.
        new_contract: True in the policy's first round, and when the estimator has recruited again.
        contract: The terms that are posted.
        rule: The payment rule.
        costs: The real costs. Call it on efforts; it also has `max_effort` and `snap`.
        prior_mean: With `world.persistence` it is the published forecast, and changes every round.
        prior_precision: One over the variance of what the sensors measure.
        start: The strategies with which the scenario says to start.
        names: The sensors' names.
        numbers: Their places in the roster.
        rng: The policy's own random stream.
        reference: The references' last strategies, for a policy that is `told` "reference".
        rival: Another recruit for each, every 20 rounds, for a policy that is `told` "rival".
        new_reference: Whether `reference` may have changed since the last round.
        last_estimate: The last estimate that the estimator published.
        long_run_mean: The mean to which a drifting truth returns.
        persistence: The real share of the truth's distance from that mean that carries over.
        pay_period: The rounds from one payday to the next, or None if pay is handed over at once.
        rounds_to_payday: Counting this round, so 1 if it ends on a payday.
        balance: What each has earned since the last payday, before this round.
        audit_rate: The share of rounds in which pay depends on a reference.
        solver: What `best_reply` and `steepness` ask, unless the rule is one that ships.
    """

    round: int
    new_contract: bool
    contract: Contracts
    rule: PaymentRule
    costs: Costs
    prior_mean: float
    prior_precision: float
    start: Profile
    names: list[str]
    numbers: Ints
    rng: np.random.Generator
    reference: Signal | None = None
    rival: Rival | None = None
    new_reference: bool = False
    last_estimate: float = 0.0
    long_run_mean: float = 0.0
    persistence: float = 0.0
    pay_period: int | None = None
    rounds_to_payday: int = 1
    balance: Floats = np.zeros(0)
    solver: Solver | None = None
    audit_rate: float = 1.0

    @property
    def size(self) -> int:
        """The number of sensors."""
        return len(self.numbers)

    def best_reply(self, reference: Signal | None) -> Strategy:
        """The sensors' best strategies under their contracts: by formula, or found numerically.

        Args:
            reference: The `gain`, `bias` and `noise` of what each is compared with.

        Returns:
            A strategy whose fields have an entry for each sensor.
        """
        if reference is None:
            raise InputError(
                'There is no reference before round 1, or without told = ("reference",).'
            )
        situation = Situation(self.contract, self.costs, self.prior_precision, reference)
        if self.solver is None:
            return self.rule.best_reply(situation) or Strategy()
        strategy = self.solver.best_reply(situation, self.numbers)
        if strategy is None:
            raise self.solver.refusal("best reply")
        return strategy

    def steepness(self, variance: Floats) -> Floats:
        """The expected pay that each sensor loses for each unit of variance in its gap.

        Args:
            variance: That of the gap between its reported estimate and its reference.

        Returns:
            Each sensor's rate of loss: by formula, or found numerically.
        """
        if self.solver is None:
            steepness = self.rule.steepness(self.contract, variance)
            if steepness is None:
                raise InputError(
                    f"The payment rule {type(self.rule).__name__} has no steepness method, so it "
                    'gives no slope to climb. Use "bandit".'
                )
            return steepness
        truthful = Signal(np.ones(self.size), np.zeros(self.size), np.zeros(self.size))
        situation = Situation(self.contract, self.costs, self.prior_precision, truthful)
        steepness = self.solver.steepness(situation, variance, self.numbers)
        if steepness is None:
            raise self.solver.refusal("slope to climb")
        return steepness


class Outcome(NamedTuple):
    """What the sensors saw in a round, with an entry for each.

    Attributes:
        effort: The precision with which it measured.
        measurement: What it found.
        estimate: What it then believed the truth to be.
        reported_estimate: What it said that it believed.
        reference: What that was compared with; NaN if there was nothing.
        payment: What it earned.
        cost: What its effort cost it.
    """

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

    Attributes:
        told: What it is shown beyond what a sensor can see: "reference", "rival", or both.
    """

    told: tuple[Told, ...] = ()

    def begin(self, view: View) -> None:  # noqa: B027
        """Set up state before the first round.

        Args:
            view: What the sensors know.
        """

    def offer(self, view: View, price: float) -> Floats:
        """Answer a posted price. It is asked about many trial prices before one is settled on.

        The first offers are asked of a copy of the policy, and later ones whenever someone leaves.

        Args:
            view: What the sensors know.
            price: What the estimator will pay for each unit of precision.

        Returns:
            The precision that each sensor says that it will supply, from 0 to its maximum. By
            default it is the best one at that price, given the sensor's real cost.
        """
        return Supply(view.costs)(price)

    @abstractmethod
    def choose(self, view: View) -> Strategy | None:
        """Choose this round's efforts and linear reports.

        Args:
            view: What the sensors know.

        Returns:
            The strategy, or None to go on as before. An effort that a sensor cannot make becomes
            the nearest that it can.
        """

    def report(
        self, view: View, measurement: Floats, estimate: Floats
    ) -> tuple[Floats, Floats] | None:
        """Send other reports than the strategy gives. Regret is then not known exactly.

        Args:
            view: What the sensors know.
            measurement: What each found.
            estimate: What each believes the truth to be.

        Returns:
            The measurements and the estimates to send, or None to follow the strategy.
        """
        return None

    def learn(self, view: View, outcome: Outcome) -> None:  # noqa: B027
        """Take in the round.

        Args:
            view: What the sensors knew.
            outcome: What they then saw and earned.
        """

    def uses(self, hook: str) -> bool:
        """Lets the game skip calls that would do nothing.

        Args:
            hook: "offer", "report" or "learn".

        Returns:
            Whether the policy has its own version of that method.
        """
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

    def offer(self, view: View, price: float) -> Floats:
        return self.acting(view).offer(view, price)

    def choose(self, view: View) -> Strategy | None:
        switched = self.acting(view) is not self._last
        self._last = self.acting(view)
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
