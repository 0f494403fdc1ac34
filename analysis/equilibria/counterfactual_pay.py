"""What deviations would have been paid in recorded rounds, for all watched sensors at once.

A payment rule pays an array of sensors. So each sensor in each round is handed to it as if it were
a sensor of its own, and one call pays a whole block of rounds.
"""

from dataclasses import dataclass

import numpy as np

from ...agents.answers import as_applied
from ...mechanism.arrays import Floats, Ints, ratio
from ...mechanism.contract import Reports, Situation
from ...mechanism.rules.payment import PaymentRule, QuadraticPay
from ...mechanism.strategy import Profile, Signal
from ...simulator.engine.exactness import Claim
from ..experiment import Experiment
from .candidates import Candidate, posterior_mean
from .finding import ROUNDING
from .recording import Block, Played, Stated

_FEWEST_AUDITS = 100
"""Fines fall only in audited rounds, and most batches of rounds must hold some."""
_WILD_SHIFT = 3
"""In prior standard deviations."""


@dataclass(frozen=True)
class Gains:
    """Each array has a row for each round and a column for each watched sensor."""

    gain: Floats
    """What the deviation would have earned, less what the sensor did earn."""
    control: Floats
    """A control variate: its mean is zero, and it shares much of the gain's luck."""


class CounterfactualPay:
    """Pays the sensors at `rows` for reports that they did not send."""

    def __init__(self, experiment: Experiment, rows: Ints) -> None:
        self._game = experiment.game
        self._scenario = experiment.scenario
        self._rows = rows
        self._pays_by_rule = experiment.exactness.holds(Claim.PAY_BY_RULE)
        has_formula = experiment.exactness.holds(Claim.EXPECTED_PAY) and self._game.traits.gap_only
        self.control_rule: PaymentRule = self._game.rule if has_formula else QuadraticPay()
        """A rule whose expected pay has a formula, and which is as like the game's as may be."""

    def reproduces(self, played: Played) -> bool:
        """Whether the rule gives what was paid from each sensor's own reports and reference."""
        rule = self._game.rule
        if not self._pays_by_rule:
            return False
        if self._game.traits.own_reports_only:
            return True
        # Half the entries get wild reports. A rule that looks across sensors pays the rest amiss.
        wild = np.random.default_rng(0).random(played.pay.shape) < 0.5
        shift = np.where(wild, _WILD_SHIFT * self._game.prior.precision**-0.5, 0.0)
        try:
            pay = self._pay(
                rule, played.estimate + shift, played.measurement + shift, played.reference
            )
        except Exception:  # a user's rule may hold arrays with an entry for each real sensor
            return False
        same = np.abs(pay - played.pay) <= ROUNDING * self._game.contracts.gamma[self._rows]
        return bool((wild | same).all())

    def has_enough_audits(self, rounds: int) -> bool:
        """Whether the pay of this many rounds shows its mean."""
        rate = self._scenario.audit_rate
        return rate == 1 or rate * rounds >= _FEWEST_AUDITS

    def gain_by_shift(self, played: Played, shift: Floats) -> Floats:
        """What adding `shift` to the reported estimates would have gained in each round."""
        estimate = played.estimate + shift
        pay = self._pay(self._game.rule, estimate, played.measurement, played.reference)
        return pay - played.pay

    def luck(self, stated: Stated) -> Floats:
        """A control variate for utility: the stated reports' pay, less its expectation."""
        if not self._pays_by_rule:  # then the side payment may not have the mean that is expected
            return np.zeros_like(stated.estimate)
        pay = self._pay(self.control_rule, stated.estimate, stated.estimate, stated.reference)
        luck = pay + stated.side_payment - stated.expected_pay
        return np.where(stated.reference_variance != 0, luck, 0.0)

    def gains(self, block: Block, candidate: Candidate) -> Gains:
        """What this deviation would have gained in each of these rounds, on the same draws."""
        played = block.played
        strategy = candidate.strategy
        effort = strategy.effort
        prior_precision = self._game.prior.precision

        measured = np.where(effort > 0, played.signal, 0.0)
        measured = measured + played.noise * ratio(1.0, np.sqrt(effort))
        linear_estimate = measured * effort / (prior_precision + effort)
        own_estimate = linear_estimate
        degrees = self._scenario.actual.noise_degrees
        if candidate.bayesian and degrees:
            own_estimate = posterior_mean(measured, effort, prior_precision, degrees)

        pay = self._pay(
            self._game.rule,
            estimate=own_estimate * strategy.estimate_scale + strategy.estimate_bias,
            measurement=measured * strategy.measurement_scale + strategy.measurement_bias,
            reference=played.reference,
        )
        saved_cost = played.cost - self._game.costs.take(self._rows)(effort)
        linear_report = linear_estimate * strategy.estimate_scale + strategy.estimate_bias
        return Gains(
            gain=pay - played.pay + saved_cost,
            control=self._control_variate(block, strategy, linear_report),
        )

    def _control_variate(self, block: Block, strategy: Profile, estimate: Floats) -> Floats:
        """The deviation's luck less the sensor's own, in the game for which formulas hold."""
        stated = block.stated
        rule = self.control_rule
        law = Signal(
            gain=stated.reference_gain.ravel(),
            bias=stated.reference_bias.ravel(),
            noise=stated.reference_variance.ravel(),
        )
        contracts = self._game.contracts.take(np.tile(self._rows, len(block)))
        situation = Situation(contracts, self._game.costs, self._game.prior.precision, law)
        every_round = strategy.take(np.tile(np.arange(len(self._rows)), len(block)))
        expected_pay = rule.expected_pay(situation, every_round).reshape(estimate.shape)

        # A control rule reads no measurement, so the estimate stands in for it.
        deviating_pay = self._pay(rule, estimate, estimate, stated.reference)
        playing_pay = self._pay(rule, stated.estimate, stated.estimate, stated.reference)
        luck = (deviating_pay - expected_pay) - (playing_pay - stated.expected_pay)
        return np.where(stated.reference_variance != 0, luck, 0.0)

    def _pay(
        self, rule: PaymentRule, estimate: Floats, measurement: Floats, reference: Floats
    ) -> Floats:
        """What the contracts give. A reference is NaN where it is void, or there was no audit."""
        game = self._game
        rows = np.tile(self._rows, len(reference))
        contracts = game.contracts.take(rows)
        reports = Reports(
            estimate=estimate.flatten(),
            measurement=measurement.flatten(),
            prior_precision=game.goal.prior.precision,
            max_effort=game.costs.max_effort[rows],
        )
        audit_rate = self._scenario.audit_rate
        references = reference.flatten()
        void = np.isnan(references) & (audit_rate == 1)
        pay = as_applied(rule, audit_rate).pay(contracts, reports, np.where(void, 0.0, references))
        return np.where(void, contracts.expected_pay, pay).reshape(reference.shape)
