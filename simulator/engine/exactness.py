"""The one place that decides what is exact in a game, and why not.

Each formula or theorem is a `Claim`. It holds unless some feature of the game casts a `Doubt` on
it. Every scenario key, and every method that a user may override, is listed here with what it is
known to spoil. One that is not listed spoils every claim, so a new feature is simulated, or left
undecided, until somebody has thought about it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Flag, auto
from typing import NamedTuple

from ...agents.estimator import Estimator
from ...mechanism.exact import Formulas
from ...mechanism.overriding import overridden
from ..scenario import Scenario


class Claim(Flag):
    """Claims can be joined with `|`, to ask about several at once."""

    PAY_BY_RULE = auto()
    """Each round's earnings are what the scenario's payment rule gives for the reports."""
    EXPECTED_PAY = auto()
    """A formula gives what linear strategies earn in a round whose truth has the prior's law."""
    BEST_LINEAR_REPLY = auto()
    """A formula gives the best of the linear strategies."""
    EXPECTED_MSE = auto()
    """A formula gives the MSE of linear strategies, in such a round."""
    NORMAL_NOISE = auto()
    """Noise is normal, so no report that is not linear beats the best that is."""
    INDEPENDENT_ROUNDS = auto()
    """No round's draws depend on an earlier round."""
    PRIOR_IS_RIGHT = auto()
    """While all are truthful, the published prior is the truth's law, given the past estimates."""
    PAST_IS_USELESS = auto()
    """Nothing that a truthful sensor saw in earlier rounds tells it more than that prior does."""
    GAIN_FROM_MEMORY = auto()
    """While all are truthful, a formula gives what a sensor gains by remembering the past."""
    NOBODY_IS_EVICTED = auto()
    """The estimator sends nobody away."""
    NOBODY_IS_DRIVEN_OUT = auto()
    """Nothing that one sensor does can get another evicted, or make it quit."""
    NOBODY_LEAVES = auto()
    """Nobody is evicted, and nobody quits unless its policy says so."""
    PASSIVE_ESTIMATOR = auto()
    """No code of the user's evicts sensors or designs again, in answer to the reports."""
    MEASUREMENT_UNUSED = auto()
    """A reported measurement moves nobody's pay, and nothing that the estimator does."""
    ONE_BEST_REPLY = auto()
    """A sensor has one best estimate, which is the same whatever the others do."""
    PAID_AS_EARNED = auto()
    """Each round's earnings are paid as they are, so a sensor has no balance to play to."""
    NO_OFFERS = auto()
    """The estimator sets every contract without asking the sensors."""
    TRUE_OFFER_IS_BEST = auto()
    """No sensor that is paid as it earns can gain by offering too little or too much."""
    NO_RING_GAINS = auto()
    """The theorem of coalition-proof pay holds for recruits that keep their contracts."""


EVERYTHING = ~Claim(0)
_PAYING = Claim.PAY_BY_RULE | Claim.EXPECTED_PAY | Claim.ONE_BEST_REPLY
_REACTING = Claim.PASSIVE_ESTIMATOR
_EVICTING = Claim.NOBODY_IS_EVICTED | Claim.NOBODY_IS_DRIVEN_OUT | Claim.NOBODY_LEAVES
_BEHIND_GAIN_FROM_MEMORY = (
    Claim.EXPECTED_PAY | Claim.BEST_LINEAR_REPLY | Claim.NORMAL_NOISE | Claim.PRIOR_IS_RIGHT
)


class Doubt(NamedTuple):
    spoils: Claim
    reason: str
    """A clause that can follow "since"."""


