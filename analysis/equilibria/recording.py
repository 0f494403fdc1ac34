"""Plays rounds, and keeps what is needed to work out what a deviation would have earned in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import islice

import numpy as np

from ...agents.hosting.subclassed import Subclassed
from ...mechanism.arrays import Floats, Ints
from ...mechanism.rules.payment import PaymentRule
from ...simulator.engine.counterfactuals import low_variance_utility, stated_reference
from ...simulator.engine.model import SensingGame
from ..experiment import Experiment

_CELLS_AT_ONCE = 200_000
"""Rounds times sensors in a block, which bounds the memory that is used."""


@dataclass(frozen=True)
class Played:
    """What happened. Each array has a row for each round and a column for each watched sensor."""

    signal: Floats
    """What all sensors measure."""
    noise: Floats
    """The sensor's own error, at a variance of 1."""
    measured: Floats
    """What its effort made of those two."""
    fused: Floats
    """The estimator's estimate."""
    published: Floats
    """The same, as a distance from the long-run mean and not from this round's prior mean."""
    reference: Floats
    estimate: Floats
    measurement: Floats
    """The two reports, as they were sent."""
    pay: Floats
    """Without any side payment, which no deviation changes."""
    cost: Floats
    utility: Floats


@dataclass(frozen=True)
class Stated:
    """The same rounds, had every policy reported as its linear strategy says.

    Formulas hold for these, so they serve as control variates. In a round with a ring or a risk of
    void reports there is no formula, and all are zero.
    """

    estimate: Floats
    reference: Floats
    expected_pay: Floats
    """Under the control rule. It includes the mean of any side payment."""
    side_payment: Floats
    reference_gain: Floats
    reference_bias: Floats
    reference_variance: Floats
    """The reference is gain·signal + bias + noise of this variance."""


@dataclass(frozen=True)
class Block:
    """Some consecutive rounds."""

    played: Played
    stated: Stated

    def __len__(self) -> int:
        return len(self.played.pay)


class Recording:
    """One endless game, watched at the sensors in `rows`.

    `control_rule` is a payment rule with a formula, which is like the game's own.
    """

    def __init__(self, experiment: Experiment, rows: Ints, control_rule: PaymentRule) -> None:
        self.rows = rows
        self._control_rule = control_rule
        self._rounds = experiment.rounds()
        self.shares_measurements = np.zeros(len(experiment.names), bool)
        """Who was seen to report from a policy that also holds other sensors' measurements."""

    def blocks(self, rounds: int) -> Iterator[Block]:
        """Play this many more rounds."""
        longest = max(_CELLS_AT_ONCE // len(self.rows), 1)
        for start in range(0, rounds, longest):
            played = []
            stated = []
            for model in islice(self._rounds, min(longest, rounds - start)):
                self._note_sharing(model)
                played.append(self._played(model))
                stated.append(self._stated(model))
            yield Block(played=Played(**_stacked(played)), stated=Stated(**_stacked(stated)))

    def _note_sharing(self, model: SensingGame) -> None:
        sent = model.latest.sent
        if sent.by_policy is None:
            return
        differs = sent.reports.measurement != sent.as_stated.measurement
        differs |= sent.reports.estimate != sent.as_stated.estimate
        for group in model.crowd.groups:
            if len(group.rows) > 1 and not isinstance(group.policy, Subclassed):
                shares = bool(group.ring) or differs[group.rows].any()
                self.shares_measurements[group.rows] |= shares

    def _played(self, model: SensingGame) -> Played:
        rows = self.rows
        latest = model.latest
        side_payment = model.estimator.side_payment(latest.reference, latest.honest)
        return Played(
            signal=np.full(len(rows), latest.draw.signal),
            noise=latest.draw.noise[rows],
            measured=latest.draw.seen_by(latest.play).measurement[rows],
            fused=np.full(len(rows), latest.estimate),
            published=np.full(len(rows), model.estimator.last_estimate),
            reference=latest.reference[rows],
            estimate=latest.sent.reports.estimate[rows],
            measurement=latest.sent.reports.measurement[rows],
            pay=(latest.earned - side_payment)[rows],
            cost=latest.play.cost[rows],
            utility=low_variance_utility(latest, model.estimator)[rows],
        )

    def _stated(self, model: SensingGame) -> Stated:
        rows = self.rows
        play = model.latest.play
        if play.risks_void or play.rings:
            return Stated(**{field.name: np.zeros(len(rows)) for field in fields(Stated)})
        law = play.situation.reference
        reference = stated_reference(model.latest, model.estimator)
        side_payment = model.estimator.side_payment(reference, model.latest.honest)
        return Stated(
            estimate=model.latest.sent.as_stated.estimate[rows],
            reference=reference[rows],
            expected_pay=self._control_rule.expected_pay(play.situation, play.profile)[rows],
            side_payment=np.broadcast_to(side_payment, reference.shape)[rows],
            reference_gain=law.gain[rows],
            reference_bias=law.bias[rows],
            reference_variance=law.noise[rows],
        )


def _stacked(rounds: Sequence[Played] | Sequence[Stated]) -> dict[str, Floats]:
    """Each field of these single rounds, as one array with a row for each."""
    names = [field.name for field in fields(rounds[0])]
    return {name: np.array([getattr(each, name) for each in rounds]) for name in names}
