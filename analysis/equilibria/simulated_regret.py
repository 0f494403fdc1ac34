"""Regret by paired simulation, for the sensors whose regret no formula gives.

The first rounds fit each reference's gain and bias, which suggests deviations. Later rounds price
each deviation against the same truths, noises and references, for all sensors at once. Whatever
part of a gain a formula does give is taken from the formula, as a control variate.

That pricing needs a sensor's pay to depend only on its own reports and reference. Where it is seen
not to, a few sensors' deviations are played out in full instead, which can only ever find a gain.
"""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...agents.estimator import Estimator
from ...agents.hosting.subclassed import Subclassed
from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats, Ints, ratio
from ...mechanism.contract import Reports, Situation
from ...mechanism.exact import expected_utility
from ...mechanism.rules.nonnegative import NonNegativePay
from ...mechanism.rules.payment import PaymentRule, QuadraticPay
from ...mechanism.strategy import Profile, Signal, Strategy
from ...simulator.engine.counterfactuals import stated_reference
from ...simulator.engine.formulas import overrides
from ...simulator.engine.model import SensingGame
from ..evidence import WORTHWHILE, Estimate
from ..experiment import Experiment
from .candidates import Candidate, candidates, posterior_mean

DOUBT = 0.01
"""The chance that any of a check's intervals misses."""
LOOKS = 3
"""An open question gets twice the rounds, and then twice that."""
_BATCHES, _CELLS_AT_ONCE, _MOST_REPLAYED = 40, 200_000, 6


class Regrets(NamedTuple):
    """An entry for each sensor asked about. `high` is ∞ where no gain can be ruled out."""

    regret: Floats
    low: Floats
    high: Floats
    utility: Floats
    utility_error: Floats
    deviation: Profile
    rounds: int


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
        self.by_rule = not overrides(model.estimator, Estimator, "receive", "pay", "price")
        sent = crowd.sent
        if crowd.nonlinear is not None:
            odd = (sent[0] != crowd.as_stated[0]) | (sent[1] != crowd.as_stated[1])
            for group in crowd.groups:
                if len(group.rows) > 1 and not isinstance(group.policy, Subclassed):
                    self.sharing[group.rows] |= bool(group.ring) or odd[group.rows].any()
        side = model.estimator.side_payment(model.reference, model.honest_reading)
        stated = [np.zeros(len(play.effort))] * 6
        if not (play.risks_void or play.rings):
            expected = self.control.expected_pay(play.situation, play.profile)
            law = play.situation.reference
            stated = [
                crowd.as_stated[1],
                stated_reference(crowd, model.estimator, model.honest_reading),
                expected,
                *law,
            ]
        seen = model.world.signal + stated[0] * 0, model.world.noise, model.reference, *sent[::-1]
        own = ledger.payment - side, ledger.cost, model.steadied_utility()
        return np.array([*seen, *own, *stated])[:, self.rows]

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
        pay = rule.pay(contract, reports, np.where(missing, 0.0, reference.ravel()))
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


@np.errstate(over="ignore", invalid="ignore")  # for absurd reports
def simulate_regret(experiment: Experiment, rows: Ints, rounds: int) -> Regrets:
    game, pricing = experiment.game, Pricing(experiment, rows)
    fit, errors, explained, utilities = _fit_references(pricing, rounds // 3)
    situation = experiment.start.situation.take(rows)._replace(reference=fit)
    proved = game.formulas.pay and game.formulas.best_reply and explained
    tails = bool(experiment.scenario.actual.noise_degrees)
    tried = candidates(game.rule, situation, proved, tails)
    # What the best reply to the fit could be missing, were the fit as far off as it may be.
    misfit = _misfit(game.rule, situation, tried[0].strategy, errors) if proved else 0.0

    sharing = pricing.sharing
    replayed = (sharing & (game.references.average(sharing.astype(float)) != 0))[rows] | (
        not explained
    )
    found = np.full((3, len(rows)), [[0.0], [0.0], [np.inf]])
    chosen, played = np.zeros(len(rows), int), rounds // 3
    if not replayed.all():
        sums: list[Floats] = []
        length = max((rounds - played) // _BATCHES, 1)
        for look in range(LOOKS):
            while len(sums) < _BATCHES * 2**look:
                sums.append(_batch(pricing, tried, length, utilities))
            found, chosen = _bounds(np.array(sums) / length)
            found[2] += misfit
            matters = WORTHWHILE * game.contracts.expected_pay[rows]
            gains = found[1] > 1e-9 * game.contracts.gamma[rows]
            if gains[~replayed].any() or (found[2] <= matters)[~replayed].all():
                break
        played += len(sums) * length
    found[:, replayed] = [[0.0], [0.0], [np.inf]]
    for place in np.flatnonzero(replayed)[:_MOST_REPLAYED]:
        chosen[place], gain = _replay(experiment, rows[[place]], place, tried, rounds)
        found[:2, place] = gain.mean, gain.interval(2 * DOUBT / _MOST_REPLAYED)[0]
    strategies = np.array([candidate.strategy for candidate in tried])
    best = Profile._make(strategies[chosen, :, np.arange(len(rows))].T)
    count, total, squares = np.sum(utilities, axis=0)
    error = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0.0) / count)
    regret, low, high = np.maximum(found, 0.0)
    return Regrets(regret, low, high, total / count, error, best, played)