@dataclass(frozen=True)
class Exactness:
    doubts: tuple[Doubt, ...]

    def holds(self, claims: Claim) -> bool:
        """Whether all of these claims hold."""
        return not any(doubt.spoils & claims for doubt in self.doubts)

    def reasons(self, claims: Claim) -> list[str]:
        """Why some of these claims do not hold, as clauses; none if they all do."""
        return list(dict.fromkeys(each.reason for each in self.doubts if each.spoils & claims))

    def why_not(self, claims: Claim) -> str:
        """The reasons as one clause, or "" if the claims hold."""
        return ", and ".join(self.reasons(claims))

    @property
    def formulas(self) -> Formulas:
        return Formulas(
            pay=self.holds(Claim.EXPECTED_PAY),
            best_reply=self.holds(Claim.BEST_LINEAR_REPLY),
            mse=self.holds(Claim.EXPECTED_MSE),
        )


def exactness_of(
    scenario: Scenario, estimator: Estimator | None = None, model_overrides: Iterable[str] = ()
) -> Exactness:
    """What holds in a scenario. A game has its own `exactness`, which also knows its classes.

    Without the `estimator` itself, nothing is claimed of a scenario that names one.
    """
    doubts: list[Doubt] = []
    for feature in dict.fromkeys(FEATURES.values()):
        doubts += feature(scenario)
    for key in scenario.keys_given:
        if key not in FEATURES and key not in HARMLESS:
            doubts.append(Doubt(EVERYTHING, f"no formula is known to allow for {key}"))
    if estimator is not None:
        doubts += _of_estimator(estimator)
    elif scenario.mechanism.estimator:
        doubts.append(Doubt(EVERYTHING, "the estimator is your own"))
    doubts += _of_methods("the model", model_overrides, MODEL_METHODS)
    if scenario.world.persistence:  # a forecast errs as designed only if the estimate before it did
        forecast = Claim.PRIOR_IS_RIGHT | Claim.PAST_IS_USELESS
        doubts += [Doubt(forecast, d.reason) for d in doubts if d.spoils & Claim.EXPECTED_MSE]
    behind = [doubt for doubt in doubts if doubt.spoils & _BEHIND_GAIN_FROM_MEMORY]
    doubts += [Doubt(Claim.GAIN_FROM_MEMORY, doubt.reason) for doubt in behind]
    return Exactness(tuple(doubts))


# Users' classes.

ESTIMATOR_METHODS: Mapping[str, Claim] = {
    "fuse": Claim.EXPECTED_MSE,
    "pay": _PAYING,
    "price": _PAYING,
    "side_payment": _PAYING,
    "contracts": _PAYING,
    "receive": _PAYING | Claim.EXPECTED_MSE,
    "watch": _REACTING,
    "step": _REACTING,
    "evict": _REACTING,
    "redesign": _REACTING,
    "recruit_without": _REACTING,
}
MODEL_METHODS: Mapping[str, Claim] = {
    "step": Claim(0),
    "post": Claim(0),
    "set_policy": Claim(0),
    "policy_of": Claim(0),
    "close": Claim(0),
    "measure": _PAYING | Claim.EXPECTED_MSE | Claim.NO_RING_GAINS,
    "settle": _PAYING | Claim.EXPECTED_MSE | Claim.NO_RING_GAINS,
}


def _of_estimator(estimator: Estimator) -> Iterator[Doubt]:
    if estimator.own_rules:
        reason = "the estimator chose its own fusion, audits or monitoring"
        yield Doubt(_PAYING | Claim.EXPECTED_MSE, reason)
    yield from _of_methods("the estimator", overridden(estimator, Estimator), ESTIMATOR_METHODS)


def _of_methods(owner: str, methods: Iterable[str], known: Mapping[str, Claim]) -> Iterator[Doubt]:
    for method in methods:
        yield Doubt(known.get(method, EVERYTHING), f"{owner} has its own `{method}`")


# A scenario's keys. Each function below is asked of every scenario, and yields its doubts.


