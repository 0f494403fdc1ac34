"""What deviations would have been paid in the rounds that were played, for all sensors at once."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...agents.answers import pay_by
from ...agents.estimator import Estimator
from ...agents.hosting.subclassed import Subclassed
from ...mechanism.arrays import Floats, Ints, ratio
from ...mechanism.contract import Reports, Situation
from ...mechanism.rules.nonnegative import NonNegativePay
from ...mechanism.rules.payment import PaymentRule, QuadraticPay
from ...mechanism.strategy import Profile, Signal
from ...simulator.engine.counterfactuals import stated_reference
from ...simulator.engine.formulas import PAYING, overrides
from ...simulator.engine.model import SensingGame
from ..experiment import Experiment
from .candidates import Candidate, posterior_mean

_CELLS_AT_ONCE = 200_000


class Block(NamedTuple):
    """Some rounds, with a row for each and a column for each sensor asked about."""

    signal: Floats
    noise: Floats
    reference: Floats
    estimate: Floats
    measurement: Floats
    pay: Floats
    """Without any side payment, which no deviation changes."""
    cost: Floats
    utility: Floats
    # The same round had every policy reported as its strategy says, for which formulas hold.
    stated_estimate: Floats
    stated_reference: Floats
    stated_pay: Floats
    """Expected, under the rule that serves as control."""
    gain: Floats
    bias: Floats
    variance: Floats


class Pricing:
    """Prices blocks of rounds for the sensors at `rows`, as if each cell were a sensor."""

    def __init__(self, experiment: Experiment, rows: Ints) -> None:
        self.experiment, self.game, self.rows = experiment, experiment.game, rows
        rule, self._games = self.game.rule, experiment.rounds()
        exact = self.game.formulas.pay and type(rule) is NonNegativePay
        self.control: PaymentRule = rule if exact else QuadraticPay()
        self.sharing = np.zeros(len(self.game.asked), bool)
        """Who was seen to report from a policy that also holds other sensors' measurements."""
        self.by_rule = True

    def blocks(self, rounds: int) -> Iterator[Block]:
        most = max(_CELLS_AT_ONCE // len(self.rows), 1)
        for start in range(0, rounds, most):
            lines = [self._line(m) for m in islice(self._games, min(most, rounds - start))]
            yield Block._make(np.stack(lines, axis=1))

    def _line(self, model: SensingGame) -> Floats:
        crowd, ledger, play = model.crowd, model.ledger, model.crowd.play
        own = overrides(model.estimator, Estimator, "receive", *PAYING)
        self.by_rule = not (own or model.estimator.own_rules)
        sent, as_stated = crowd.sent, crowd.as_stated
        if crowd.nonlinear is not None:
            odd = (sent[0] != as_stated[0]) | (sent[1] != as_stated[1])
            for group in crowd.groups:
                if len(group.rows) > 1 and not isinstance(group.policy, Subclassed):
                    self.sharing[group.rows] |= bool(group.ring) or odd[group.rows].any()
        side = model.estimator.side_payment(model.reference, model.honest_reading)
        stated = [np.zeros(len(play.effort))] * 6
        if not (play.risks_void or play.rings):
            expected = self.control.expected_pay(play.situation, play.profile)
            law = play.situation.reference
            stated = [
                as_stated[1],
                stated_reference(crowd, model.estimator, model.honest_reading),
                expected,
                *law,
            ]
        seen = model.world.signal + stated[0] * 0, model.world.noise, model.reference, *sent[::-1]
        paid = ledger.payment - side, ledger.cost, model.steadied_utility()
        return np.array([*seen, *paid, *stated])[:, self.rows]

    def _cells(self, rounds: int) -> Ints:
        return np.tile(self.rows, rounds)

    def pay(
        self, rule: PaymentRule, estimate: Floats, measurement: Floats, reference: Floats
    ) -> Floats:
        cells, game = self._cells(len(reference)), self.game
        contract, rate = game.contracts.take(cells), self.experiment.scenario.audit_rate
        prior, top = game.goal.prior.precision, game.costs.max_effort[cells]
        missing = np.isnan(reference.ravel())
        reports = Reports(estimate.flatten(), measurement.flatten(), prior, top)
        pay = pay_by(rule, contract, reports, np.where(missing, 0.0, reference.ravel()))
        otherwise = rule.retainer(contract) if rate < 1 else contract.expected_pay
        pay = np.where(missing, otherwise, otherwise + (pay - otherwise) / rate)
        return pay.reshape(reference.shape)

    def explains(self, block: Block) -> bool:
        """Whether the rule gives what was paid from each sensor's own entries alone."""
        if not self.by_rule or (self.game.formulas.pay and self.control is self.game.rule):
            return self.by_rule
        rule, tolerance = self.game.rule, 1e-9 * self.game.contracts.gamma[self.rows]
        if type(rule) is QuadraticPay:
            return True
        # Half the cells get wild reports. A rule that looks across sensors pays the rest amiss.
        wild = np.random.default_rng(0).random(block.pay.shape) < 0.5
        shift = wild * 3 * self.game.prior.precision**-0.5
        try:
            pay = self.pay(rule, block.estimate + shift, block.measurement + shift, block.reference)
        except Exception:  # a user's rule may hold arrays with an entry for each real sensor
            return False
        return bool((wild | (np.abs(pay - block.pay) <= tolerance)).all())

    def gains(self, block: Block, candidate: Candidate) -> tuple[Floats, Floats]:
        """What the candidate would have gained in each round, and a control whose mean is zero."""
        game, strategy, cells = self.game, candidate.strategy, self._cells(len(block.pay))
        effort, prior = strategy.effort, game.prior.precision
        own = block.signal * (effort > 0) + block.noise * ratio(1.0, np.sqrt(effort))
        linear = own * effort / (prior + effort) * strategy.estimate_scale + strategy.estimate_bias
        estimate = linear
        if candidate.bayesian and (degrees := self.experiment.scenario.actual.noise_degrees):
            mean = posterior_mean(own, effort, prior, degrees)
            estimate = mean * strategy.estimate_scale + strategy.estimate_bias
        measurement = own * strategy.measurement_scale + strategy.measurement_bias
        gain = self.pay(game.rule, estimate, measurement, block.reference) - block.pay
        gain += block.cost - game.costs.take(self.rows)(effort)

        law = Signal(block.gain.ravel(), block.bias.ravel(), block.variance.ravel())
        situation = Situation(game.contracts.take(cells), game.costs, prior, law)
        tiled = Profile._make(np.tile(column, len(own)) for column in strategy)
        expected = self.control.expected_pay(situation, tiled).reshape(own.shape)
        deviating, playing = (
            self.pay(self.control, each, each, block.stated_reference)
            for each in (linear, block.stated_estimate)
        )
        control = (deviating - expected) - (playing - block.stated_pay)
        return gain, np.where(block.variance != 0, control, 0.0)