def _moments(utility: Floats) -> Floats:
    return np.asarray(np.sum([np.ones_like(utility), utility, utility**2], axis=1))


def _fit_references(pricing: Pricing, rounds: int) -> tuple[Signal, Floats, bool, list[Floats]]:
    """Each reference's law, as stated and then corrected by how the reports differed from that."""
    sums, explained, utilities = np.zeros((9, len(pricing.rows))), True, []
    for block in pricing.blocks(rounds):
        explained = explained and pricing.explains(block)
        off = block.reference - block.stated_reference
        seen, z, off = ~np.isnan(off), block.signal, np.nan_to_num(off)
        terms = seen, seen * z, seen * z * z, off, off * z, off * off
        sums += np.sum([*terms, *(seen * each for each in block[-3:])], axis=1)
        utilities.append(_moments(block.utility))
    _, z, zz, off, off_z, squares, gain, bias, variance = ratio(sums, sums[0])
    slope = ratio(off_z - off * z, zz - z * z)
    left = np.maximum(squares - off * off - slope * (off_z - off * z), 0.0)
    errors = np.sqrt(ratio(left, sums[0]) * np.array([ratio(1.0, zz - z * z), 1 + 0 * z]))
    fit = Signal(gain + slope, bias + off - slope * z, np.maximum(variance, 0.0) + left)
    return fit, errors, explained, utilities


def _misfit(rule: PaymentRule, situation: Situation, reply: Profile, errors: Floats) -> Floats:
    gain, bias, noise = situation.reference
    losses = []
    for more_gain, more_bias in product(
        (-3 * errors[0], 3 * errors[0]), (-3 * errors[1], 3 * errors[1])
    ):
        corner = situation._replace(reference=Signal(gain + more_gain, bias + more_bias, noise))
        best = Profile.of(rule.best_reply(corner) or Strategy(), situation.contract.effort)
        losses.append(expected_utility(rule, corner, best) - expected_utility(rule, corner, reply))
    most: Floats = np.nan_to_num(np.max(losses, axis=0), nan=np.inf)
    return most


def _batch(
    pricing: Pricing, tried: list[Candidate], rounds: int, utilities: list[Floats]
) -> Floats:
    """For each candidate and sensor, the sums of gain, control, their product, and control²."""
    sums = np.zeros((4, len(tried), len(pricing.rows)))
    for block in pricing.blocks(rounds):
        utilities.append(_moments(block.utility))
        for number, candidate in enumerate(tried):
            gain, control = pricing.gains(block, candidate)
            sums[:, number] += np.sum([gain, control, gain * control, control * control], axis=1)
    return sums


def _bounds(batches: Floats) -> tuple[Floats, Ints]:
    """Each sensor's regret with its bounds, which hold for all at once, and its best candidate."""
    gain, control, products, squares = batches.mean(axis=0)
    slope = ratio(products - gain * control, squares - control * control)
    steadied = batches[:, 0] - slope * batches[:, 1]
    mean, error = steadied.mean(axis=0), steadied.std(axis=0, ddof=1) / len(batches) ** 0.5
    margin = -stdtrit(len(batches) - 1, DOUBT / (2 * LOOKS * mean.size)) * error
    chosen, sensors = (mean - margin).argmax(axis=0), np.arange(mean.shape[1])
    low, high = (mean - margin)[chosen, sensors], (mean + margin).max(axis=0)
    return np.array([mean[chosen, sensors], low, high]), chosen


def _replay(
    experiment: Experiment, row: Ints, place: int, tried: list[Candidate], rounds: int
) -> tuple[int, Estimate]:
    """Pick one sensor's deviation on a few rounds, and measure it on others."""

    def gain(number: int, rounds: int, seed: int) -> Estimate:
        policy = Plays(tried[number].strategy.take(np.array([place])).strategy())
        return experiment.effect([experiment.pair(rounds, row, policy, seed)], 30).gain

    seed, few = experiment.scenario.seed, max(rounds // 40, 30)
    best = max(range(min(len(tried), 18)), key=lambda n: gain(n, few, seed).interval(0.3)[0])
    return best, gain(best, max(rounds // 3, 30), seed + 1)