def _payment(scenario: Scenario) -> Iterator[Doubt]:
    traits = scenario.goal.traits
    if not traits.has_expected_pay:
        yield Doubt(Claim.EXPECTED_PAY, "no formula gives this payment rule's expected pay")
    if not traits.has_best_reply:
        yield Doubt(Claim.BEST_LINEAR_REPLY, "no formula gives this payment rule's best reply")
    if scenario.mechanism.reference == "random_peer" and not traits.any_noise:
        reason = "this rule's formulas are for a normal gap, and a random peer gives a mixture"
        yield Doubt(Claim.EXPECTED_PAY | Claim.BEST_LINEAR_REPLY, reason)
    if not traits.gap_only:
        yield Doubt(Claim.GAIN_FROM_MEMORY, "this rule may pay for more than a small gap")
    if traits.charges_for_harm:
        reason = "a sensor's best report offsets the others' errors, so it depends on what they do"
        yield Doubt(Claim.ONE_BEST_REPLY, reason)
    else:
        yield Doubt(Claim.NO_RING_GAINS, "this pay does not charge a ring for the harm it does")
    if not traits.one_best_reply:
        reason = "this payment rule is not known to have only one best reply"
        yield Doubt(Claim.ONE_BEST_REPLY, reason)


def _recruiter(scenario: Scenario) -> Iterator[Doubt]:
    recruiter = scenario.goal.recruiter
    if not recruiter.asks_for_offers:
        return
    yield Doubt(Claim.NO_OFFERS | Claim.NO_RING_GAINS, "sensors can also cheat in their offers")
    if recruiter.aims_at_need:
        yield Doubt(Claim.TRUE_OFFER_IS_BEST, "a sensor's offer can move the price")
    if scenario.mechanism.max_weight:
        yield Doubt(Claim.TRUE_OFFER_IS_BEST, "max_weight may cut an offer")
    if scenario.misjudged:
        yield Doubt(Claim.TRUE_OFFER_IS_BEST, f"{scenario.misjudged[0]} makes the contracts wrong")
    if not scenario.goal.traits.rewards_true_offers:
        yield Doubt(Claim.TRUE_OFFER_IS_BEST, "this rule is not known to reward a true offer")


def _settlement(scenario: Scenario) -> Iterator[Doubt]:
    if not scenario.settlement.pays_what_is_earned:
        reason = "a payday may forgive a debt, so a sensor can gain by playing to its balance"
        yield Doubt(Claim.PAID_AS_EARNED | Claim.ONE_BEST_REPLY | Claim.NO_RING_GAINS, reason)


