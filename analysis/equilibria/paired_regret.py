"""Regret by paired simulation, for sensors whose play has no linear summary.

A third of the rounds fits each reference's gain and bias, a third picks each sensor's best linear
deviation, and a third measures its gain against the same truths, noises and references. Measuring
on fresh rounds keeps the interval honest. Only linear deviations are tried, so it is a lower bound.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...mechanism.arrays import Floats, ratio
from ...mechanism.contract import Reports
from ...mechanism.exact import Play
from ...mechanism.strategy import Profile, Signal, Strategy
from ...simulator.engine.model import SensingGame
from ..experiment import Experiment


class Estimate(NamedTuple):
    utility: Floats
    utility_error: Floats
    gain: Floats
    gain_error: Floats
    deviation: Profile


def estimate_regret(experiment: Experiment, rounds: int) -> Estimate:
    games, third = experiment.rounds(), rounds // 3
    candidates = _candidates(experiment, _fit_references(experiment, games, third))
    gains = _trial(experiment, games, candidates, third)[0][1:]
    picked = gains.argmax(axis=0), np.arange(len(experiment.game.asked))
    best = Profile._make(column[picked] for column in candidates)
    mean, error = _trial(experiment, games, Profile._make(np.array(best)[:, None]), third)
    return Estimate(mean[0], error[0], mean[1], error[1], best)


def _fit_references(experiment: Experiment, games: Iterator[SensingGame], rounds: int) -> Signal:
    sums = np.zeros((6, len(experiment.names)))
    for model in islice(games, rounds):
        signal = model.world.signal
        seen, reference = ~np.isnan(model.reference), np.nan_to_num(model.reference)
        sums += [seen, seen * signal, seen * signal**2, reference, reference * signal, reference**2]
    _, x, xx, r, rx, rr = ratio(sums, sums[0])
    gain = ratio(rx - r * x, xx - x * x)
    return Signal(gain, r - gain * x, np.maximum(rr - r * r - gain * (rx - r * x), 0.0))


def _candidates(experiment: Experiment, fitted: Signal) -> Profile:
    """Strategies to try, one a row."""
    situation, asked = experiment.start.situation._replace(reference=fitted), experiment.game.asked
    strategies = [Strategy(), Strategy(0.0)]
    if (best := experiment.game.rule.best_reply(situation)) is not None:
        strategies += [best, replace(best, effort=None)]
    else:
        for effort in (asked / 8, asked / 2, 1.5 * asked, situation.costs.max_effort):
            shrunk = effort / (situation.prior_precision + effort)
            strategies += [Strategy(effort, scale) for scale in (0.5, 1.0, 1.5)]
            strategies.append(Strategy(effort, measurement_scale=1.001 * shrunk))
    stacked = Profile._make(np.stack([Profile.of(each, asked) for each in strategies], axis=1))
    return stacked._replace(effort=situation.costs.snap(stacked.effort) * (asked > 0))


def _trial(
    experiment: Experiment, games: Iterator[SensingGame], candidates: Profile, rounds: int
) -> tuple[Floats, Floats]:
    """Means and standard errors. Row 0 is the utility as played, then each candidate's gain."""
    costs, prior = experiment.start.situation.costs, experiment.scenario.goal.prior.precision
    play = Play(experiment.game, candidates)
    cost = play.cost
    sums = np.zeros((2, 1 + len(cost), len(costs)))
    for model in islice(games, rounds):
        measurement, estimate = model.world.measure(play)
        measurement = measurement * candidates.measurement_scale + candidates.measurement_bias
        estimate = estimate * candidates.estimate_scale + candidates.estimate_bias
        reports = (
            Reports(*pair, prior, costs.max_effort)
            for pair in zip(estimate, measurement, strict=True)
        )
        pay = np.array([model.estimator.price(each, model.reference) for each in reports])
        values = np.vstack([model.ledger.utility, pay - cost - model.ledger.utility])
        sums += values, values**2
    mean, square = sums / rounds
    return mean, np.sqrt(np.maximum(square - mean**2, 0.0) / (rounds - 1))
