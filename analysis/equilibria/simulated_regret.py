"""Regret by paired simulation, for the sensors whose regret no formula gives.

The first rounds fit each reference's gain and bias, which suggests deviations. Later rounds price
each deviation against the same truths, noises and references, for all sensors at once. Whatever
part of a gain a formula does give is taken from the formula, as a control variate.

That pricing needs a sensor's pay to depend only on its own reports and reference. Where it is seen
not to, a few sensors' deviations are played out in full instead, which can only ever find a gain.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...agents.policies.steady import Plays
from ...mechanism.arrays import Floats, Ints, ratio
from ...mechanism.contract import Situation
from ...mechanism.exact import expected_utility
from ...mechanism.rules.payment import PaymentRule
from ...mechanism.strategy import Profile, Signal, Strategy
from ..evidence import LOOKS, WORTHWHILE, Estimate
from ..experiment import Experiment
from .candidates import Candidate, candidates
from .pricing import Pricing

DOUBT = 0.01
"""The chance that any of a check's intervals misses."""
_BATCHES, _MOST_REPLAYED = 40, 6
_FEWEST_AUDITS = 100
"""Fines fall only in audited rounds, and most batches must hold some."""


class Regrets(NamedTuple):
    """An entry for each sensor asked about. `high` is ∞ where no gain can be ruled out."""

    regret: Floats
    low: Floats
    high: Floats
    utility: Floats
    utility_error: Floats
    deviation: Profile
    rounds: int
    replayed: bool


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
        rate = experiment.scenario.audit_rate
        length = max((rounds - played) // _BATCHES, 1)
        for _ in range(LOOKS):
            sums += list(_batches(pricing, tried, len(sums) or _BATCHES, length, utilities))
            found, chosen = _bounds(np.array(sums))
            found[2] += misfit
            if rate < 1 and rate * len(sums) * length < _FEWEST_AUDITS:
                found[1:] = [[0.0], [np.inf]]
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
    return Regrets(regret, low, high, total / count, error, best, played, bool(replayed.any()))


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


def _batches(
    pricing: Pricing, tried: list[Candidate], count: int, length: int, utilities: list[Floats]
) -> Floats:
    """For each batch, candidate and sensor, the means of gain, control, their product, control²."""
    sums, played = np.zeros((count, 4, len(tried), len(pricing.rows))), 0
    for block in pricing.blocks(count * length):
        utilities.append(_moments(block.utility))
        batch = (played + np.arange(len(block.pay))) // length
        batches, starts = np.unique(batch, return_index=True)
        for number, candidate in enumerate(tried):
            gain, control = pricing.gains(block, candidate)
            terms = np.stack([gain, control, gain * control, control * control], axis=1)
            sums[batches, :, number] += np.add.reduceat(terms, starts)
        played += len(block.pay)
    return sums / length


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