def _reference(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.mechanism.reference != "honest":
        reason = "a sensor's reported measurement never touches its own pay, so it can lie for free"
        yield Doubt(Claim.MEASUREMENT_UNUSED | Claim.NO_RING_GAINS, reason)


_HARM_IS_FREE = (
    "a sensor's reported measurement never touches its own pay, yet the estimator uses it, so the "
    "sensor can do harm for nothing"
)


def _fusion(scenario: Scenario) -> Iterator[Doubt]:
    fusion = scenario.mechanism.fusion
    if fusion != "contracted":
        reason = f"no formula gives the error of {fusion} fusion"
        yield Doubt(Claim.EXPECTED_MSE | Claim.NO_RING_GAINS, reason)
    if fusion not in ("contracted", "robust"):
        yield Doubt(Claim.MEASUREMENT_UNUSED, _HARM_IS_FREE)


def _monitoring(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.mechanism.monitoring:
        yield Doubt(_EVICTING | Claim.NO_RING_GAINS, "monitoring may evict sensors")
        yield Doubt(Claim.MEASUREMENT_UNUSED, _HARM_IS_FREE)


def _estimator(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.mechanism.estimator not in (None, Estimator):
        yield Doubt(_EVICTING | Claim.NO_RING_GAINS, "the estimator is your own")
        yield Doubt(Claim.MEASUREMENT_UNUSED, _HARM_IS_FREE)


def _quitting(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.roster.may_quit:
        reason = "sensors quit when they lose money"
        yield Doubt(Claim.NOBODY_LEAVES, reason)
        # A lie costs others money through their references, or through a spoilt forecast.
        if scenario.goal.needs_peer or scenario.world.persistence:
            yield Doubt(Claim.NOBODY_IS_DRIVEN_OUT, reason)


def _misjudged_costs(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.actual_costs is not scenario.roster.costs:
        yield Doubt(Claim.NO_RING_GAINS, "the estimator has misjudged the costs")


def _heavy_tails(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.actual.noise_degrees:
        reason = "under heavy-tailed noise, a report that is not linear can do better"
        yield Doubt(Claim.NORMAL_NOISE | Claim.NO_RING_GAINS, reason)
        if scenario.world.persistence:
            reason = "under heavy-tailed noise, the published forecast is not the best one"
            yield Doubt(Claim.PAST_IS_USELESS, reason)
        if not scenario.goal.traits.any_noise:
            reason = "this rule's expected pay is known only for normal noise"
            yield Doubt(Claim.EXPECTED_PAY, reason)


def _shared_error(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.actual_prior != scenario.goal.prior:
        reason = "the estimator has misjudged the shared error"
        yield Doubt(Claim.NO_RING_GAINS, reason)
        if scenario.goal.recruiter.asks_for_offers:
            yield Doubt(Claim.TRUE_OFFER_IS_BEST, reason)


def _persistence(scenario: Scenario) -> Iterator[Doubt]:
    if scenario.memory:
        reason = "the truth or the noise carries over from round to round"
        yield Doubt(Claim.INDEPENDENT_ROUNDS | Claim.NO_RING_GAINS, reason)
    for key in scenario.misjudged:
        reason = f"{key} makes the published prior wrong"
        yield Doubt(Claim.PRIOR_IS_RIGHT | Claim.PAST_IS_USELESS, reason)
    goal = scenario.goal
    if goal.drift and goal.honest_precision and not goal.fused_precision:
        reason = "the forecast leaves out the last honest reading, which the sensors have seen"
        yield Doubt(Claim.PAST_IS_USELESS, reason)


FEATURES: Mapping[str, Callable[[Scenario], Iterator[Doubt]]] = {
    "mechanism.reference": _reference,
    "mechanism.fusion": _fusion,
    "mechanism.monitoring": _monitoring,
    "mechanism.evict_camps": _monitoring,
    "mechanism.estimator": _estimator,
    "mechanism.payment": _payment,
    "mechanism.nonnegative": _payment,
    "mechanism.pay_cutoff": _payment,
    "mechanism.kind": _recruiter,
    "mechanism.price": _recruiter,
    "mechanism.max_price": _recruiter,
    "mechanism.max_weight": _recruiter,
    "mechanism.settlement": _settlement,
    "mechanism.pay_period": _settlement,
    "sensors.quit_after": _quitting,
    "actual.cost_factor": _misjudged_costs,
    "sensors.cost_factor": _misjudged_costs,
    "actual.noise_degrees": _heavy_tails,
    "actual.shared_error_variance": _shared_error,
    "world.persistence": _persistence,
    "actual.persistence": _persistence,
    "actual.noise_persistence": _persistence,
}

HARMLESS = {
    *("rounds", "seed"),
    *("world.prior_variance", "world.prior_mean", "world.shared_error_variance"),
    *("mechanism.target_mse", "mechanism.margin", "mechanism.reserve"),
    *("mechanism.time_limit", "mechanism.memory_limit"),
    *("honest.precision", "honest.cost", "honest.audit_rate", "honest.fused"),
    *("record.every", "record.sensors", "record.attributes"),
    *("sensors.name", "sensors.count", "sensors.roster", "sensors.encoding", "sensors.decimal"),
    *("sensors.population", "sensors.population_seed", "sensors.cost", "sensors.startup"),
    *("sensors.scale", "sensors.exponent", "sensors.knee", "sensors.max_effort"),
    *("sensors.sample_precision", "sensors.sample_cost", "sensors.max_samples"),
    *("sensors.efforts", "sensors.costs"),
    # What the sensors play is judged round by round, in `rounds.Known`.
    *("sensors.policy", "sensors.start"),
    *("attackers.policy", "attackers.share", "attackers.sensors", "attackers.placement"),
}
"""Every formula allows for these keys."""
