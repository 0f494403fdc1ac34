"""Regret by paired simulation, for sensors whose play has no linear summary.

A third of the rounds fits each reference's gain and bias, a third picks each sensor's best linear
deviation, and a third measures its gain against the same truths, noises and references. Measuring
on fresh rounds keeps the interval honest. Only linear deviations are tried, so it is a lower bound.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.contract import Reports
from ...mechanism.strategy import Profile, Signal, Strategy
from ...simulator.engine.model import SensingGame
from ...simulator.engine.world import World
from ..position import Position


class Estimate(NamedTuple):
    utility: Floats
    utility_error: Floats
    gain: Floats
    gain_error: Floats
    deviation: Profile


def estimate_regret(position: Position, rounds: int) -> Estimate:
    scenario, model = position.scenario, position.model()
    # A second world with the same seed repeats the game's draws.
    world = World(scenario.actual_prior, scenario.actual.noise_degrees, scenario.seed)
    third = rounds // 3
    candidates = _candidates(position, _fit_references(model, world, third))
    gains = _trial(position, model, world, candidates, third)[0][1:]
    picked = gains.argmax(axis=0), np.arange(len(position.asked))
    best = Profile._make(column[picked] for column in candidates)
    mean, error = _trial(position, model, world, Profile._make(np.array(best)[:, None]), third)
    return Estimate(mean[0], error[0], mean[1], error[1], best)


def _fit_references(model: SensingGame, world: World, rounds: int) -> Signal:
    count = len(model.ledger.names)
    sums = np.zeros((6, count))
    for _ in range(rounds):
        model.step()
        signal, _ = world.draw()[1], world.measure(0.0, model.ledger.effort)
        seen, reference = ~np.isnan(model._reference), np.nan_to_num(model._reference)
        sums += [seen, seen * signal, seen * signal**2, reference, reference * signal, reference**2]
    _, x, xx, r, rx, rr = ratio(sums, sums[0])
    gain = ratio(rx - r * x, xx - x * x)
    return Signal(gain, r - gain * x, np.maximum(rr - r * r - gain * (rx - r * x), 0.0))


def _candidates(position: Position, fitted: Signal) -> Profile:
    """Strategies to try, one a row."""
    situation, asked = position.situation._replace(reference=fitted), position.asked
    strategies = [Strategy(), Strategy(0.0)]
    if (best := position.rule.best_reply(situation)) is not None:
        strategies += [best, replace(best, effort=None)]
    else:
        for effort in (asked / 8, asked / 2, 1.5 * asked, situation.costs.max_effort):
            shrunk = effort / (situation.prior_precision + effort)
            strategies += [Strategy(effort, scale) for scale in (0.5, 1.0, 1.5)]
            strategies.append(Strategy(effort, measurement_scale=1.001 * shrunk))
    stacked = Profile._make(np.stack([Profile.of(each, asked) for each in strategies], axis=1))
    return stacked._replace(effort=situation.costs.snap(stacked.effort) * (asked > 0))


def _trial(
    position: Position, model: SensingGame, world: World, candidates: Profile, rounds: int
) -> tuple[Floats, Floats]:
    """Means and standard errors. Row 0 is the utility as played, then each candidate's gain."""
    costs, prior = position.situation.costs, position.scenario.goal.prior.precision
    cost = costs(candidates.effort)
    sums = np.zeros((2, 1 + len(cost), len(costs)))
    for _ in range(rounds):
        model.step()
        measurement, estimate = world.measure(world.draw()[1], candidates.effort)
        measurement = measurement * candidates.measurement_scale + candidates.measurement_bias
        estimate = estimate * candidates.estimate_scale + candidates.estimate_bias
        reports = (
            Reports(*pair, prior, costs.max_effort)
            for pair in zip(estimate, measurement, strict=True)
        )
        pay = np.array([model.estimator.price(each, model._reference) for each in reports])
        values = np.vstack([model.ledger.utility, pay - cost - model.ledger.utility])
        sums += values, values**2
    mean, square = sums / rounds
    return mean, np.sqrt(np.maximum(square - mean**2, 0.0) / (rounds - 1))
